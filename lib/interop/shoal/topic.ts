import { blake3 } from "../../crypto/blake3.ts";
import { malformed } from "../../errors.ts";
import { hex, utf8 } from "../../formats/bytes.ts";
import { decodeText } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";

/** Shoal reads its secret from TOML, so it is text: an editor's byte-order mark is no part of it. */
export function clusterNames(
  file: Uint8Array,
  operator: Operator,
): { alpn: string; topic: string } {
  const secret = decodeText(file).replace(/\r?\n$/, "");
  if (secret === "") throw malformed("the secret is empty");
  if (secret !== secret.trim()) {
    operator.warn("the blank space around the secret counts as part of it");
  }
  const topic = hex.encode(blake3(utf8(secret)));
  return { alpn: `shoal/0/${topic.slice(0, 16)}`, topic };
}
