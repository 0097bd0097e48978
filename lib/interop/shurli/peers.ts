/** Changes to a node's or a relay's authorized_keys. */
import { sha256Hex } from "../../crypto/sha256.ts";
import { about, attempt, malformed, TrustError, usage } from "../../errors.ts";
import { sameBytes, utf8 } from "../../formats/bytes.ts";
import { toPeerId } from "../../keys/forms/peer_id.ts";
import type { Metadata } from "../../formats/metadata.ts";
import { decodeText, plural, tryDecodeText } from "../../formats/text.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import { resolveKey } from "../../keys/files/argument.ts";
import type { Operator } from "../../operator.ts";
import { readKeyMaterial } from "../../keys/files/read.ts";
import { withFileLock } from "../../store/lock.ts";
import { dirname } from "../../store/paths.ts";
import { isRegularFile, readFile, readIfPresent } from "../../store/read.ts";
import { updateFile } from "../../store/update.ts";
import { ensureDirectory, PRIVATE_FOLDER, rewriteFile, SECRET } from "../../store/write.ts";
import {
  canonicalPeerId,
  expiryOf,
  formatPeer,
  hasExpired,
  parsePeers,
  type Peer,
  type Role,
  withRole,
} from "./authorized_keys.ts";
import { openIdentity, peerIdOf } from "./identity.ts";

/** A peer id of any key type, or an Ed25519 key in any form. */
export async function resolvePeer(text: string): Promise<string> {
  const id = canonicalPeerId(text);
  return id && !id.startsWith("12D3KooW") ? id : toPeerId(await resolveKey(id ?? text));
}

/** As `resolvePeer`, or an identity.key, which has no public file beside it. */
export async function resolvePeerOrIdentity(
  text: string,
  network: string | undefined,
  operator: Operator,
): Promise<string> {
  // A peer id wins over a file of that name, as everywhere.
  const isFile = !canonicalPeerId(text) && isRegularFile(text);
  const material = isFile ? await attempt(() => readKeyMaterial(text)) : undefined;
  if (!(material instanceof TrustError) && material?.type === "shurli") {
    if (network === undefined) operator.note("If that node is in a named network, pass --network.");
    return await peerIdOf(await openIdentity(text, operator), network);
  }
  if (network === undefined) return await resolvePeer(text);
  throw usage("--network needs the peer's identity.key; or give the id that it has there");
}

interface PeerFile {
  readonly lines: readonly string[];
  readonly lineEnd: string;
  readonly peers: readonly Peer[];
  /** False for UTF-16 or a byte-order mark, which Shurli takes for a bad peer id. */
  readonly isPlainUtf8: boolean;
}

const NOT_PLAIN = "with a byte-order mark or as UTF-16";

function load(path: string, bytes: Uint8Array): PeerFile {
  const text = about(path, () => decodeText(bytes));
  const lines = text === ""
    ? []
    : text.replace(/\r?\n$/, "").split(/\r?\n/, LIMITS.inventoryRows + 1);
  about(path, () => checkLimit("or more lines", lines.length, LIMITS.inventoryRows));
  return {
    lines,
    lineEnd: text.includes("\r\n") ? "\r\n" : "\n",
    peers: parsePeers(lines),
    isPlainUtf8: sameBytes(utf8(text), bytes),
  };
}

function badLine(path: string, { line }: Peer): string {
  return `${path}, line ${line}: not a peer id, so Shurli will refuse the whole file`;
}

function warnOfFile(path: string, file: PeerFile, operator: Operator): void {
  const { lines, peers, isPlainUtf8 } = file;
  if (!isPlainUtf8) operator.warn(`Shurli refuses ${path} ${NOT_PLAIN}; save it as plain UTF-8`);
  if (lines.some((line) => /\r\S/.test(line))) {
    operator.warn(`${path} has CR alone as a line end, which Shurli reads as a space; use LF`);
  }
  for (const peer of peers) {
    const where = `${path}, line ${peer.line}`;
    if (!peer.id) operator.warn(badLine(path, peer));
    if (peer.repeats.length > 0) {
      operator.warn(`${where}: this peer is also on line ${peer.repeats[0]}; keep only one`);
    }
    if (peer.attributes.has("expires") && expiryOf(peer) === undefined) {
      operator.warn(`${where}: its expires is not an RFC 3339 time, so it is never pruned`);
    }
  }
}

