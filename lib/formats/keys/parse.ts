/** Recognises a key in any form. No error here quotes the input, which may be a secret. */
import { base32nopad, base64nopad, base64urlnopad } from "@scure/base";
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { hex, startsWith, tryDecode, utf8 } from "../bytes.ts";
import { KINDS, signedKindOf } from "../envelope.ts";
import { Fields } from "../fields.ts";
import { parseJson } from "../json.ts";
import { tryDecodeText } from "../text.ts";
import { parseDerKey, SEQUENCE } from "./der.ts";
import { parseLibp2pKey } from "./libp2p.ts";
import { type KeyMaterial, SEALED_KEY_FORMAT, shurliIdentity, unsupportedKey } from "./material.ts";
import { parseOpensshLine, parseOpensshPrivate } from "./openssh.ts";
import { parsePeerId } from "./peer_id.ts";
import { parsePem } from "./pem.ts";

export const KEY_FORMS_HINT = "hex, base32, base64, PEM, DER, OpenSSH, a peer id or Aster's JSON";

const SHURLI_MAGIC = utf8("SHRL");

export function parseKeyFile(bytes: Uint8Array): KeyMaterial {
  if (bytes.length === KEY_BYTES) return { type: "bare", bytes };
  const kind = signedKindOf(bytes);
  if (kind) throw malformed(`${KINDS[kind]}, not a key`);
  const libp2p = parseLibp2pKey(bytes);
  if (libp2p) return libp2p;
  const text = tryDecodeText(bytes)?.trim();
  const material = text === undefined
    ? parseBinary(bytes)
    : parseKeyText(text) ?? bare(decodeBase64(text));
  if (material) return material;
  const newline = bytes.length <= KEY_BYTES + 2 && bytes.length > KEY_BYTES && bytes.at(-1) === 10;
  throw malformed(
    newline
      ? "32 bytes and a line end; if it is a raw key, cut it with: head -c 32"
      : `not a key (${bytes.length} bytes); expected 32 raw bytes, ${KEY_FORMS_HINT}`,
  );
}

/**
 * A key typed as an argument or a cell; undefined if it looks like none. Base64 must have its
 * padding here, or a 43-letter name or path could be taken for a key.
 */
export function parseKeyText(typed: string): KeyMaterial | undefined {
  const text = typed.trim();
  const plain = bare(decodeBare(text));
  if (plain) return plain;
  if (text.startsWith("{")) return parseJsonKey(new Fields(parseJson(text)));
  const pem = parsePem(text);
  if (pem) {
    if (pem.label === "OPENSSH PRIVATE KEY") return parseOpensshPrivate(pem.der);
    if (pem.label.includes("X25519")) throw unsupportedKey("an X25519 key");
    return parseDerKey(pem.der);
  }
  return parseOpensshLine(text) ?? parseAddress(text);
}

/** Only for what is not text: a key in base32 or base64 can begin with "SHRL" too. */
function parseBinary(bytes: Uint8Array): KeyMaterial | undefined {
  if (startsWith(bytes, SHURLI_MAGIC)) return shurliIdentity(bytes);
  return bytes[0] === SEQUENCE ? parseDerKey(bytes) : undefined;
}

function bare(bytes: Uint8Array | undefined): KeyMaterial | undefined {
  return bytes?.length === KEY_BYTES ? { type: "bare", bytes } : undefined;
}

function decodeBare(text: string): Uint8Array | undefined {
  if (/^(0x)?[0-9a-f]{64}$/i.test(text)) return hex.decode(text.slice(-64));
  if (/^([0-9a-f]{2}:){31}[0-9a-f]{2}$/i.test(text)) return hex.decode(text.replaceAll(":", ""));
  if (/^[a-z2-7]{52}(====)?$/i.test(text)) {
    return tryDecode(base32nopad, text.slice(0, 52).toUpperCase());
  }
  return text.length === 44 && text.endsWith("=") ? decodeBase64(text.slice(0, 43)) : undefined;
}

function decodeBase64(unpadded: string): Uint8Array | undefined {
  return tryDecode(base64nopad, unpadded) ?? tryDecode(base64urlnopad, unpadded);
}

/** A peer id, or any short form of a key followed by `@host:port`. */
function parseAddress(text: string): KeyMaterial | undefined {
  const id = /^([^@\s]{1,100})(@\S+)?$/.exec(text)?.[1];
  if (id === undefined) return undefined;
  const bytes = decodeBare(id);
  const publicKey = bytes ? hex.encode(bytes) : parsePeerId(id);
  return publicKey === undefined ? undefined : { type: "public", publicKey };
}

function parseJsonKey(fields: Fields): KeyMaterial {
  if (fields.raw.format === SEALED_KEY_FORMAT) {
    fields.checkVersion();
    return { type: "sealed", publicKey: fields.id("public_key"), fields };
  }
  if (!fields.has("private_key")) return { type: "public", publicKey: fields.id("public_key") };
  return {
    type: "private",
    seed: fields.hex("private_key", KEY_BYTES),
    publicKey: fields.has("public_key") ? fields.id("public_key") : undefined,
  };
}
