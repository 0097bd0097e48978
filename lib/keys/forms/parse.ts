/** Recognises a key in any form. No error here quotes the input, which may be a secret. */
import { base32nopad, base64nopad, base64urlnopad } from "@scure/base";
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { decodeBase64Text, decodeInput } from "../../formats/base64_text.ts";
import { hex, startsWith, tryDecode, utf8 } from "../../formats/bytes.ts";
import { KINDS, signedKindOf } from "../../formats/envelope.ts";
import { Fields } from "../../formats/fields.ts";
import { parseJson } from "../../formats/json.ts";
import { tryDecodeText } from "../../formats/text.ts";
import { parseAsterIdentity } from "./aster_identity.ts";
import { isDer, isPkcs10, parseDerKey, SEQUENCE } from "./der.ts";
import { parseJsonKey } from "./json_key.ts";
import { parseLibp2pKey } from "./libp2p.ts";
import { type KeyMaterial, otherFormat, seedAndKey } from "./material.ts";
import { parseSshText } from "./openssh.ts";
import { parseDidKey, parsePeerId } from "./peer_id.ts";
import { onlyBlock, parsePemBlocks } from "./pem.ts";
import { exportedPem, parsePemKey } from "./pem_key.ts";

export const KEY_FORMS_HINT = "hex, base32, base64, PEM, DER, OpenSSH, JWK, did:key or a peer id";

const SHURLI_MAGIC = utf8("SHRL");

export function parseKeyFile(bytes: Uint8Array): KeyMaterial {
  if (bytes.length === KEY_BYTES) return { type: "bare", bytes };
  const kind = signedKindOf(decodeInput(bytes));
  if (kind) throw malformed(`${KINDS[kind]}, not a key`);
  const text = tryDecodeText(bytes)?.trim();
  // Random bytes can pass for UTF-16, but then they hardly ever hold a run of ASCII.
  const material = text !== undefined && /[ -~]{4}/.test(text)
    ? parseKeyText(unwrapPaste(text)) ?? parseWrapped(text)
    : parseBinary(bytes);
  if (material) return material;
  throw malformed(whyNoKey(bytes, text));
}

function whyNoKey(bytes: Uint8Array, text: string | undefined): string {
  if (bytes.length > KEY_BYTES && bytes.length <= KEY_BYTES + 2 && bytes.at(-1) === 10) {
    return "32 bytes and a line end; if it is a raw key, cut it with: head -c 32";
  }
  if (text === undefined && /[ -~]{32}/.test(tryDecodeText(bytes, "latin1") ?? "")) {
    return "text in an old code page; save it as UTF-8";
  }
  return `not a key (${bytes.length} bytes); expected 32 raw bytes, ${KEY_FORMS_HINT}`;
}

/** Without a chat's code fence, and for JSON without a comment above it or a last comma. */
function unwrapPaste(text: string): string {
  const inner = /^```[a-z\d]{0,12}\s*\n([^]*)```$/.exec(text)?.[1].trim() ?? text;
  const json = /^(?:(?:\/\/|#).*\r?\n)*(\{[^]*)/.exec(inner)?.[1];
  return json?.replace(/,(?=\s*\}$)/, "") ?? inner;
}

/** A binary key file in base64, however it is wrapped or quoted. */
function parseWrapped(text: string): KeyMaterial | undefined {
  const bytes = decodeBase64Text(text);
  if (!bytes) return undefined;
  // Words, names or two keys can decode to 32 or 64 bytes too, but they never have the padding.
  const isBare = bytes.length === KEY_BYTES || bytes.length === 2 * KEY_BYTES;
  const isUnbroken = !/\s/.test(text);
  if (isBare && !isUnbroken && !text.includes("=")) return undefined;
  if (bytes.length === KEY_BYTES) return bare(bytes);
  return bytes[0] !== SEQUENCE || isDer(bytes) ? parseBinary(bytes) : undefined;
}

/** The DER of a PKCS#10 request, from PEM, DER or base64. Undefined for anything else. */
export function pkcs10In(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length === KEY_BYTES) return undefined;
  const text = tryDecodeText(bytes);
  if (/-----BEGIN (NEW )?CERTIFICATE REQUEST-----/.test(text ?? "")) {
    return onlyBlock(parsePemBlocks(text!))!.der;
  }
  const der = text === undefined ? bytes : decodeBase64Text(text);
  return der && isPkcs10(der) ? der : undefined;
}

