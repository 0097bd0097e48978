import { checkPublicKey, type PublicKey } from "../crypto/ed25519.ts";
import { about, TrustError } from "../errors.ts";
import { CERTIFICATE, type Certificate } from "../formats/certificate.ts";
import { decodeFile } from "../formats/envelope.ts";
import type { ListFile } from "../formats/list_file.ts";
import type { Metadata } from "../formats/metadata.ts";
import { describeRevocation } from "../formats/revocation.ts";
import type { RevocationList } from "../formats/revocation_list.ts";
import { quote } from "../formats/text.ts";
import { formatTime } from "../formats/time.ts";
import { type Chain, checkNotRetired, findIssuer } from "./chain.ts";
import { realEnd } from "./ends.ts";
import { checkListIsFresh, checkListNumber } from "./list.ts";

/** A CA's chain and list, authenticated once for any number of certificates. */
export interface Trust {
  readonly chain: Chain;
  /** A bad list is kept as its error: it refuses each certificate that passes the other checks. */
  readonly list?: ListFile | TrustError;
  readonly minSequence?: number;
  /** From `keyCheckerFor`, when there are many certificates to check. */
  readonly checkKey?: typeof checkPublicKey;
}

export interface Expectations {
  readonly now: number;
  readonly node?: PublicKey;
  readonly require?: Metadata;
}

export interface AcceptedCertificate extends Certificate {
  /** The expiry, or the end of the signing key if that comes first. */
  readonly validUntil: number;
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
  checkNotRetired(trust.chain, issuer, now);
  about("the certified key", () => (trust.checkKey ?? checkPublicKey)(certificate.node));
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
  return { ...certificate, validUntil: realEnd(trust.chain, certificate) };
}

function currentList({ list, minSequence = 0 }: Trust, now: number): RevocationList | undefined {
  if (list instanceof TrustError) throw new TrustError(list.reason, list.message);
  checkListNumber(list?.decoded, minSequence);
  if (list) checkListIsFresh(list.decoded, now);
  return list?.decoded;
}
