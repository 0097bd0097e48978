import { type PublicKey, verifierFor } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { failingAs, malformed, TrustError } from "../errors.ts";
import { type Bundle, certificatesDigest, decodeBundle } from "../formats/bundle.ts";
import { type BundleLine, decodeBundleLine } from "../formats/bundle_line.ts";
import type { ListFile } from "../formats/list_file.ts";
import { tlsHashes } from "../formats/stamps.ts";
import { isLineSignedBy } from "../log/entry.ts";
import { verifyChain } from "./chain.ts";
import { authenticateList } from "./list.ts";
import type { LogPosition, PublicState } from "./state.ts";

/** Its certificates are still to be checked, each by whoever uses it. */
export interface OpenBundle extends PublicState {
  readonly list: ListFile;
  readonly line: LogPosition;
  readonly parts: Bundle;
  /** It is whole, and its signed line vouches for exactly these certificates. */
  readonly coversCertificates: boolean;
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

/** Checks a bundle's own signatures. The caller must still check that it has a trusted key. */
export async function bundleIn(bytes: Uint8Array): Promise<OpenBundle> {
  const parts = await decodeBundle(bytes);
  const entry = await failingAs("log_invalid", "its log line", () => verifyLine(parts));
  const coversCertificates = await checkCertificatesHash(parts, entry);
  await checkTlsHashes(parts, entry);
  const chain = await verifyChain(entry.key, parts.chain);
  if (chain.newest.publicKey !== entry.key) {
    throw new TrustError("log_invalid", "its log line is not signed by the newest signing key");
  }
  const list = await authenticateList(chain, parts.list);
  const line = { seq: entry.seq, time: entry.time, hash: await digest(parts.line) };
  return { chain, list, line, parts, coversCertificates };
}

/** The line's checkpoint binds the chain and the list to each other, and to a date. */
async function verifyLine({ line, chain, list }: Bundle): Promise<BundleLine> {
  const entry = decodeBundleLine(line);
  const isSigned = await isLineSignedBy(line, await verifierFor(entry.key));
  if (!isSigned) throw malformed("the signature fails");
  if (await digest(chain) !== entry.chainHash || await digest(list) !== entry.listHash) {
    throw malformed("it goes with another chain or list");
  }
  return entry;
}

/** False if there is nothing to check: the bundle is for one node, or its line has no such hash. */
export async function checkCertificatesHash(
  parts: Bundle,
  { fields }: BundleLine,
): Promise<boolean> {
  if (!parts.isWhole || fields.certificates_sha256 === undefined) return false;
  if (fields.certificates_sha256 === await certificatesDigest(parts.certificates)) return true;
  throw altered("a certificate was added, dropped or swapped");
}

/** The line says whether the CA has TLS, so those parts can be neither stripped nor added. */
async function checkTlsHashes({ tls, isWhole }: Bundle, { fields }: BundleLine): Promise<void> {
  if (!tls && fields.tls_sha256 === undefined) return;
  if (!tls) throw altered("its TLS parts were removed");
  const hashes = await tlsHashes(tls);
  if (fields.tls_sha256 !== hashes.tls_sha256) throw altered("its ca.pem or crl.pem was changed");
  const isCovered = fields.certificates_sha256 !== undefined &&
    fields.stamps_sha256 === hashes.stamps_sha256 &&
    fields.serials_sha256 === hashes.serials_sha256;
  if (isWhole && !isCovered) throw altered("its X.509 certificates or serials were changed");
}

function altered(how: string): TrustError {
  return new TrustError("log_invalid", `${how} since the CA wrote it; get it again from the CA`);
}
