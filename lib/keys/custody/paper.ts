/** A key that signs straight from its paper backup. It is joined in memory and never written. */
import { WORDLIST } from "../../crypto/bip39.ts";
import { splitSheets } from "../forms/share.ts";
import { tryDecodeText } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { warnIfOpen } from "../files/read.ts";
import type { KeySource } from "./key_source.ts";
import { recoverKey } from "./recovery.ts";

/** Half a phrase: mistyped words should be reported as such, and not as an unknown key format. */
const TELLING_WORDS = 12;

export function isPaper(bytes: Uint8Array): boolean {
  const text = tryDecodeText(bytes) ?? "";
  if (splitSheets(text).length > 0) return true;
  const stems = new Set(WORDLIST.map((word) => word.slice(0, 4)));
  const words = text.normalize("NFKC").toLowerCase().match(/\p{L}+/gu) ?? [];
  const known = words.filter((word) => stems.has(word.slice(0, 4))).length;
  return known >= Math.max(TELLING_WORDS, words.length / 2);
}

/** `read` hands over what was read already, since a pipe can be read only once. */
export async function findOnPaper(
  paths: readonly string[],
  operator: Operator,
  read?: (path: string) => Uint8Array,
): Promise<KeySource> {
  const { pair } = await recoverKey(paths, undefined, read);
  for (const path of paths) warnIfOpen(path, operator);
  return { publicKey: pair.publicKey, open: () => Promise.resolve(pair) };
}
