/** A PKCS#10 certificate signing request (RFC 2986), as `openssl req` makes one. */
import { type PublicKey, SIGNATURE_BYTES, verifierFor } from "../crypto/ed25519.ts";
import { malformed, TrustError } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { bodyOf, elements, only, readSpki } from "../keys/forms/der.ts";
import { der, TAG } from "./der.ts";
import { ED25519 } from "./fields.ts";
import { membersOf } from "./read.ts";

/** The key, unchecked. The names and extensions that a request asks for are never read. */
export function requestedKey(request: Uint8Array): PublicKey {
  const [info] = elements(only(request, TAG.sequence));
  return readSpki(membersOf(membersOf(info)[2]));
}

/** The key, once the signature shows that whoever made the request holds it. */
export async function verifyPkcs10(request: Uint8Array): Promise<PublicKey> {
  const key = requestedKey(request);
  const [info, algorithm, signature, ...rest] = elements(only(request, TAG.sequence));
  const bits = bodyOf(signature, TAG.bitString);
  const isEd25519 = der(TAG.sequence, hex.encode(bodyOf(algorithm, TAG.sequence))) === ED25519;
  if (!isEd25519 || rest.length > 0 || bits.length !== SIGNATURE_BYTES + 1 || bits[0] !== 0) {
    throw malformed("the request does not end in an Ed25519 signature");
  }
  const signed = hex.decode(der(TAG.sequence, hex.encode(info.body)));
  if (await (await verifierFor(key)).verify(signed, bits.subarray(1))) return key;
  throw new TrustError("bad_signature", "the request was changed, or not made with its own key");
}
