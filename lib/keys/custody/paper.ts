/** Paper backups of a key: 24 words, or K-of-N shares. A key is joined in memory only. */
import { WORDLIST } from "../../crypto/bip39.ts";
import { type KeyPair, keyPairFromSeed, type PublicKey } from "../../crypto/ed25519.ts";
import { randomBytes } from "../../crypto/random.ts";
import { fingerprint } from "../../crypto/sha256.ts";
import { combineShares, splitSecret } from "../../crypto/shamir.ts";
import { about, attempt, refuseAll, TrustError, usage } from "../../errors.ts";
import { hex, sameBytes } from "../../formats/bytes.ts";
import { decodeText, plural, tryDecodeText } from "../../formats/text.ts";
import { decodeShare, encodeShare, SET_BYTES, type Share, splitSheets } from "../forms/share.ts";
import { badWords, entropyOf, readWords } from "../forms/words.ts";
import { readFile } from "../../store/read.ts";

const MAX_SHARES = 255;
const ID = /\b[0-9a-f]{64}\b/gi;

/** Shurli derives its key from the words, where trustctl's words are the key. */
export const SHURLI_RECOVER = "`trustctl shurli identity recover`";

export function checkSplit(count: number, threshold: number): void {
  if (2 <= threshold && threshold <= count && count <= MAX_SHARES) return;
  throw usage(`--threshold must be from 2 to --shares, and --shares at most ${MAX_SHARES}`);
}

/** The text of each share. The shares are joined once, to prove that they give the key. */
export async function splitKey(pair: KeyPair, count: number, threshold: number): Promise<string[]> {
  checkSplit(count, threshold);
  const set = hex.encode(randomBytes(SET_BYTES));
  const header = { set, count, threshold, fingerprint: fingerprint(pair.publicKey) };
  const points = await splitSecret(pair.seed, count, threshold);
  const sheets = points.map((point, i) => encodeShare({ ...header, ...point, number: i + 1 }));
  await joinShares(await Promise.all(sheets.map(decodeShare)));
  return sheets;
}

export interface RestoredKey {
  readonly pair: KeyPair;
  /** False when only the words' own 8-bit checksum vouches for the key. */
  readonly confirmed: boolean;
}

type Read = (path: string) => Uint8Array;

function readText(path: string, read: Read): string {
  const bytes = read(path);
  return isPaper(bytes) ? paperText(bytes) : about(path, () => decodeText(bytes));
}

/** All that counts is ASCII, so any code page will do, and a terminal's colours are dropped. */
function paperText(bytes: Uint8Array): string {
  const text = tryDecodeText(bytes) ?? tryDecodeText(bytes.filter(Boolean), "latin1")!;
  return text.replace(/\p{Cc}\[[\d;]*m/gu, "");
}

/** `paths` is one file of 24 words, or files of shares. */
export async function recoverKey(
  paths: readonly string[],
  expect?: PublicKey,
  read: Read = readFile,
): Promise<RestoredKey> {
  const texts = paths.map((path) => readText(path, read));
  if (paths.length > 1 || splitSheets(texts[0]).length > 0) {
    return { pair: await joinShares(await readShares(paths, texts), expect), confirmed: true };
  }
  // `key backup` says to write the key's id beside the words.
  const ids: string[] = texts[0].toLowerCase().match(ID) ?? [];
  const words = texts[0].replace(ID, "");
  const pair = await about(paths[0], () => pairFromWords(words, expect ?? ids.at(0)));
  return { pair, confirmed: expect !== undefined || ids.length > 0 };
}

/** Reports the mistakes of all the shares at once. */
export async function readShares(
  paths: readonly string[],
  texts: readonly string[] = paths.map((path) => readText(path, readFile)),
): Promise<Share[]> {
  const shares: (Share | TrustError)[] = [];
  for (const [index, path] of paths.entries()) {
    const sheets = splitSheets(texts[index]);
    if (sheets.length === 0) throw badWords(`${path} is not a share; give words alone`);
    for (const sheet of sheets) {
      shares.push(await attempt(() => about(path, () => decodeShare(sheet))));
    }
  }
  refuseAll(shares.filter((share) => share instanceof TrustError), "no key was recovered");
  return shares as Share[];
}

async function pairFromWords(text: string, expect?: PublicKey): Promise<KeyPair> {
  const expectation = expect === undefined ? undefined : {
    isRight: async (seed: Uint8Array) => (await keyPairFromSeed(seed)).publicKey === expect,
    mismatch: `the words are valid, but they are not those of key ${expect}`,
  };
  const words = readWords(text);
  if (expect !== undefined) await refuseShurliWords(words, expect);
  return await keyPairFromSeed(await entropyOf(words, expectation));
}

async function refuseShurliWords(words: readonly string[], expect: PublicKey): Promise<void> {
  const entropy = await attempt(() => entropyOf(words));
  if (entropy instanceof TrustError) return;
  const { shurliIdentityOf } = await import("./shurli_identity.ts");
  if ((await shurliIdentityOf(entropy)).publicKey !== expect) return;
  throw badWords(`these are that key's words as Shurli writes them; use ${SHURLI_RECOVER}`);
}

export function checkSameSet(share: Share, first: Share): void {
  const labels = ["set", "fingerprint", "threshold"] as const;
  if (labels.every((label) => share[label] === first[label])) return;
  throw badWords(
    `share ${share.number} (set ${share.set}) does not go with share ${first.number} ` +
      `(set ${first.set}); use shares of one set`,
  );
}

export function wrongKey({ set, fingerprint }: Share, expect: PublicKey): TrustError {
  const found = `set ${set} holds the key with fingerprint ${fingerprint}`;
  return new TrustError("key_mismatch", `${found}, not key ${expect}`);
}

export async function joinShares(given: readonly Share[], expect?: PublicKey): Promise<KeyPair> {
  const [first] = given;
  const shares = new Map<number, Share>();
  for (const share of given) {
    checkSameSet(share, first);
    if (!sameBytes((shares.get(share.x) ?? share).y, share.y)) {
      throw badWords(`share ${share.number} was given twice with different words`);
    }
    shares.set(share.x, share);
  }
  if (shares.size < Math.max(2, first.threshold)) {
    const have = plural(shares.size, "different share");
    throw badWords(`${have} of set ${first.set}, but ${first.threshold} are needed`);
  }
  const pair = await keyPairFromSeed(await combineShares([...shares.values()]));
  if (fingerprint(pair.publicKey) !== first.fingerprint) {
    throw badWords("the shares do not give the key that they name: one of them was altered");
  }
  if ((expect ?? pair.publicKey) === pair.publicKey) return pair;
  throw wrongKey(first, expect!);
}

/** Half a phrase: mistyped words should be reported as such, and not as an unknown key format. */
const MIN_KNOWN_WORDS = 12;

export function isPaper(bytes: Uint8Array): boolean {
  const text = paperText(bytes);
  if (splitSheets(text).length > 0) return true;
  const stems = new Set(WORDLIST.map((word) => word.slice(0, 4)));
  const words = text.normalize("NFKC").toLowerCase().match(/\p{L}+/gu) ?? [];
  const known = words.filter((word) => stems.has(word.slice(0, 4))).length;
  return known >= Math.max(MIN_KNOWN_WORDS, words.length / 2);
}
