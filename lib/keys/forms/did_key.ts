/** `did:key`: base58 of a multicodec prefix and the key. */
import { base58 } from "@scure/base";
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { hex, tryDecode } from "../../formats/bytes.ts";
import { unsupportedKey } from "./material.ts";

const ED25519 = "ed01";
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
  if (codec === ED25519 && bytes?.length === 2 + KEY_BYTES) return hex.encode(bytes.subarray(2));
  if (codec in OTHER_CODECS) throw unsupportedKey(`the did:key of ${OTHER_CODECS[codec]} key`);
  throw malformed("not the did:key of an Ed25519 key, which is did:key:z6Mk and 44 characters");
}
