/** Apart from sealing.ts, so that a command with a plain key loads no cipher. */
import { xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { randomBytes } from "./random.ts";
import { type Box, NONCE_BYTES } from "./sealing.ts";

/** XChaCha20-Poly1305 under a fresh random nonce. */
export function encrypt(key: Uint8Array, plaintext: Uint8Array, associated?: Uint8Array): Box {
  const nonce = randomBytes(NONCE_BYTES);
  return { nonce, ciphertext: xchacha20poly1305(key, nonce, associated).encrypt(plaintext) };
}

/** Undefined when the key is wrong or anything was altered; the cipher cannot tell which. */
export function decrypt(
  key: Uint8Array,
  box: Box,
  associated?: Uint8Array,
): Uint8Array | undefined {
  try {
    return xchacha20poly1305(key, box.nonce, associated).decrypt(box.ciphertext);
  } catch {
    return undefined;
  }
}
