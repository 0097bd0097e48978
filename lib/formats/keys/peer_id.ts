/** libp2p peer ids: base58 of a multihash, which for Ed25519 holds the key itself. */
import { base58 } from "@scure/base";
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { concat, hex, startsWith, tryDecode } from "../bytes.ts";
import { unsupportedKey } from "./material.ts";

const ED25519_PREFIX = hex.decode("002408011220");
const SHA256_MULTIHASH = 0x12;
const IDENTITY_MULTIHASH = 0x00;

/** The multihash of a peer id of any key type; undefined if the text is not one. */
export function decodePeerId(text: string): Uint8Array | undefined {
  const bytes = /^(1|Qm)\w{40,70}$/.test(text) ? tryDecode(base58, text) : undefined;
  const isMultihash = bytes?.[0] === IDENTITY_MULTIHASH || bytes?.[0] === SHA256_MULTIHASH;
  return isMultihash && bytes[1] === bytes.length - 2 ? bytes : undefined;
}

export function parsePeerId(text: string): PublicKey | undefined {
  const bytes = decodePeerId(text);
  if (!bytes) return undefined;
  if (startsWith(bytes, ED25519_PREFIX)) return hex.encode(bytes.subarray(-KEY_BYTES));
  throw unsupportedKey("the peer id of an RSA, ECDSA or secp256k1 key");
}

export function toPeerId(key: PublicKey): string {
  return base58.encode(concat([ED25519_PREFIX, hex.decode(key)]));
}