/** Only for what is not text: a key in base32 or base64 can begin with "SHRL" too. */
function parseBinary(bytes: Uint8Array): KeyMaterial | undefined {
  if (startsWith(bytes, SHURLI_MAGIC)) return { type: "shurli", bytes };
  if (bytes.length === 2 * KEY_BYTES) return seedAndKey(bytes);
  return bytes[0] === SEQUENCE ? parseDerKey(bytes) : parseLibp2pKey(bytes);
}

/**
 * A key typed as an argument or a cell; undefined if it looks like none. Base64 must have its
 * padding here, or a 43-letter name or path could be taken for a key.
 */
export function parseKeyText(typed: string): KeyMaterial | undefined {
  const text = typed.trim();
  // Hex comes first: a batch calls this for every row.
  const short = bare(decodeBare(text)) ?? parseId(text);
  if (short) return short;
  if (text.startsWith("{")) {
    const fields = new Fields(parseJson(text));
    const pem = exportedPem(fields);
    return pem === undefined ? parseJsonKey(fields) : parsePemKey(pem);
  }
  const foreign = FOREIGN_FORMATS.find(([pattern]) => pattern.test(text));
  if (foreign) throw otherFormat(foreign[1], foreign[2]);
  return parseAsterIdentity(text) ?? parsePemKey(text) ?? parseSshText(text) ?? parseLongKey(text);
}

function bare(bytes: Uint8Array | undefined): KeyMaterial | undefined {
  return bytes?.length === KEY_BYTES ? { type: "bare", bytes } : undefined;
}

/** A did:key, a peer id, or any short form of a key followed by `@host:port`. */
function parseId(text: string): KeyMaterial | undefined {
  const id = /^([^@\s]{1,100})(@\S+)?$/.exec(text)?.[1] ?? "";
  const bytes = decodeBare(id);
  const publicKey = bytes ? hex.encode(bytes) : parsePeerId(id) ?? parseDidKey(text);
  return publicKey === undefined ? undefined : { type: "public", publicKey };
}

/** Formats that trustctl does not read, known only so that the refusal can name them. */
const FOREIGN_FORMATS: readonly (readonly [RegExp, string, string?])[] = [
  [/^untrusted comment:[^\n]*minisign/, "a minisign file"],
  [/^untrusted comment:[^\n]*signify/, "a signify file"],
  [/^untrusted comment:|^RW[Q-T][A-Za-z0-9+/]{53}$/, "a minisign or signify file"],
  [/-----BEGIN NEBULA CERTIFICATE/, "a Nebula certificate"],
  [/-----BEGIN NEBULA X25519/, "a Nebula X25519 key"],
  [/-----BEGIN NEBULA /, "a Nebula key"],
  [/-----BEGIN PGP /, "an OpenPGP file"],
  [/-----BEGIN SSH SIGNATURE/, "an OpenSSH signature"],
  [/^age1[a-z0-9]{58}$|AGE-SECRET-KEY-1/, "an age X25519 key"],
  [/^PuTTY-User-Key-File-/, "a PuTTY key", "export it from PuTTYgen as an OpenSSH key"],
  [/---- BEGIN SSH2 ENCRYPTED/, "an SSH2 private key", "convert it with: ssh-keygen -i -f FILE"],
];

const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";
const Z_BASE32 = "ybndrfg8ejkmcpqxot1uwisza345h769";

/**
 * 32 bytes. Base32 and z-base-32 both take 52 letters, yet no text is valid in both: the last
 * letter holds one bit and four zeros, which is `a` or `q` in one and `y` or `o` in the other.
 */
function decodeBare(text: string): Uint8Array | undefined {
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

function decodeBase64(unpadded: string): Uint8Array | undefined {
  return tryDecode(base64nopad, unpadded) ?? tryDecode(base64urlnopad, unpadded);
}

/** A 64-byte secret or a libp2p key, in hex or base64. */
function parseLongKey(text: string): KeyMaterial | undefined {
  if (text.length < 48 || text.length % 2 === 1) return undefined;
  const bytes = /^(0x)?[0-9a-f]+$/i.test(text)
    ? hex.decode(text.replace(/^0x/i, ""))
    : text.length % 4 === 0 && decodeBase64(text.replace(/={1,2}$/, ""));
  if (!bytes) return undefined;
  return bytes.length === 2 * KEY_BYTES ? seedAndKey(bytes) : parseLibp2pKey(bytes);
}
