/** SSH's encoding of a public key, and the private key format of OpenSSH's PROTOCOL.key. */
import { KEY_BYTES, type KeyPair, type PublicKey } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { base64, concat, fromUtf8, hex, startsWith, utf8 } from "../../formats/bytes.ts";
import { Reader } from "../../formats/postcard.ts";
import { quote } from "../../formats/text.ts";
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

export function parsePublicBlob(blob: Uint8Array): PublicKey {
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
  return concat(
    [
      MAGIC,
      fields(none, none, empty),
      uint32(1),
      fields(blob, concat([...secret, paddingToEight])),
    ],
  );
}
