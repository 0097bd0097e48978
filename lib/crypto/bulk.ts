/** node:crypto is faster for each call than WebCrypto, and gives the same bytes, but is slow to load. */
import type { Buffer } from "node:buffer";
import {
  checkPublicKey,
  type KeyPair,
  type PublicKey,
  type Signer,
  toPkcs8,
  toSpki,
  type Verifier,
} from "./ed25519.ts";
import { digest } from "./sha256.ts";

/** Below this many calls, loading it costs more than it saves. */
const BREAK_EVEN = 1000;

/** The hash of each item. Text is hashed as UTF-8. */
export type Hasher = (items: readonly (Uint8Array | string)[]) => string[] | Promise<string[]>;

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

/** WebCrypto wakes a thread for each signature, which costs as much as checking it. */
export async function checkerFor(verifier: Verifier, signatures: number): Promise<Verifier> {
  if (signatures < BREAK_EVEN) return verifier;
  const { publicKey } = verifier;
  const { createPublicKey, verify } = await import("node:crypto");
  const key = createPublicKey({ key: toSpki(publicKey) as Buffer, format: "der", type: "spki" });
  return {
    publicKey,
    verify: (message, signature) => Promise.resolve(verify(null, message, key, signature)),
  };
}

/** SHA-256, in hex. */
export async function hasherFor(hashes: number): Promise<Hasher> {
  if (hashes < BREAK_EVEN) {
    const encoder = new TextEncoder();
    return (items) =>
      Promise.all(
        items.map((item) => digest(typeof item === "string" ? encoder.encode(item) : item)),
      );
  }
  const { createHash } = await import("node:crypto");
  return (items) => items.map((item) => createHash("sha256").update(item).digest("hex"));
}

/** Every small-order or non-canonical encoding starts in one of these ways. */
const MAY_BE_WEAK = /^(..0{60}|..f{60}|26e8958f|c7176a70)/;
const OFF_THE_CURVE = "02".padEnd(64, "0");

/**
 * The same verdicts as `checkPublicKey`, which still judges every key that is not plainly good:
 * node:crypto decodes the point in native code, and only a few points have small order.
 */
export async function keyCheckerFor(keys: number): Promise<typeof checkPublicKey> {
  if (keys < BREAK_EVEN) return checkPublicKey;
  const { createPublicKey } = await import("node:crypto");
  const isOnTheCurve = (key: PublicKey): boolean => {
    try {
      createPublicKey({ key: toSpki(key) as Buffer, format: "der", type: "spki" });
      return true;
    } catch {
      return false;
    }
  };
  // Deno decodes the point on import. A runtime that does not is of no use here.
  if (isOnTheCurve(OFF_THE_CURVE)) return checkPublicKey;
  return (key) => !MAY_BE_WEAK.test(key) && isOnTheCurve(key) ? key : checkPublicKey(key);
}
