import { Point } from "@noble/ed25519";
import { base64urlnopad, hex } from "@scure/base";
import { TrustError } from "../errors.ts";
import { randomBytes } from "./random.ts";

/** A public key as 64 lower-case hex digits, which is also a node's id. */
export type PublicKey = string;

export const KEY_BYTES = 32;
export const SIGNATURE_BYTES = 64;

export interface Signer {
  readonly publicKey: PublicKey;
  sign(message: Uint8Array): Promise<Uint8Array>;
}

export interface KeyPair extends Signer {
  readonly seed: Uint8Array;
}

export interface Verifier {
  readonly publicKey: PublicKey;
  verify(message: Uint8Array, signature: Uint8Array): Promise<boolean>;
}

const SPKI_PREFIX = "302a300506032b6570032100";
const PKCS8_PREFIX = hex.decode("302e020100300506032b657004220420");

/** The seed as PKCS#8 v1 DER, the only private form that WebCrypto imports. */
export function toPkcs8(seed: Uint8Array): Uint8Array<ArrayBuffer> {
  return Uint8Array.of(...PKCS8_PREFIX, ...seed);
}

export function toSpki(key: PublicKey): Uint8Array {
  return hex.decode(SPKI_PREFIX + key);
}

/**
 * Throws `weak_key` unless the key is a canonical curve point outside the small subgroup. WebCrypto
 * skips this test, and under a small-order key one signature fits every message.
 */
export function checkPublicKey(key: PublicKey): PublicKey {
  let point: Point;
  try {
    point = Point.fromBytes(hex.decode(key));
  } catch {
    throw new TrustError("weak_key", "not a valid Ed25519 public key; check it for a typing error");
  }
  if (point.isSmallOrder()) {
    throw new TrustError("weak_key", "a small-order key, for which anyone can sign; use a new key");
  }
  return key;
}

/** True for every public key that a seed gives, and for one in 16 of all other values. */
export function couldBePublicKey(bytes: Uint8Array): boolean {
  try {
    return Point.fromBytes(bytes).isTorsionFree();
  } catch {
    return false;
  }
}

export async function keyPairFromSeed(seed: Uint8Array): Promise<KeyPair> {
  const key = await crypto.subtle.importKey("pkcs8", toPkcs8(seed), "Ed25519", true, ["sign"]);
  const { x } = await crypto.subtle.exportKey("jwk", key);
  return {
    seed,
    publicKey: hex.encode(base64urlnopad.decode(x!)),
    sign: async (message) =>
      new Uint8Array(await crypto.subtle.sign("Ed25519", key, message as BufferSource)),
  };
}

export function generateKeyPair(): Promise<KeyPair> {
  return keyPairFromSeed(randomBytes(KEY_BYTES));
}

/** A command asks for the CA's verifier several times, and the weak-key test is slow when cold. */
let lastVerifier: Verifier | undefined;

/** The only way to check a signature, so no caller can skip the weak-key test. */
export async function verifierFor(publicKey: PublicKey): Promise<Verifier> {
  if (lastVerifier?.publicKey === publicKey) return lastVerifier;
  const raw = hex.decode(checkPublicKey(publicKey)) as BufferSource;
  const key = await crypto.subtle.importKey("raw", raw, "Ed25519", false, ["verify"]);
  return lastVerifier = {
    publicKey,
    verify: (message, signature) =>
      crypto.subtle.verify("Ed25519", key, signature as BufferSource, message as BufferSource),
  };
}
