import { hkdf } from "@noble/hashes/hkdf.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "./sha256.ts";

export { equalBytes as constantTimeEqual } from "@noble/ciphers/utils.js";

export function hmacSha256(key: Uint8Array, message: Uint8Array): Uint8Array {
  return hmac(sha256, key, message);
}

/** A 32-byte key by HKDF-SHA256 with no salt. */
export function expandKey(material: Uint8Array, info: string): Uint8Array {
  return hkdf(sha256, material, undefined, new TextEncoder().encode(info), 32);
}
