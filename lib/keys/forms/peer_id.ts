/** Ids that hold the key itself: libp2p peer ids (a multihash, in base58 or a CID) and did:key. */
import { base32nopad, base36, base58 } from "@scure/base";
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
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

const ED25519_CODEC = "ed01";
const OTHER_CODECS: Readonly<Record<string, string>> = {
  ec01: "an X25519",
  e701: "a secp256k1",
  "8024": "an ECDSA",
  "8124": "an ECDSA",
  "8224": "an ECDSA",
  "8524": "an RSA",
};

/** A fragment that repeats the key names its signing method; any other names another key. */
export function parseDidKey(text: string): PublicKey | undefined {
  if (!text.startsWith("did:key:")) return undefined;
  const digits = /^did:key:z(\w{1,800})(?:#z\1)?$/.exec(text)?.[1];
  const bytes = digits === undefined ? undefined : tryDecode(base58, digits);
  const codec = bytes ? hex.encode(bytes.subarray(0, 2)) : "";
  if (codec === ED25519_CODEC && bytes?.length === 2 + KEY_BYTES) {
    return hex.encode(bytes.subarray(2));
  }
  if (codec in OTHER_CODECS) throw unsupportedKey(`the did:key of ${OTHER_CODECS[codec]} key`);
  throw malformed("not the did:key of an Ed25519 key, which is did:key:z6Mk and 44 characters");
}
