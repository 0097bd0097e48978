import { type PublicKey, type Verifier, verifierFor } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import type { Unverified } from "../formats/envelope.ts";

export function badSignature(): TrustError {
  return new TrustError("bad_signature", "the signature does not match: it is damaged or forged");
}

/** The value of a record, once each of its signatures holds under the key in the same position. */
export async function signedBy<T>(
  { value, signedBytes, signatures }: Unverified<T>,
  ...keys: (PublicKey | Verifier)[]
): Promise<T> {
  for (const [index, signature] of signatures.entries()) {
    const key = keys[index];
    const verifier = typeof key === "string" ? await verifierFor(key) : key;
    if (!await verifier.verify(signedBytes, signature)) throw badSignature();
  }
  return value;
}
