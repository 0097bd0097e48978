/** Recognises a key in any form. No error here quotes the input, which may be a secret. */
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { hex, startsWith, utf8 } from "../../formats/bytes.ts";
import { KINDS, signedKindOf } from "../../formats/envelope.ts";
import { Fields } from "../../formats/fields.ts";
import { parseJson } from "../../formats/json.ts";
import { tryDecodeText } from "../../formats/text.ts";
import { parseAsterIdentity } from "./aster_identity.ts";
import { parseDerKey, SEQUENCE } from "./der.ts";
import { parseDidKey } from "./did_key.ts";
import { refuseForeign } from "./foreign.ts";
import { parseJsonKey } from "./json_key.ts";
import { parseLibp2pKey } from "./libp2p.ts";
import { type KeyMaterial, seedAndKey } from "./material.ts";
import { parsePeerId } from "./peer_id.ts";
import { exportedPem, parsePemKey } from "./pem_key.ts";
import { decodeBare, decodeBase64, parseLongKey } from "./plain.ts";
import { parseSshText } from "./ssh_text.ts";

export const KEY_FORMS_HINT = "hex, base32, base64, PEM, DER, OpenSSH, JWK, did:key or a peer id";

const SHURLI_MAGIC = utf8("SHRL");

export function parseKeyFile(bytes: Uint8Array): KeyMaterial {
  if (bytes.length === KEY_BYTES) return { type: "bare", bytes };
  const kind = signedKindOf(bytes);
  if (kind) throw malformed(`${KINDS[kind]}, not a key`);
  const text = tryDecodeText(bytes)?.trim();
  // Random bytes can pass for UTF-16, but then they hardly ever hold a run of ASCII.
  const material = text !== undefined && /[ -~]{4}/.test(text)
    ? parseKeyText(text) ?? bare(decodeBase64(text))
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
  refuseForeign(text);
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
