/** Every kind of private key behind one interface, so that no command asks which kind it has. */
import { KEY_BYTES, type PublicKey, type Signer } from "../../crypto/ed25519.ts";
import { attempt, TrustError, usage } from "../../errors.ts";
import { publicHalf, readKeyMaterial } from "../files/read.ts";
import { doubtAboutSeed } from "../files/role.ts";
import type { KeyMaterial } from "../forms/material.ts";
import type { Operator } from "../../operator.ts";
import { warnIfOpen } from "../../store/modes.ts";
import { isStdin } from "../../store/paths.ts";
import { isTyped, readFile } from "../../store/read.ts";
import type { PaperHints } from "./ceremony.ts";
import type { RestoredKey } from "./paper.ts";
import { type KeySource, openKey } from "./private_key.ts";
import { isTokenUri } from "./token/uri.ts";

export type { KeySource };

/** What a caller knows of the key that it asks for. */
export interface KeyHints extends PaperHints {
  /** Called, with the reason, when nothing shows that the input is a private key. It may throw. */
  readonly onGuess?: (key: PublicKey, doubt: string) => void;
}

/**
 * `names` is one key file (plain or sealed), one token's URI, one file of 24 words, the files of
 * enough paper shares, or `-` to type those in. No secret is asked for until the key is opened, and
 * then only once.
 */
export async function findKey(
  names: readonly string[],
  operator: Operator,
  hints: KeyHints = {},
): Promise<KeySource> {
  const source = await sourceOf(names, operator, hints);
  const checked = <T extends { publicKey?: PublicKey }>(key: T): T => {
    const { publicKey: found } = key;
    if (!found || found === (hints.expect ?? found)) return key;
    throw new TrustError("key_mismatch", `the key given is ${found}, not ${hints.expect}`);
  };
  let signer: Promise<Signer> | undefined;
  return checked({
    publicKey: source.publicKey,
    open: () => signer ??= source.open().then(checked),
  });
}

/** Opens the key only if nothing else tells: some tokens show nothing without their PIN. */
export async function publicKeyOf(source: KeySource): Promise<PublicKey> {
  return source.publicKey ?? (await source.open()).publicKey;
}

async function sourceOf(
  names: readonly string[],
  operator: Operator,
  hints: KeyHints,
): Promise<KeySource> {
  if (names.length === 0) throw usage("no key was given");
  if (names.some(isTokenUri)) {
    if (names.length > 1) {
      throw usage("give a token's URI alone; only paper shares come as several");
    }
    return await (await import("./token/key.ts")).findInToken(names[0], operator);
  }
  if (names.some(isTyped)) {
    const { typeInKey } = await import("./ceremony.ts");
    return { open: async () => fromPaper(await typeInKey(names, hints, operator), hints) };
  }
  const [path] = names;
  if (names.filter(isStdin).length > 1) throw usage("stdin can be read only once; give - once");
  const bytes = readFile(path);
  const material = names.length === 1 && await attempt(() => readKeyMaterial(path, bytes));
  if (!material || material instanceof TrustError) {
    const { isPaper, recoverKey } = await import("./paper.ts");
    if (material && !isPaper(bytes)) throw material;
    // A pipe can be read only once.
    const read = (name: string): Uint8Array => name === path ? bytes : readFile(name);
    const pair = fromPaper(await recoverKey(names, hints.expect, read), hints);
    for (const name of names) warnIfOpen(name, operator);
    return { publicKey: pair.publicKey, open: () => Promise.resolve(pair) };
  }
  const publicKey = material.type === "shurli" ? undefined : await publicHalf(path, material);
  if (material.type === "bare" && hints.onGuess && !hints.expect) {
    const doubt = await doubtAboutSeed(path, material.bytes, bytes.length !== KEY_BYTES);
    if (doubt) hints.onGuess(publicKey!, doubt);
  }
  // Bare bytes that give a known key are its seed, whatever their file is called.
  const isKnown = material.type === "bare" && publicKey === (hints.expect ?? hints.likely);
  const key: KeyMaterial = isKnown ? { type: "private", seed: material.bytes } : material;
  return { publicKey, open: async () => (await openKey(path, operator, key)).pair };
}

function fromPaper({ pair, confirmed }: RestoredKey, { onGuess }: KeyHints): Signer {
  const doubt = "24 words alone may be one share's, which give a wrong key; give all the shares " +
    "that are needed, each as a whole sheet";
  if (!confirmed) onGuess?.(pair.publicKey, doubt);
  return pair;
}
