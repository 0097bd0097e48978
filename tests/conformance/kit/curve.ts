// Keys and signatures on which Ed25519 libraries differ.
import { createHash } from "node:crypto";
import { bytes } from "../../support/wire.ts";

const PRIME = 2n ** 255n - 19n;
const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n;
const SIGN_BIT = 2n ** 255n;

const toNumber = (data) => BigInt(`0x${data.toReversed().toHex()}`);
const toBytes = (n) => Uint8Array.fromHex(n.toString(16).padStart(64, "0")).reverse();
const sha512 = (data) => new Uint8Array(createHash("sha512").update(data).digest());
const scalarOf = (key) => toNumber(sha512(key.seed).slice(0, 32)) & 2n ** 254n - 8n | 2n ** 254n;

/** A key with no secret. Under the neutral point, this signature fits every message. */
function keyless(pub) {
  const hint = new Uint8Array(createHash("sha256").update(pub).digest()).slice(0, 8);
  const basePoint = Uint8Array.fromHex("58".padEnd(64, "6"));
  return { pub, hint, id: pub.toHex(), sign: () => bytes(basePoint, toBytes(1n)) };
}

export const WEAK = Object.fromEntries(
  Object.entries({
    "order-1": toBytes(1n),
    "order-2": toBytes(PRIME - 1n),
    "order-4": toBytes(0n),
    "order-8": Uint8Array.fromHex(
      "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
    ),
    "off-curve": toBytes(2n),
    "y-above-p": toBytes(PRIME + 3n),
    "negative-zero": toBytes(1n + SIGN_BIT),
  }).map(([name, pub]) => [name, keyless(pub)]),
);
export const neutral = WEAK["order-1"];

/** Adds the point of order 2, which negates both coordinates. */
function withTorsion(point) {
  const n = toNumber(point);
  return toBytes(PRIME - n % SIGN_BIT + (n < SIGN_BIT ? SIGN_BIT : 0n));
}

export const ofMixedOrder = (key) => keyless(withTorsion(key.pub));

/** Signs with `nonce` as R, plus torsion: the equation then holds only if it is multiplied by 8. */
export const needingCofactor = (key, nonce) => ({
  ...key,
  sign(message) {
    const point = withTorsion(nonce.pub);
    const challenge = toNumber(sha512(bytes(point, key.pub, message)));
    return bytes(point, toBytes((scalarOf(nonce) + challenge * scalarOf(key)) % ORDER));
  },
});

/** Anyone can do this to a signed file: the equation still holds. */
export const withLargeS = (file) =>
  bytes(file.slice(0, -32), toBytes(toNumber(file.slice(-32)) + ORDER));
