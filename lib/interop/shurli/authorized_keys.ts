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

function splitComment(line: string): [string, string] {
  const at = line.includes("#") ? line.indexOf("#") : line.length;
  return [line.slice(0, at), line.slice(at)];
}

/** Each peer once, and each unreadable line. */
export function parsePeers(lines: readonly string[]): Peer[] {
  const byPeer = Map.groupBy(parseLines(lines), ({ id, line }) => id ?? line);
  return [...byPeer.values()].map(([first, ...rest]) => ({
    ...first,
    repeats: rest.map(({ line }) => line),
  }));
}

/** Undefined if it has no `expires`, or one that is not a time. */
export function expiryOf({ attributes }: Peer): number | undefined {
  return tryRfc3339(attributes.get("expires") ?? "");
}

export function hasExpired(peer: Peer, now: number): boolean {
  return now > (expiryOf(peer) ?? Infinity);
}

function parseLines(lines: readonly string[]): Omit<Peer, "repeats">[] {
  return lines.flatMap((text, index) => {
    checkLimit(`characters on line ${index + 1}`, text.length, LIMITS.textLineBytes);
    const [data, comment] = splitComment(text);
    const [id, ...fields] = data.match(/\P{White_Space}+/gu) ?? [];
    if (id === undefined) return [];
    const attributes = new Map(
      fields.filter((field) => field.includes("=")).map((field) => {
        const at = field.indexOf("=");
        return [field.slice(0, at), field.slice(at + 1)];
      }),
    );
    const role = attributes.get("role") || "member";
    return [{
      line: index + 1,
      id: canonicalPeerId(id),
      role,
      attributes,
      comment: comment.slice(1).trim(),
    }];
  });
}

export function withRole(line: string, role: Role): string {
  const [data, comment] = splitComment(line);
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
  if (comment !== undefined) checkText(comment, /^$/, MAX_COMMENT_BYTES, "a comment");
  return [id, `role=${role}`, ...fields, ...comment === undefined ? [] : [`# ${comment}`]].join(
    "  ",
  );
}

function checkText(text: string, forbidden: RegExp, maxBytes: number, what: string): void {
  if (printable(text) === text && !forbidden.test(text) && utf8(text).length <= maxBytes) return;
  const also = what === "an attribute" ? ", a space, = or #" : "";
  throw usage(
    `${
      quote(text)
    } cannot be ${what}: it is empty, over ${maxBytes} bytes, or holds a control character${also}`,
  );
}
