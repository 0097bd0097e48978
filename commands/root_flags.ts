/** The flags that name a root key. */
import type { Term } from "../lib/ca/rotate/delegation.ts";
import { type Flag, parsed, repeated, text } from "../lib/cli/flags.ts";
import { pinFile } from "../lib/cli/shared_flags.ts";
import { findKey, type KeySource } from "../lib/keys/custody/signer.ts";
import { parseWhen } from "../lib/formats/time.ts";
import type { Operator } from "../lib/operator.ts";
import { dirname } from "../lib/store/paths.ts";
import { isDirectory, isRegularFile, realPath } from "../lib/store/read.ts";

export const KEY_KINDS = "a key file, a paper share or a pkcs11: URI";

function timeOrNever(brief: string): Flag<Term | undefined> {
  return parsed(
    "TIME",
    `${brief}; 0 for never`,
    (typed) => typed === "0" ? "never" : parseWhen(typed),
  );
}

export const nextUpdate = timeOrNever("When verifiers start to refuse the list as stale");

export const ROOT = {
  root: repeated("KEY", `The root: ${KEY_KINDS}`),
  signerExpires: timeOrNever("When the signing key ends"),
  rootPassphraseFile: text("FILE", "Read a sealed root's passphrase from a file, a pipe or -"),
  pinFile,
};

/** Undefined if the flag was not given. */
export async function findRoot(
  names: readonly string[],
  caDirectory: string,
  operator: Operator,
): Promise<KeySource | undefined> {
  if (names.length === 0) return undefined;
  const source = await findKey(names, operator);
  const isInside = (name: string): boolean =>
    isRegularFile(name) && dirname(realPath(name)) === realPath(caDirectory);
  if (isDirectory(caDirectory) && names.some(isInside)) {
    operator.warn("the root lies in the CA's folder, so whoever steals one has both; move it away");
  }
  return source;
}
