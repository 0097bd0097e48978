/** Every kind of private key behind one interface, so that no command asks which kind it has. */
import type { PublicKey, Signer } from "../../crypto/ed25519.ts";
import { attempt, TrustError, usage } from "../../errors.ts";
import { publicHalf, readKeyMaterial } from "../files/read.ts";
import type { Operator } from "../../operator.ts";
import { warnIfOpen } from "../../store/modes.ts";
import { readFile } from "../../store/read.ts";
import { type KeySource, openKey } from "./private_key.ts";
import { isTokenUri } from "./token/uri.ts";

export type { KeySource };

/**
 * `names` is one key file (plain or sealed), one token's URI, one file of 24 words, or the files of
 * enough paper shares. No secret is asked for until the key is opened, and then only once.
 */
export async function findKey(names: readonly string[], operator: Operator): Promise<KeySource> {
  const source = await sourceOf(names, operator);
  let signer: Promise<Signer> | undefined;
  return { publicKey: source.publicKey, open: () => signer ??= source.open() };
}

/** Opens the key only if nothing else tells: some tokens show nothing without their PIN. */
export async function publicKeyOf(source: KeySource): Promise<PublicKey> {
  return source.publicKey ?? (await source.open()).publicKey;
}

async function sourceOf(names: readonly string[], operator: Operator): Promise<KeySource> {
  if (names.length === 0) throw usage("no key was given");
  if (names.some(isTokenUri)) {
    if (names.length > 1) {
      throw usage("give a token's URI alone; only paper shares come as several");
    }
    return await (await import("./token/key.ts")).findInToken(names[0], operator);
  }
  const [path] = names;
  const bytes = readFile(path);
  const material = names.length === 1 && await attempt(() => readKeyMaterial(path, bytes));
  if (!material || material instanceof TrustError) {
    const { isPaper, recoverKey } = await import("./paper.ts");
    if (material && !isPaper(bytes)) throw material;
    // A pipe can be read only once.
    const read = (name: string): Uint8Array => name === path ? bytes : readFile(name);
    const { pair } = await recoverKey(names, undefined, read);
    for (const name of names) warnIfOpen(name, operator);
    return { publicKey: pair.publicKey, open: () => Promise.resolve(pair) };
  }
  return {
    publicKey: material.type === "shurli" ? undefined : await publicHalf(path, material),
    open: async () => (await openKey(path, operator, material)).pair,
  };
}
