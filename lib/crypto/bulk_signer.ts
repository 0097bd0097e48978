import { type KeyPair, type Signer, toPkcs8 } from "./ed25519.ts";

/** Below this many signatures, loading node:crypto costs more than it saves. */
const BREAK_EVEN = 1000;

/** A signer for about `count` signatures. Ed25519 is deterministic, so the bytes are the same. */
export async function bulkSigner(pair: KeyPair, count: number): Promise<Signer> {
  if (count < BREAK_EVEN) return pair;
  const { createPrivateKey, sign } = await import("node:crypto");
  const { Buffer } = await import("node:buffer");
  const der = Buffer.from(toPkcs8(pair.seed));
  const key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
  return {
    publicKey: pair.publicKey,
    sign: (message) => Promise.resolve(sign(null, message, key)),
  };
}
