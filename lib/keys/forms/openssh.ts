/** SSH keys: the wire encoding, OpenSSH's private key file (PROTOCOL.key), and public key text. */
import { KEY_BYTES, type KeyPair, type PublicKey } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { base64, concat, fromUtf8, hex, startsWith, tryDecode, utf8 } from "../../formats/bytes.ts";
import { Reader } from "../../formats/postcard.ts";
import { quote, splitLines } from "../../formats/text.ts";
import { type KeyMaterial, sealedElsewhere, unsupportedKey } from "./material.ts";

const KEY_TYPE = "ssh-ed25519";
const MAGIC = utf8("openssh-key-v1\0");
const TYPE_NAMES: Readonly<Record<string, string>> = { "ssh-rsa": "RSA", "ssh-dss": "DSA" };

function readUint32(reader: Reader): number {
  return reader.fixed(4).reduce((value, byte) => value * 256 + byte, 0);
}

function readField(reader: Reader): Uint8Array {
  return reader.fixed(readUint32(reader));
}

function uint32(value: number): Uint8Array {
  return Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
}

function fields(...values: Uint8Array[]): Uint8Array {
  return concat(values.flatMap((value) => [uint32(value.length), value]));
}

function readPublicKey(reader: Reader): PublicKey {
  const type = fromUtf8(readField(reader));
  if (type !== KEY_TYPE) {
    const name = type.startsWith("ecdsa") ? "ECDSA" : TYPE_NAMES[type] ?? quote(type);
    throw unsupportedKey(`an OpenSSH ${name} key`);
  }
  const key = readField(reader);
  if (key.length !== KEY_BYTES) throw malformed("the key is not 32 bytes");
  return hex.encode(key);
}

function parsePublicBlob(blob: Uint8Array): PublicKey {
  return readPublicKey(new Reader(blob));
}

export function parseOpensshPrivate(bytes: Uint8Array): KeyMaterial {
  if (!startsWith(bytes, MAGIC)) throw malformed("not an OpenSSH private key");
  const file = new Reader(bytes.subarray(MAGIC.length));
  const [cipher] = [readField(file), readField(file), readField(file)];
  if (readUint32(file) !== 1) throw malformed("the file must hold exactly one key");
  const publicKey = parsePublicBlob(readField(file));
  if (fromUtf8(cipher) !== "none") return sealedElsewhere(publicKey, "ssh-keygen -p -N '' -f FILE");
  const secret = new Reader(readField(file));
  secret.fixed(8); // Two check numbers, which only detect a wrong passphrase.
  readPublicKey(secret);
  const seedAndKey = readField(secret);
  if (seedAndKey.length !== 2 * KEY_BYTES) throw malformed("the private key is not 64 bytes");
  return { type: "private", seed: seedAndKey.subarray(0, KEY_BYTES), publicKey };
}

function publicBlob(key: PublicKey): Uint8Array {
  return fields(utf8(KEY_TYPE), hex.decode(key));
}

export function toOpensshLine(key: PublicKey): string {
  return `${KEY_TYPE} ${base64.encode(publicBlob(key))}`;
}

export function toOpensshPrivate({ seed, publicKey }: KeyPair): Uint8Array {
  const blob = publicBlob(publicKey);
  const none = utf8("none");
  const empty = new Uint8Array();
  const secret = [new Uint8Array(8), blob, fields(concat([seed, hex.decode(publicKey)]), empty)];
  const paddingToEight = Uint8Array.of(1, 2, 3, 4, 5);
  const header = concat([MAGIC, fields(none, none, empty), uint32(1)]);
  return concat([header, fields(blob, concat([...secret, paddingToEight]))]);
}

const KEY = /(?<=^|[\s#;/])(?:ssh|ecdsa|sk)-[\w@.-]{1,60}\s{1,9}(AAAA\S+)/g;
const RFC_4716_BEGIN = "---- BEGIN SSH2 PUBLIC KEY ----";
const RFC_4716_END = "---- END SSH2 PUBLIC KEY ----";

/** What may stand before a key to say that it is not a live node's. */
const COMMENT_MARK = /#|^\s*(;|\/\/)/;
const MARKERS: readonly (readonly [RegExp, string])[] = [
  [/(^|\s)@revoked(\s|$)/i, "is marked @revoked, so it must not be trusted"],
  [
    /(^|[\s,])@?cert-authority([\s,]|$)/i,
    "is marked cert-authority: it is an SSH CA's key, not a node's",
  ],
  [/^\s*@/, "has an @ marker that OpenSSH does not define"],
];

export function parseSshText(text: string): KeyMaterial | undefined {
  const encoded = text.includes(RFC_4716_BEGIN) ? rfc4716Body(text) : liveKey(text);
  if (encoded === undefined) return undefined;
  const blob = tryDecode(base64, encoded);
  if (!blob) throw malformed("the OpenSSH key is not valid base64");
  return { type: "public", publicKey: parsePublicBlob(blob) };
}

/** The one key that is not commented out. A marker on any line refuses the whole text. */
function liveKey(text: string): string | undefined {
  const live: string[] = [];
  let isComment: boolean | undefined;
  let end = 0;
  for (const { 0: match, 1: encoded, index } of text.matchAll(KEY)) {
    const lines = splitLines(text.slice(end, index));
    // A second key on a line is a comment if the first is.
    if (isComment === undefined || lines.length > 1) isComment = isCommentedOut(lines.at(-1)!);
    if (!isComment) live.push(encoded);
    end = index + match.length;
  }
  if (live.length > 1) throw malformed(`${live.length} OpenSSH keys; keep only the one you mean`);
  if (live.length === 1 || isComment === undefined) return live[0];
  throw malformed("the OpenSSH key is commented out; if it is still in use, give it uncommented");
}

/** True for a comment; throws for a marker. Quoted text is an option's value, and says nothing. */
function isCommentedOut(prefix: string): boolean {
  const unquoted = prefix.replace(/="(?:\\.|[^"\\])*"/g, "");
  const [active] = unquoted.split(COMMENT_MARK, 1);
  const marker = MARKERS.find(([pattern]) => pattern.test(active));
  if (marker) throw malformed(`the OpenSSH key ${marker[1]}`);
  return active !== unquoted;
}

function rfc4716Body(text: string): string {
  const count = text.split(RFC_4716_BEGIN).length - 1;
  if (count > 1) throw malformed(`${count} SSH2 public keys; keep only the one you mean`);
  const lines = splitLines(text).map((line) => line.trim());
  const [begin, end] = [lines.indexOf(RFC_4716_BEGIN), lines.indexOf(RFC_4716_END)];
  if (begin === -1) {
    throw malformed("the SSH2 public key is commented out, or its BEGIN line is damaged");
  }
  if (end < begin) throw malformed("the SSH2 public key has no END line; it was cut short");
  if ([...lines.slice(0, begin), ...lines.slice(end)].some((line) => line.search(KEY) !== -1)) {
    throw malformed("an SSH2 public key and an OpenSSH line; keep only the one you mean");
  }
  // A header has a colon, and a backslash continues it.
  const unfolded = lines.slice(begin + 1, end).join("\n").replaceAll("\\\n", "").split("\n");
  return unfolded.filter((line) => !line.includes(":")).join("");
}
