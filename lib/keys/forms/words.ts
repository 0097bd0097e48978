/** 32 bytes as 24 BIP39 words, written for paper and read back as people retype them. */
import { fromWords, toWords, WORDLIST } from "../../crypto/bip39.ts";
import { sha256Hex } from "../../crypto/sha256.ts";
import { TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";

export const WORD_COUNT = 24;
const WORDS_PER_LINE = 4;
/** The first four letters identify a BIP39 word, and metal backups hold no more. */
const PREFIX_LETTERS = 4;

export function badWords(message: string): TrustError {
  return new TrustError("bad_words", message);
}

export class WrongWord extends TrustError {
  /** @param position From 1. */
  constructor(readonly position: number) {
    super("bad_words", `word ${position} is wrong; compare it with the original`);
  }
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

interface Token {
  readonly number?: number;
  readonly letters: string;
}

/** Each run of letters, with the number that stands before it. */
export function wordTokens(text: string): Token[] {
  const tokens = text.normalize("NFKC").toLowerCase().matchAll(/(?:(\d+)\W{0,9})?(\p{L}+)/gu);
  return Array.from(tokens, ([, digits, letters]) => ({
    number: digits === undefined ? undefined : Number(digits),
    letters,
  }));
}

/** A title or a note is left out if the 24 words are all numbered, or stand apart from it. */
function withoutRemarks(tokens: Token[]): Token[] {
  if (tokens.length <= WORD_COUNT) return tokens;
  const runs: Token[][] = [[]];
  for (const token of tokens) {
    if (completeWord(token.letters)) runs.at(-1)!.push(token);
    else runs.push([]);
  }
  const numbered = runs.flat().filter(({ number = 0 }) => number >= 1 && number <= WORD_COUNT);
  if (numbered.length === WORD_COUNT) return numbered;
  const long = runs.filter((run) => run.length >= WORD_COUNT / 2);
  return long.length === 1 && long[0].length === WORD_COUNT ? long[0] : tokens;
}

/** Errors give a word's position and never its letters, which are part of the secret. */
export function readWords(text: string): string[] {
  const tokens = withoutRemarks(wordTokens(text));
  // Numbers that are all there set the order, so a sheet in columns can be typed across.
  const numbers = new Set(tokens.map(({ number }) => number));
  const isNumbered = tokens.every((_, index) => numbers.has(index + 1));
  if (isNumbered) tokens.sort((a, b) => a.number! - b.number!);
  if (tokens.length !== WORD_COUNT) {
    throw badWords(`${tokens.length} words, but there must be ${WORD_COUNT}`);
  }
  const words = tokens.map(({ letters }) => completeWord(letters));
  const unknown = words.flatMap((word, index) => word ? [] : [`word ${index + 1}`]);
  if (unknown.length > 0) {
    throw badWords(`not in the BIP39 English list: ${unknown.join(", ")}; check the spelling`);
  }
  return words as string[];
}

export function completeWord(letters: string): string | undefined {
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
  if (position) throw new WrongWord(position);
  if (entropy && expectation) throw badWords(expectation.mismatch);
  throw badWords("the words fail their checksum: one is wrong, or they are out of order");
}

/** Tries every word in every place. Decoding each of those phrases would take several seconds. */
async function findWrongWord(
  words: readonly string[],
  { isRight }: Expectation,
): Promise<number | undefined> {
  // A word is 11 bits. Together they are 256 of entropy, then the first 8 of its SHA-256.
  const bits = words.reduce((all, word) => all << 11n | BigInt(WORDLIST.indexOf(word)), 0n);
  for (let position = 1; position <= WORD_COUNT; position++) {
    for (let change = 1n; change < WORDLIST.length; change++) {
      const changed = bits ^ change << BigInt(11 * (WORD_COUNT - position));
      const digits = changed.toString(16).padStart(66, "0");
      const entropy = hex.decode(digits.slice(0, 64));
      if (sha256Hex(entropy).startsWith(digits.slice(64)) && await isRight(entropy)) {
        return position;
      }
    }
  }
  return undefined;
}
