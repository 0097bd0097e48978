/** libp2p peer ids: a multihash, in base58 or in a CID, which for Ed25519 holds the key itself. */
import { base32nopad, base36, base58 } from "@scure/base";
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { concat, hex, startsWith, tryDecode } from "../../formats/bytes.ts";
import { unsupportedKey } from "./material.ts";

const ED25519_PREFIX = hex.decode("002408011220");
/** CID version 1, and the codec libp2p-key. */
const CID_PREFIX = hex.decode("0172");
const SHA256_MULTIHASH = 0x12;
const IDENTITY_MULTIHASH = 0x00;

/** The multihash of a peer id of any key type; undefined if the text is not one. */
export function decodePeerId(text: string): Uint8Array | undefined {
  return asMultihash(/^(1|Qm)\w{40,70}$/.test(text) ? tryDecode(base58, text) : undefined);
}

function asMultihash(bytes: Uint8Array | undefined): Uint8Array | undefined {
  const isMultihash = bytes?.[0] === IDENTITY_MULTIHASH || bytes?.[0] === SHA256_MULTIHASH;
  return isMultihash && bytes[1] === bytes.length - 2 ? bytes : undefined;
}

/** The first letter names the base. */
function decodeMultibase(text: string): Uint8Array | undefined {
  if (!/^[bkz]\w{45,70}$/i.test(text)) return undefined;
  const digits = text.slice(1);
  if (/^b/i.test(text)) return tryDecode(base32nopad, digits.toUpperCase());
  if (/^k/i.test(text)) return tryDecode(base36, digits.toLowerCase());
  return text[0] === "z" ? tryDecode(base58, digits) : undefined;
}

function decodeCid(text: string): Uint8Array | undefined {
  const cid = decodeMultibase(text);
  return cid && startsWith(cid, CID_PREFIX) ? asMultihash(cid.subarray(2)) : undefined;
}

export function parsePeerId(text: string): PublicKey | undefined {
  const bytes = decodePeerId(text) ?? decodeCid(text);
  if (!bytes) return undefined;
  if (startsWith(bytes, ED25519_PREFIX)) return hex.encode(bytes.subarray(-KEY_BYTES));
  throw unsupportedKey("the peer id of an RSA, ECDSA or secp256k1 key");
}

export function toPeerId(key: PublicKey): string {
  return base58.encode(concat([ED25519_PREFIX, hex.decode(key)]));
}
