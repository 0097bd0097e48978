/** libp2p's protobuf keys. Its peer id specification allows only one encoding: type, then data. */
import { KEY_BYTES, type KeyPair } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { concat, hex, sameBytes } from "../../formats/bytes.ts";
import { type KeyMaterial, seedAndKey, unsupportedKey } from "./material.ts";

const TYPE_FIELD = 0x08;
const DATA_FIELD = 0x12;
const ED25519 = 1;
const KEY_TYPES = ["RSA", "Ed25519", "secp256k1", "ECDSA"];

export function encodeLibp2pPrivate({ seed, publicKey }: KeyPair): Uint8Array {
  const header = Uint8Array.of(TYPE_FIELD, ED25519, DATA_FIELD, 2 * KEY_BYTES);
  return concat([header, seed, hex.decode(publicKey)]);
}

/** A public or a private key; undefined if the bytes are not such a message. */
export function parseLibp2pKey(bytes: Uint8Array): KeyMaterial | undefined {
  const [typeField, type, dataField, low, high] = bytes;
  if (typeField !== TYPE_FIELD || dataField !== DATA_FIELD || !KEY_TYPES[type]) return undefined;
  const [length, start] = low < 128 ? [low, 4] : [low - 128 + high * 128, 5];
  const data = bytes.subarray(start);
  if (data.length !== length) return undefined;
  if (type !== ED25519) throw unsupportedKey(`a libp2p ${KEY_TYPES[type]} key`);
  if (length === KEY_BYTES) return { type: "public", publicKey: hex.encode(data) };
  if (length === 2 * KEY_BYTES) return seedAndKey(data);
  // Early releases of go-libp2p wrote the public key twice.
  const [pair, copy] = [data.subarray(0, 2 * KEY_BYTES), data.subarray(2 * KEY_BYTES)];
  if (length === 3 * KEY_BYTES && sameBytes(pair.subarray(KEY_BYTES), copy)) {
    return seedAndKey(pair);
  }
  throw malformed("a damaged libp2p Ed25519 key");
}
