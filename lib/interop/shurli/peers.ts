/** Changes to a relay's authorized_keys. */
import { sha256Hex } from "../../crypto/sha256.ts";
import { about, malformed, TrustError } from "../../errors.ts";
import { utf8 } from "../../formats/bytes.ts";
import { toPeerId } from "../../formats/keys/peer_id.ts";
import type { Metadata } from "../../formats/metadata.ts";
import { decodeText, tryDecodeText } from "../../formats/text.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import { resolveKey } from "../../node/argument.ts";
import type { Operator } from "../../operator.ts";
import { withFileLock } from "../../store/lock.ts";
import { dirname } from "../../store/paths.ts";
import { readFile, readIfPresent } from "../../store/read.ts";
import { updateFile } from "../../store/update.ts";
import { ensureDirectory, PRIVATE_FOLDER, rewriteFile, SECRET } from "../../store/write.ts";
import {
  canonicalPeerId,
  formatPeer,
  parsePeers,
  type Peer,
  type Role,
  withRole,
} from "./authorized_keys.ts";

/** A peer id of any key type, or an Ed25519 key in any form. */
export async function resolvePeer(text: string): Promise<string> {
  const id = canonicalPeerId(text);
  return id && !id.startsWith("12D3KooW") ? id : toPeerId(await resolveKey(id ?? text));
}

function load(
  path: string,
  bytes: Uint8Array,
): { lines: string[]; lineEnd: string; peers: Peer[] } {
  const text = about(path, () => decodeText(bytes));
  const lines = text === ""
    ? []
    : text.replace(/\r?\n$/, "").split(/\r?\n/, LIMITS.inventoryRows + 1);
  about(path, () => checkLimit("or more lines", lines.length, LIMITS.inventoryRows));
  return { lines, lineEnd: text.includes("\r\n") ? "\r\n" : "\n", peers: parsePeers(lines) };
}

function badLine(path: string, { line }: Peer): string {
  return `${path}, line ${line}: not a peer id, so Shurli will refuse the whole file`;
}

export function listPeers(path: string, operator: Operator): Peer[] {
  const { peers } = load(path, readFile(path, LIMITS.largeFileBytes));
  for (const peer of peers) if (!peer.id) operator.warn(badLine(path, peer));
  return peers.filter(({ id }) => id);
}

function hasAdmin(peers: readonly Peer[]): boolean {
  return peers.some(({ id, role }) => id && role === "admin");
}

/** Shurli keeps the file's hash beside it, and reports tampering unless that is updated too. */
async function edit(
  path: string,
  force: boolean,
  operator: Operator,
  change: (lines: readonly string[], peers: readonly Peer[]) => string[],
): Promise<void> {
  const hashPath = `${path}.sha256`;
  ensureDirectory(dirname(path), PRIVATE_FOLDER);
  await withFileLock(path, operator, async () => {
    const recorded = readIfPresent(hashPath);
    let hash = "";
    await updateFile(path, operator, (old = new Uint8Array()) => {
      if (recorded && tryDecodeText(recorded)?.trim() !== sha256Hex(old)) {
        operator.warn(`${path} did not match ${hashPath}: it was changed by hand, so review it`);
      }
      const { lines, lineEnd, peers } = load(path, old);
      const unreadable = peers.filter(({ id }) => !id);
      if (unreadable.length > 0 && unreadable.length === peers.length) {
        throw malformed(badLine(path, unreadable[0]));
      }
      for (const peer of unreadable) operator.warn(badLine(path, peer));
      const changed = change(lines, peers);
      if (!force && hasAdmin(peers) && !hasAdmin(parsePeers(changed))) {
        throw new TrustError(
          "policy",
          "that is the last admin; promote another first, or pass --force",
        );
      }
      const bytes = utf8(changed.map((line) => line + lineEnd).join(""));
      hash = sha256Hex(bytes);
      return bytes;
    });
    if (recorded) rewriteFile(hashPath, utf8(`${hash}\n`), SECRET);
  });
}

/** Returns the role that the peer got: with none named, a file without an admin gets one. */
export async function addPeer(
  path: string,
  id: string,
  wish: { role?: Role; attributes: Metadata; comment?: string },
  operator: Operator,
): Promise<Role> {
  let role: Role = "member";
  await edit(path, false, operator, (lines, peers) => {
    if (peers.some((peer) => peer.id === id)) {
      throw new TrustError("exists", `${id} is in ${path} already`);
    }
    role = wish.role ?? (hasAdmin(peers) ? "member" : "admin");
    if (role !== "admin" && !hasAdmin(peers)) operator.warn(`${path} has no admin`);
    return [...lines, formatPeer(id, role, wish.attributes, wish.comment)];
  });
  return role;
}

/** Sets a peer's role, or with none removes it, on every line that names it. */
export function changePeer(
  path: string,
  id: string,
  { role, force }: { role?: Role; force: boolean },
  operator: Operator,
): Promise<void> {
  return edit(path, force, operator, (lines, peers) => {
    const own = new Set(peers.filter((peer) => peer.id === id).map(({ line }) => line - 1));
    if (own.size === 0) throw new TrustError("not_found", `${id} is not in ${path}`);
    return lines.flatMap((line, index) =>
      !own.has(index) ? [line] : role ? [withRole(line, role)] : []
    );
  });
}
