/**
 * The key in the `[node]` table of an Aster identity. Keys are parsed at every start, so this does
 * without a TOML parser: it reads the lines that Aster writes, and refuses a table with any other.
 */
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { splitLines } from "../../formats/text.ts";
import type { KeyMaterial } from "./material.ts";

const NODE_HEADER = /^\[\s*node\s*\]\s*(#|$)/;
const ENTRY = /^([\w-]+)\s*=\s*(?:"([^"\\]*)"|'([^']*)')\s*(?:#|$)/;

/** Undefined if the text has no such table, or one that is another program's. */
export function parseAsterIdentity(text: string): KeyMaterial | undefined {
  if (!/secret_key|endpoint_id/.test(text)) return undefined;
  const lines = splitLines(text).map((line) => line.trim());
  const header = lines.findIndex((line) => NODE_HEADER.test(line));
  if (header === -1) return undefined;
  if (lines.slice(header + 1).some((line) => NODE_HEADER.test(line))) {
    throw malformed("several [node] tables; keep only the identity you mean");
  }
  if (lines.slice(0, header).some((line) => /'''|"""/.test(line))) {
    throw malformed("a multi-line string stands above [node]; move [node] to the top");
  }
  const node = readTable(lines, header + 1);
  if (!node.has("secret_key")) return { type: "public", publicKey: node.id("endpoint_id") };
  const publicKey = node.has("endpoint_id") ? node.id("endpoint_id") : undefined;
  return { type: "private", seed: node.base64("secret_key", KEY_BYTES), publicKey };
}

function readTable(lines: readonly string[], start: number): Fields {
  const entries = new Map<string, string>();
  for (let at = start; at < lines.length && !lines[at].startsWith("["); at++) {
    if (lines[at] === "" || lines[at].startsWith("#")) continue;
    const [, name, basic, literal] = ENTRY.exec(lines[at]) ?? [];
    if (name === undefined || entries.has(name)) {
      throw malformed(`line ${at + 1}: each line of [node] must be name = "value", each name once`);
    }
    entries.set(name, basic ?? literal);
  }
  return new Fields(Object.fromEntries(entries), "node.");
}
