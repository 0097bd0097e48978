import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import type { Fields } from "../../formats/fields.ts";

export const SEALED_KEY_FORMAT = "trustctl-sealed-key";

/** A key as parsed, before the weak-key and consistency checks. */
export type KeyMaterial =
  /** 32 bytes in a form that does not say whether they are a seed or a public key. */
  | { readonly type: "bare"; readonly bytes: Uint8Array }
  | { readonly type: "public"; readonly publicKey: PublicKey }
  | { readonly type: "private"; readonly seed: Uint8Array; readonly publicKey?: PublicKey }
  | { readonly type: "sealed"; readonly publicKey: PublicKey; readonly fields: Fields }
  /** Shurli's encrypted identity.key, whole. It shows neither half without its passphrase. */
  | { readonly type: "shurli"; readonly bytes: Uint8Array; readonly publicKey?: undefined };

/** The 64-byte secret of NaCl, Go and OpenSSH: the seed, then its public key. */
export function seedAndKey(bytes: Uint8Array): KeyMaterial {
  const publicKey = hex.encode(bytes.subarray(KEY_BYTES));
  return { type: "private", seed: bytes.subarray(0, KEY_BYTES), publicKey };
}

export function unsupportedKey(description: string): TrustError {
  return new TrustError("unsupported_key", `${description}; trustctl takes only Ed25519 keys`);
}

export function otherFormat(name: string, advice?: string): TrustError {
  const cause = `${name}, which trustctl does not read as a key`;
  return new TrustError("unsupported_key", advice ? `${cause}; ${advice}` : cause);
}

/** A key that another program encrypted. Its public half can be read, but opening it fails. */
export function sealedElsewhere(publicKey: PublicKey, command: string): KeyMaterial {
  return {
    type: "sealed",
    publicKey,
    get fields(): never {
      throw encryptedElsewhere(command);
    },
  };
}

export function encryptedElsewhere(command: string): TrustError {
  return new TrustError(
    "unsupported_key",
    `the key is encrypted by another tool; remove its passphrase first with: ${command}`,
  );
}
