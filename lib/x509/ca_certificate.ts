/** The certificates of ca.pem: the newest signing key's own, and one for each key in its grace. */
import type { PublicKey, Signer } from "../crypto/ed25519.ts";
import { der, integer, OID, sequence, TAG } from "./der.ts";
import {
  criticalExtension,
  nameOfCa,
  newSerial,
  startFor,
  tbsCertificate,
  TRUE,
  withSignature,
} from "./fields.ts";

const SIGNS_CERTIFICATES_AND_CRLS = der(TAG.bitString, "0106");

/**
 * A key in its grace gets path length 0. So the CA certificates that it signed while it was the
 * newest are dead, whoever sends them along.
 */
export async function signCaCertificate(
  { key, notAfter }: { readonly key: PublicKey; readonly notAfter: number },
  signer: Signer,
  now: number,
): Promise<Uint8Array> {
  const pathLength = integer(key === signer.publicKey ? 1 : 0);
  const signed = tbsCertificate({
    serial: newSerial(),
    issuer: signer.publicKey,
    notBefore: startFor(now),
    notAfter,
    subject: nameOfCa(key),
    key,
    extensions: [
      criticalExtension(OID.basicConstraints, sequence(TRUE, pathLength)),
      criticalExtension(OID.keyUsage, SIGNS_CERTIFICATES_AND_CRLS),
    ],
  });
  return withSignature(signed, await signer.sign(signed));
}
