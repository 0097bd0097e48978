/** Keys that are only bytes, spelled in hex, base32 or base64. */
import { base32nopad, base64nopad, base64urlnopad } from "@scure/base";
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { hex, tryDecode } from "../../formats/bytes.ts";
import { parseLibp2pKey } from "./libp2p.ts";
import { type KeyMaterial, seedAndKey } from "./material.ts";

const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";
const Z_BASE32 = "ybndrfg8ejkmcpqxot1uwisza345h769";

/**
 * 32 bytes. Base32 and z-base-32 both take 52 letters, yet no text is valid in both: the last
 * letter holds one bit and four zeros, which is `a` or `q` in one and `y` or `o` in the other.
 */
export function decodeBare(text: string): Uint8Array | undefined {
  if (/^(0x)?[0-9a-f]{64}$/i.test(text)) return hex.decode(text.slice(-64));
  if (/^([0-9a-f]{2}:){31}[0-9a-f]{2}$/i.test(text)) return hex.decode(text.replaceAll(":", ""));
  if (/^[a-z2-7]{51}[aq](====)?$/i.test(text)) {
    return base32nopad.decode(text.slice(0, 52).toUpperCase());
  }
  if (/^[13-9a-km-uw-z]{51}[yo]$/i.test(text)) {
    const letters = Array.from(text.toLowerCase(), (letter) => BASE32[Z_BASE32.indexOf(letter)]);
    return base32nopad.decode(letters.join(""));
  }
  return text.length === 44 && text.endsWith("=") ? decodeBase64(text.slice(0, 43)) : undefined;
}

export function decodeBase64(unpadded: string): Uint8Array | undefined {
  return tryDecode(base64nopad, unpadded) ?? tryDecode(base64urlnopad, unpadded);
}

/** A 64-byte secret or a libp2p key, in hex or base64. */
export function parseLongKey(text: string): KeyMaterial | undefined {
  if (text.length < 48 || text.length % 2 === 1) return undefined;
  const bytes = /^(0x)?[0-9a-f]+$/i.test(text)
    ? hex.decode(text.replace(/^0x/i, ""))
    : text.length % 4 === 0 && decodeBase64(text.replace(/={1,2}$/, ""));
  if (!bytes) return undefined;
  return bytes.length === 2 * KEY_BYTES ? seedAndKey(bytes) : parseLibp2pKey(bytes);
}
