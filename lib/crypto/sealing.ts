import { xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { randomBytes } from "./random.ts";

export const SALT_BYTES = 16;
export const NONCE_BYTES = 24;
export const TAG_BYTES = 16;

export interface KdfCosts {
  readonly passes: number;
  readonly memoryKib: number;
  readonly lanes: number;
}

/** The second recommended setting of RFC 9106. */
export const DEFAULT_COSTS: KdfCosts = { passes: 3, memoryKib: 64 * 1024, lanes: 4 };

export interface Box {
  readonly nonce: Uint8Array;
  readonly ciphertext: Uint8Array;
}

export async function argon2id(
  passphrase: Uint8Array,
  salt: Uint8Array,
  { passes, memoryKib, lanes }: KdfCosts,
): Promise<Uint8Array> {
  // The casts cover WebCrypto additions that Deno has and its type declarations lack.
  const secret = passphrase as BufferSource;
  const key = await crypto.subtle.importKey("raw-secret" as "raw", secret, "Argon2id", false, [
    "deriveBits",
  ]);
  const settings = { name: "Argon2id", nonce: salt, passes, memory: memoryKib, parallelism: lanes };
  return new Uint8Array(await crypto.subtle.deriveBits(settings as Algorithm, key, 256));
}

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
