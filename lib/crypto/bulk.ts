/** node:crypto is faster for each call than WebCrypto, and gives the same bytes, but is slow to load. */
import { type KeyPair, type Signer, toPkcs8 } from "./ed25519.ts";
import { digest } from "./sha256.ts";

/** Below this many calls, loading it costs more than it saves. */
const BREAK_EVEN = 1000;

export type Hasher = (bytes: Uint8Array) => string | Promise<string>;

export async function signerFor(pair: KeyPair, signatures: number): Promise<Signer> {
  if (signatures < BREAK_EVEN) return pair;
  const { createPrivateKey, sign } = await import("node:crypto");
  const { Buffer } = await import("node:buffer");
  const der = Buffer.from(toPkcs8(pair.seed));
  const key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
  return {
    publicKey: pair.publicKey,
    sign: (message) => Promise.resolve(sign(null, message, key)),
  };
}

/** SHA-256, in hex. */
export async function hasherFor(hashes: number): Promise<Hasher> {
  if (hashes < BREAK_EVEN) return digest;
  const { hash } = await import("node:crypto");
  return (bytes) => hash("sha256", bytes);
}
