import { type PublicKey, verifierFor } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { failingAs, malformed, TrustError } from "../errors.ts";
import { type Bundle, decodeBundle } from "../formats/bundle.ts";
import { decodeBundleLine } from "../formats/bundle_line.ts";
import type { ListFile } from "../formats/list_file.ts";
import { isLineSignedBy } from "../log/entry.ts";
import { verifyChain } from "./chain.ts";
import { authenticateList } from "./list.ts";
import type { LogMark, PublicState } from "./state.ts";

/** Its certificates are still to be checked, each by whoever uses it. */
export interface OpenBundle extends PublicState {
  readonly list: ListFile;
  readonly line: LogMark;
  readonly parts: Bundle;
}

/** A bundle of the CA that `trusted` is a key of. */
export async function authenticateBundle(
  trusted: PublicKey,
  bytes: Uint8Array,
): Promise<OpenBundle> {
  const bundle = await bundleIn(bytes);
  checkBundleIsOf(trusted, bundle);
  return bundle;
}

export function checkBundleIsOf(trusted: PublicKey, { chain }: OpenBundle): void {
  if (chain.everyKey.has(trusted)) return;
  throw new TrustError(
    "unknown_issuer",
    `its chain lacks the trusted key ${trusted}: it is another CA's, a fork, or too old`,
  );
}

/** A bundle that holds together. Whose it is, the caller must still find out. */
export async function bundleIn(bytes: Uint8Array): Promise<OpenBundle> {
  const parts = await decodeBundle(bytes);
  const { key, ...line } = await failingAs("log_invalid", "its log line", () => verifyLine(parts));
  const chain = await verifyChain(key, parts.chain);
  if (chain.newest.publicKey !== key) {
    throw new TrustError("log_invalid", "its log line is not signed by the newest CA key");
  }
  return { chain, list: await authenticateList(chain, parts.list), line, parts };
}

/** The line's checkpoint binds the chain and the list to each other, and to a date. */
async function verifyLine({ line, chain, list }: Bundle): Promise<LogMark & { key: PublicKey }> {
  const { seq, time, key, chainHash, listHash } = decodeBundleLine(line);
  if (!await isLineSignedBy(line, await verifierFor(key))) throw malformed("the signature fails");
  if (await digest(chain) !== chainHash || await digest(list) !== listHash) {
    throw malformed("it goes with another chain or list");
  }
  return { seq, time, hash: await digest(line), key };
}
