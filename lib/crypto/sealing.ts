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
