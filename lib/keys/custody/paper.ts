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

/** `confirmed` is false when only the words' own 8-bit checksum vouches for the key. */
export async function recoverKey(
  paths: readonly string[],
  expect?: PublicKey,
  read: (path: string) => Uint8Array = readFile,
): Promise<{ pair: KeyPair; confirmed: boolean }> {
  const files = paths.map((path) => {
    const bytes = read(path);
    const text = about(path, () => decodeText(bytes));
    return { path, text, sheets: splitSheets(text) };
  });
  const words = files.find(({ sheets }) => sheets.length === 0);
  if (words && files.length > 1) throw badWords(`${words.path} is not a share; give words alone`);
  if (words) {
    const pair = await about(words.path, () => pairFromWords(words.text, expect));
    return { pair, confirmed: expect !== undefined };
  }
  const shares: (Share | TrustError)[] = [];
  for (const { path, sheets } of files) {
    for (const sheet of sheets) {
      shares.push(await attempt(() => about(path, () => decodeShare(sheet))));
    }
  }
  refuseAll(shares.filter((share) => share instanceof TrustError), "no key was recovered");
  const pair = await joinShares(shares as Share[]);
  if ((expect ?? pair.publicKey) === pair.publicKey) return { pair, confirmed: true };
  throw new TrustError("key_mismatch", `the shares hold key ${pair.publicKey}, not ${expect}`);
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

async function joinShares(given: readonly Share[]): Promise<KeyPair> {
  const [first] = given;
  const shares = new Map<number, Share>();
  for (const share of given) {
    const labels = ["set", "fingerprint", "threshold"] as const;
    if (labels.some((label) => share[label] !== first[label])) {
      throw badWords(
        `share ${share.number} (set ${share.set}) does not go with share ${first.number} ` +
          `(set ${first.set}); use shares of one set`,
      );
    }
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
  if (fingerprint(pair.publicKey) === first.fingerprint) return pair;
  throw badWords("the shares do not give the key that they name: one of them was altered");
}

/** Half a phrase: mistyped words should be reported as such, and not as an unknown key format. */
const MIN_KNOWN_WORDS = 12;

export function isPaper(bytes: Uint8Array): boolean {
  const text = tryDecodeText(bytes) ?? "";
  if (splitSheets(text).length > 0) return true;
  const stems = new Set(WORDLIST.map((word) => word.slice(0, 4)));
  const words = text.normalize("NFKC").toLowerCase().match(/\p{L}+/gu) ?? [];
  const known = words.filter((word) => stems.has(word.slice(0, 4))).length;
  return known >= Math.max(MIN_KNOWN_WORDS, words.length / 2);
}