function read(path: string): PeerFile {
  return load(path, readFile(path, LIMITS.largeFileBytes));
}

export function listPeers(path: string, operator: Operator): Peer[] {
  const file = read(path);
  warnOfFile(path, file, operator);
  return file.peers.filter(({ id }) => id);
}

function hasAdmin(peers: readonly Peer[]): boolean {
  return peers.some(({ id, role }) => id && role === "admin");
}

/** With no admin, a relay promotes whoever pairs with it next. */
function checkAdminStays(before: readonly Peer[], after: readonly Peer[]): void {
  if (!hasAdmin(before) || hasAdmin(after)) return;
  const message = "that would leave no admin; promote another first, or pass --force";
  throw new TrustError("policy", message);
}

/** Shurli keeps the file's hash beside it, so that is updated too. */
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
      const { lines, lineEnd, peers, isPlainUtf8 } = load(path, old);
      const unreadable = peers.filter(({ id }) => !id);
      if (unreadable.length > 0 && unreadable.length === peers.length) {
        throw malformed(badLine(path, unreadable[0]));
      }
      const bytes = utf8(change(lines, peers).map((line) => line + lineEnd).join(""));
      const after = load(path, bytes);
      if (!force) checkAdminStays(peers, after.peers);
      warnOfFile(path, after, operator);
      if (!isPlainUtf8) {
        operator.warn(`Shurli refuses ${path} ${NOT_PLAIN}, so it is saved as plain UTF-8`);
      }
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
  entry: { role?: Role; attributes: Metadata; comment?: string },
  operator: Operator,
): Promise<Role> {
  let role: Role = "member";
  await edit(path, false, operator, (lines, peers) => {
    if (peers.some((peer) => peer.id === id)) {
      throw new TrustError("exists", `${id} is in ${path} already`);
    }
    role = entry.role ?? (hasAdmin(peers) ? "member" : "admin");
    if (role !== "admin" && !hasAdmin(peers)) operator.warn(`${path} has no admin`);
    return [...lines, formatPeer(id, role, entry.attributes, entry.comment)];
  });
  return role;
}

/** The indexes of every line that names one of them. */
function linesOf(peers: readonly Peer[]): Set<number> {
  return new Set(peers.flatMap(({ line, repeats }) => [line, ...repeats]).map((line) => line - 1));
}

/** Sets a peer's role, or with none removes it, on every line that names it. */
export function changePeer(
  path: string,
  id: string,
  { role, force }: { role?: Role; force: boolean },
  operator: Operator,
): Promise<void> {
  return edit(path, force, operator, (lines, peers) => {
    const own = linesOf(peers.filter((peer) => peer.id === id));
    if (own.size === 0) throw new TrustError("not_found", `${id} is not in ${path}`);
    return lines.flatMap((line, index) =>
      !own.has(index) ? [line] : role ? [withRole(line, role)] : []
    );
  });
}

/** Removes the peers whose `expires` has passed, and returns them. */
export async function prunePeers(
  path: string,
  { now, force, dryRun }: { now: number; force: boolean; dryRun: boolean },
  operator: Operator,
): Promise<Peer[]> {
  const isDue = (peer: Peer): boolean => peer.id !== undefined && hasExpired(peer, now);
  const file = read(path);
  let due = file.peers.filter(isDue);
  if (!force) checkAdminStays(file.peers, file.peers.filter((peer) => !isDue(peer)));
  if (dryRun || due.length === 0) {
    warnOfFile(path, file, operator);
    return due;
  }
  await operator.confirm(`Remove ${plural(due.length, "expired peer")} from ${path}?`);
  await edit(path, force, operator, (lines, peers) => {
    due = peers.filter(isDue);
    const gone = linesOf(due);
    return lines.filter((_, index) => !gone.has(index));
  });
  return due;
}
