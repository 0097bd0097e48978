/** grants.json and grant_pouch.json: a counter, a list, and an HMAC over both. */
import { constantTimeEqual, hmacSha256 } from "../../crypto/mac.ts";
import { TrustError } from "../../errors.ts";
import { hex, utf8 } from "../../formats/bytes.ts";
import { Fields } from "../../formats/fields.ts";
import { parseJson } from "../../formats/json.ts";
import { decodeText } from "../../formats/text.ts";
import { goJson } from "./macaroon.ts";

export interface GrantFile {
  /** Rises with every write. */
  readonly version: number;
  /** As Shurli wrote them, so that fields unknown here are kept. */
  readonly entries: readonly Fields[];
}

/** The field that holds the list. */
type ListName = "grants" | "entries";

/** Deno has `JSON.rawJSON`, and its type declarations lack it. */
const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

/** Go writes durations in nanoseconds, which outgrow a double after 104 days. */
function keepDigits(_: string, value: unknown, context?: { source?: string }): unknown {
  const isExact = typeof value !== "number" || Number.isSafeInteger(value);
  return isExact ? value : rawJSON(context!.source!);
}

/** Shurli encodes what it has read again and checks that, so fields must be in Go's order. */
function hmacOf(key: Uint8Array, { version, entries }: GrantFile): Uint8Array {
  const list = entries.length > 0 ? entries.map(({ raw }) => raw) : null;
  return hmacSha256(key, utf8(`v${version}${goJson(list)}`));
}

export function decodeGrantFile(bytes: Uint8Array, list: ListName, key: Uint8Array): GrantFile {
  const fields = new Fields(parseJson(decodeText(bytes), keepDigits));
  fields.allowOnly(["version", list, "hmac"]);
  const entries = fields.has(list) ? fields.list(list).map((entry) => new Fields(entry)) : [];
  const file = { version: fields.integer("version"), entries };
  // Writing it back would vouch for every entry, a planted one included.
  if (constantTimeEqual(fields.hex("hmac", 32), hmacOf(key, file))) return file;
  throw new TrustError(
    "bad_signature",
    "it was altered, or belongs to another identity; check --network and --relay",
  );
}

export function encodeGrantFile(file: GrantFile, list: ListName, key: Uint8Array): Uint8Array {
  const entries = file.entries.map(({ raw }) => raw);
  const hmac = hex.encode(hmacOf(key, file));
  return utf8(goJson({ version: file.version, [list]: entries, hmac }, 2));
}
