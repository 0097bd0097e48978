/** OpenSSH public key lines, and the private key format of its PROTOCOL.key. */
import { KEY_BYTES, type KeyPair, type PublicKey } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { base64, concat, fromUtf8, hex, startsWith, tryDecode, utf8 } from "../bytes.ts";
import { Reader } from "../postcard.ts";
import { quote } from "../text.ts";
import { encryptedElsewhere, type KeyMaterial, unsupportedKey } from "./material.ts";

const KEY_TYPE = "ssh-ed25519";
const MAGIC = utf8("openssh-key-v1\0");
const LINE = /(?:^|\s)(?:ssh|ecdsa|sk)-[\w@.-]{1,60}\s{1,9}(AAAA\S+)/g;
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

export function parseOpensshLine(text: string): KeyMaterial | undefined {
  const lines = [...text.matchAll(LINE)];
  if (lines.length === 0) return undefined;
  if (lines.length > 1) throw malformed(`${lines.length} OpenSSH keys; keep only the one you mean`);
  const blob = tryDecode(base64, lines[0][1]);
  if (!blob) throw malformed("the OpenSSH key is not valid base64");
  return { type: "public", publicKey: readPublicKey(new Reader(blob)) };
}

export function parseOpensshPrivate(bytes: Uint8Array): KeyMaterial {
  if (!startsWith(bytes, MAGIC)) throw malformed("not an OpenSSH private key");
  const file = new Reader(bytes.subarray(MAGIC.length));
  const [cipher] = [readField(file), readField(file), readField(file)];
  if (readUint32(file) !== 1) throw malformed("the file must hold exactly one key");
  const publicKey = readPublicKey(new Reader(readField(file)));
  if (fromUtf8(cipher) !== "none") throw encryptedElsewhere("ssh-keygen -p -N '' -f FILE");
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
  return concat(
    [
      MAGIC,
      fields(none, none, empty),
      uint32(1),
      fields(blob, concat([...secret, paddingToEight])),
    ],
  );
}
