/** The flags that name a root key. */
import type { Term } from "../lib/ca/rotate/delegation.ts";
import { type Flag, parsed, repeated, text } from "../lib/cli/flags.ts";
import { pinFile } from "../lib/cli/shared_flags.ts";
import type { PublicKey } from "../lib/crypto/ed25519.ts";
import { attempt, TrustError, usage } from "../lib/errors.ts";
import { decodeChain } from "../lib/formats/chain_file.ts";
import { parseWhen } from "../lib/formats/time.ts";
import { findKey, type KeySource } from "../lib/keys/custody/signer.ts";
import { resolveKey } from "../lib/keys/files/argument.ts";
import type { Operator } from "../lib/operator.ts";
import { CA_FILES } from "../lib/store/ca_files.ts";
import { dirname, join } from "../lib/store/paths.ts";
import { isDirectory, isRegularFile, readLarge, realPath } from "../lib/store/read.ts";

export const KEY_KINDS = "a key file, a paper share, a pkcs11: URI, or - to type it from paper";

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

export const EXPECT_ROOT = text(
  "KEY",
  "The id that the new root must have; confirms words or a seed",
);

/** The last root in the folder's chain. It is not verified, and only serves to recognise a key. */
async function presentRoot(caDirectory: string): Promise<PublicKey | undefined> {
  const path = join(caDirectory, CA_FILES.rotations);
  const records = await attempt(() => decodeChain(readLarge(path) ?? new Uint8Array()));
  const last = records instanceof TrustError ? undefined : records.at(-1)?.value;
  return last && "signer" in last ? last.root : undefined;
}

/**
 * Undefined if the flag was not given. The caller checks the key against a chain, unless `asNew`
 * says that it is to become the root. Nothing would catch a wrong key then, so a guess is refused.
 */
export async function findRoot(
  names: readonly string[],
  caDirectory: string,
  operator: Operator,
  asNew?: { readonly expect?: string },
): Promise<KeySource | undefined> {
  if (names.length === 0) return undefined;
  const present = await presentRoot(caDirectory);
  const expect = asNew?.expect === undefined ? undefined : await resolveKey(asNew.expect, operator);
  const onGuess = (key: PublicKey, doubt: string): void => {
    if (key !== present) throw usage(`${doubt}. Or confirm it with --expect and the root's id`);
  };
  const source = await findKey(names, operator, asNew ? { expect, onGuess } : { likely: present });
  const isInside = (name: string): boolean =>
    isRegularFile(name) && dirname(realPath(name)) === realPath(caDirectory);
  if (isDirectory(caDirectory) && names.some(isInside)) {
    operator.warn(
      "the root lies in the CA directory, so whoever steals one has both; move it away",
    );
  }
  return source;
}
