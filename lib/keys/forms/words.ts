/** 32 bytes as 24 BIP39 words, written for paper and read back as people retype them. */
import { fromWords, toWords, WORDLIST } from "../../crypto/bip39.ts";
import { TrustError } from "../../errors.ts";

const WORD_COUNT = 24;
const WORDS_PER_LINE = 4;
/** The first four letters identify a BIP39 word, and metal backups hold no more. */
const PREFIX_LETTERS = 4;

export function badWords(message: string): TrustError {
  return new TrustError("bad_words", message);
}

export function phraseOf(entropy: Uint8Array): string {
  return toWords(entropy).join(" ");
}

export function numberedWords(entropy: Uint8Array): string {
  const cells = toWords(entropy).map((word, i) =>
    `${String(i + 1).padStart(2)}. ${word.padEnd(8)}`
  );
  const lines: string[] = [];
  while (cells.length > 0) lines.push(cells.splice(0, WORDS_PER_LINE).join("  ").trimEnd());
  return lines.join("\n");
}

/** Errors give a word's position and never its letters, which are part of the secret. */
export function readWords(text: string): string[] {
  const tokens = [...text.normalize("NFKC").toLowerCase().matchAll(/(?:(\d+)\W{0,9})?(\p{L}+)/gu)];
  // Numbers that are all there set the order, so a sheet in columns can be typed across.
  const numbers = new Set(tokens.map(([, number]) => Number(number)));
  const isNumbered = tokens.every((_, index) => numbers.has(index + 1));
  if (isNumbered) tokens.sort((a, b) => Number(a[1]) - Number(b[1]));
  if (tokens.length !== WORD_COUNT) {
    throw badWords(`${tokens.length} words, but there must be ${WORD_COUNT}`);
  }
  const words = tokens.map(([, , letters]) => completeWord(letters));
  const unknown = words.flatMap((word, index) => word ? [] : [`word ${index + 1}`]);
  if (unknown.length > 0) {
    throw badWords(`not in the BIP39 English list: ${unknown.join(", ")}; check the spelling`);
  }
  return words as string[];
}

function completeWord(letters: string): string | undefined {
  return WORDLIST.find((word) =>
    letters.length >= PREFIX_LETTERS ? word.startsWith(letters) : word === letters
  );
}

/** A stronger check than the words' own 8-bit checksum. With one, a wrong word can be located. */
export interface Expectation {
  isRight(entropy: Uint8Array): boolean | Promise<boolean>;
  /** What to say when the words are valid and no single word explains the failure. */
  readonly mismatch: string;
}

export async function entropyOf(
  words: readonly string[],
  expectation?: Expectation,
): Promise<Uint8Array> {
  const entropy = fromWords(words);
  if (entropy && (!expectation || await expectation.isRight(entropy))) return entropy;
  const position = expectation && await findWrongWord(words, expectation);
  if (position) throw badWords(`word ${position} is wrong; compare it with the original`);
  if (entropy && expectation) throw badWords(expectation.mismatch);
  throw badWords("the words fail their checksum: one is wrong, or they are out of order");
}

async function findWrongWord(
  words: readonly string[],
  { isRight }: Expectation,
): Promise<number | undefined> {
  for (let index = 0; index < words.length; index++) {
    for (const candidate of WORDLIST) {
      const entropy = fromWords(words.with(index, candidate));
      if (entropy && await isRight(entropy)) return index + 1;
    }
  }
  return undefined;
}
