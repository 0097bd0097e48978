import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import type { Fields } from "../fields.ts";

export const SEALED_KEY_FORMAT = "trustctl-sealed-key";

/** A key as parsed, before the weak-key and consistency checks. */
export type KeyMaterial =
  /** 32 bytes in a form that does not say whether they are a seed or a public key. */
  | { readonly type: "bare"; readonly bytes: Uint8Array }
  | { readonly type: "public"; readonly publicKey: PublicKey }
  | { readonly type: "private"; readonly seed: Uint8Array; readonly publicKey?: PublicKey }
  | { readonly type: "sealed"; readonly publicKey: PublicKey; readonly fields: Fields };

export function unsupportedKey(description: string): TrustError {
  return new TrustError("unsupported_key", `${description}; trustctl takes only Ed25519 keys`);
}

export function encryptedElsewhere(command: string): TrustError {
  return new TrustError(
    "unsupported_key",
    `the key is encrypted by another tool; remove its passphrase first with: ${command}`,
  );
}
