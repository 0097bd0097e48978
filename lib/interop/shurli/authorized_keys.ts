/** Shurli's authorized_keys as lines of text. An edit touches only the lines of its peer. */
import { base32nopad, base36, base58 } from "@scure/base";
import { usage } from "../../errors.ts";
import { tryDecode, utf8 } from "../../formats/bytes.ts";
import { decodePeerId } from "../../keys/forms/peer_id.ts";
import type { Metadata } from "../../formats/metadata.ts";
import { printable, quote } from "../../formats/text.ts";
import { tryRfc3339 } from "../../formats/time.ts";
import { checkLimit, LIMITS } from "../../limits.ts";

export const ROLES = ["admin", "member"] as const;
export type Role = typeof ROLES[number];

const MAX_COMMENT_BYTES = 512;
const MAX_VALUE_BYTES = 256;

export interface Peer {
  /** Shurli takes a peer's role from the first line that names it. */
  readonly line: number;
  /** The later lines that name it. */
  readonly repeats: readonly number[];
  /** In base58 whatever form the line has; undefined if Shurli cannot read it. */
  readonly id?: string;
  readonly role: string;
  readonly attributes: Metadata;
  readonly comment: string;
}

/** libp2p also writes a peer id as a CID, in base32 or base36. */
export function canonicalPeerId(text: string): string | undefined {
  const coder = { b: base32nopad, k: base36 }[text[0]?.toLowerCase()];
  const digits = coder === base36 ? text.slice(1).toLowerCase() : text.slice(1).toUpperCase();
  const cid = coder && text.length < 100 ? tryDecode(coder, digits) : undefined;
  const id = cid?.[0] === 0x01 && cid[1] === 0x72 ? base58.encode(cid.subarray(2)) : text;
  return decodePeerId(id) && id;
}

/** The text before the first `mark`, and the text from there on. */
function splitAt(text: string, mark: string): [string, string] {
  const at = text.includes(mark) ? text.indexOf(mark) : text.length;
  return [text.slice(0, at), text.slice(at)];
}

/** Each peer once, and each unreadable line. */
export function parsePeers(lines: readonly string[]): Peer[] {
  const peers = new Map<string | number, Peer & { repeats: number[] }>();
  for (const [index, text] of lines.entries()) {
    const line = index + 1;
    checkLimit(`characters on line ${line}`, text.length, LIMITS.textLineBytes);
    const [data, comment] = splitAt(text, "#");
    const [first, ...fields] = data.match(/\P{White_Space}+/gu) ?? [];
    if (first === undefined) continue;
    const pairs = fields.filter((field) => field.includes("=")).map((field) => splitAt(field, "="));
    const attributes = new Map(pairs.map(([key, value]) => [key, value.slice(1)]));
    const [id, role] = [canonicalPeerId(first), attributes.get("role") || "member"];
    const peer = { line, repeats: [], id, role, attributes, comment: comment.slice(1).trim() };
    if (id !== undefined && peers.has(id)) peers.get(id)!.repeats.push(line);
    else peers.set(id ?? line, peer);
  }
  return [...peers.values()];
}

/** Undefined if it has no `expires`, or one that is not a time. */
export function expiryOf({ attributes }: Peer): number | undefined {
  return tryRfc3339(attributes.get("expires") ?? "");
}

export function hasExpired(peer: Peer, now: number): boolean {
  return now > (expiryOf(peer) ?? Infinity);
}

export function withRole(line: string, role: Role): string {
  const [data, comment] = splitAt(line, "#");
  const existing = /(?<=\p{White_Space})role=\P{White_Space}*/gu;
  if (data.match(existing)) return data.replace(existing, `role=${role}`) + comment;
  const fields = data.trimEnd();
  return `${fields}  role=${role}${data.slice(fields.length)}${comment}`;
}

/** Shurli strips what could break out of a field. Refusing is safer: nothing changes its meaning. */
export function formatPeer(id: string, role: Role, attributes: Metadata, comment?: string): string {
  const fields = [...attributes].map(([key, value]) => {
    if (key === "role") throw usage("set the role with --role");
    if (key === "expires" && tryRfc3339(value) === undefined) {
      throw usage("this expires is not an RFC 3339 time; use --expires");
    }
    for (const text of [key, value]) checkText(text, /[\s=#]|^$/, MAX_VALUE_BYTES, "an attribute");
    return `${key}=${value}`;
  });
  const line = [id, `role=${role}`, ...fields].join("  ");
  if (comment === undefined) return line;
  checkText(comment, /^$/, MAX_COMMENT_BYTES, "a comment");
  return `${line}  # ${comment}`;
}

function checkText(text: string, forbidden: RegExp, maxBytes: number, what: string): void {
  if (printable(text) === text && !forbidden.test(text) && utf8(text).length <= maxBytes) return;
  const also = what === "an attribute" ? ", a space, = or #" : "";
  const rule = `it is empty, over ${maxBytes} bytes, or holds a control character${also}`;
  throw usage(`${quote(text)} cannot be ${what}: ${rule}`);
}
