import { checkPublicKey, type PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, TrustError } from "../errors.ts";
import { CERTIFICATE, type Certificate } from "../formats/certificate.ts";
import { decodeFile } from "../formats/envelope.ts";
import type { Metadata } from "../formats/metadata.ts";
import { describeRevocation } from "../formats/revocation.ts";
import type { RevocationList } from "../formats/revocation_list.ts";
import { quote } from "../formats/text.ts";
import { formatTime } from "../formats/time.ts";
import { type Chain, checkNotRetired, findIssuer, verifyChain } from "./chain.ts";
import { authenticateList, checkListIsFresh, checkListNumber } from "./list.ts";

/** What a verifier holds: a trusted key and the CA's two public files. */
export interface TrustInputs {
  readonly ca: PublicKey;
  readonly rotations?: Uint8Array;
  readonly list?: Uint8Array;
  readonly minSequence?: number;
}

/** The inputs, authenticated once for any number of certificates. */
export interface Trust {
  readonly chain: Chain;
  /** A bad list is kept as its error: it refuses each certificate that passes the other checks. */
  readonly list?: RevocationList | TrustError;
  readonly minSequence: number;
}

export interface Expectations {
  readonly now: number;
  readonly node?: PublicKey;
  readonly require?: Metadata;
}

export interface AcceptedCertificate extends Certificate {
  /** The expiry, or the end of the signing key's grace period if that comes first. */
  readonly validUntil: number;
}

export async function prepareTrust(inputs: TrustInputs): Promise<Trust> {
  const { ca, rotations, list, minSequence = 0 } = inputs;
  const chain = await verifyChain(ca, rotations);
  return { chain, minSequence, list: list && await attempt(() => authenticateList(chain, list)) };
}

/** Throws unless the certificate passes every check: signature, node, expiry, revocation. */
export async function checkCertificate(
  trust: Trust,
  bytes: Uint8Array,
  { now, node, require = new Map() }: Expectations,
): Promise<AcceptedCertificate> {
  const record = decodeFile(CERTIFICATE, bytes);
  const issuer = await findIssuer(trust.chain, record);
  const certificate = record.value;
  checkNotRetired(issuer, now);
  about("the certified key", () => checkPublicKey(certificate.node));
  if (node !== undefined && node !== certificate.node) {
    throw new TrustError("node_mismatch", `it certifies node ${certificate.node}, not ${node}`);
  }
  if (!(now < certificate.expiresAt)) {
    throw new TrustError("expired", `it expired at ${formatTime(certificate.expiresAt)}; renew it`);
  }
  const revocation = currentList(trust, now)?.revoked.get(certificate.node);
  if (revocation) throw new TrustError("revoked", describeRevocation(revocation));
  for (const [key, value] of require) {
    if (certificate.metadata.get(key) === value) continue;
    throw new TrustError("policy", `its metadata lacks the required ${quote(`${key}=${value}`)}`);
  }
  const validUntil = Math.min(certificate.expiresAt, issuer.validUntil);
  return { ...certificate, validUntil };
}

function currentList({ list, minSequence }: Trust, now: number): RevocationList | undefined {
  if (list instanceof TrustError) throw new TrustError(list.reason, list.message);
  checkListNumber(list, minSequence);
  if (list) checkListIsFresh(list, now);
  return list;
}
