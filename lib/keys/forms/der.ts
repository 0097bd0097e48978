/** Ed25519 keys in SPKI, PKCS#8 and X.509 (RFC 8410). Finds the key; validates no certificate. */
import { KEY_BYTES, type KeyPair, type PublicKey } from "../../crypto/ed25519.ts";
import { expected, malformed } from "../../errors.ts";
import { concat, hex } from "../../formats/bytes.ts";
import { Reader } from "../../formats/postcard.ts";
import { encryptedElsewhere, type KeyMaterial, otherFormat, unsupportedKey } from "./material.ts";

const INTEGER = 0x02;
const BIT_STRING = 0x03;
const OCTET_STRING = 0x04;
const OID = 0x06;
export const SEQUENCE = 0x30;
const CERTIFICATE_VERSION = 0xa0;
const REQUEST_ATTRIBUTES = 0xa0;
/** PKCS#8 v2's public key, as RFC 5958 tags it and as ring before 0.17 did. */
const PUBLIC_KEY_IMPLICIT = 0x81;
const PUBLIC_KEY_EXPLICIT = 0xa1;

const PKCS8_V2_PREFIX = "3051020101300506032b657004220420";
const ED25519 = "2b6570";
const OTHER_ALGORITHMS: Readonly<Record<string, string>> = {
  "2a864886f70d010101": "an RSA key",
  "2a864886f70d01010a": "an RSA-PSS key",
  "2a8648ce3d0201": "an ECDSA (EC) key",
  "2a8648ce380401": "a DSA key",
  "2b656e": "an X25519 key",
  "2b656f": "an X448 key",
  "2b6571": "an Ed448 key",
};

export interface Element {
  readonly tag: number;
  readonly body: Uint8Array;
}

export function elements(bytes: Uint8Array): Element[] {
  const reader = new Reader(bytes);
  const found: Element[] = [];
  while (reader.offset < bytes.length) {
    const tag = reader.u8();
    const first = reader.u8();
    const length = first < 128 ? first : reader.fixed(first - 128).reduce((n, b) => n * 256 + b, 0);
    found.push({ tag, body: reader.fixed(length) });
  }
  return found;
}

export function bodyOf(element: Element | undefined, tag: number): Uint8Array {
  if (element?.tag !== tag) throw malformed("not an SPKI, PKCS#8 or X.509 structure");
  return element.body;
}

export function only(bytes: Uint8Array, tag: number): Uint8Array {
  const found = elements(bytes);
  return bodyOf(found.length === 1 ? found[0] : undefined, tag);
}

function checkAlgorithm(identifier: Element | undefined): void {
  const oid = hex.encode(bodyOf(elements(bodyOf(identifier, SEQUENCE))[0], OID));
  if (oid !== ED25519) throw unsupportedKey(OTHER_ALGORITHMS[oid] ?? "a key of an unknown type");
}

function keyInBits(bits: Uint8Array): PublicKey {
  if (bits.length !== KEY_BYTES + 1 || bits[0] !== 0) throw malformed("the key is not 32 bytes");
  return hex.encode(bits.subarray(1));
}

export function readSpki([algorithm, key]: Element[]): PublicKey {
  checkAlgorithm(algorithm);
  return keyInBits(bodyOf(key, BIT_STRING));
}

function readPkcs8([, algorithm, key, ...optional]: Element[]): KeyMaterial {
  if (algorithm?.tag === INTEGER) throw unsupportedKey("an RSA key");
  if (algorithm?.tag === OCTET_STRING) throw unsupportedKey("an ECDSA (EC) key");
  checkAlgorithm(algorithm);
  const seed = only(bodyOf(key, OCTET_STRING), OCTET_STRING);
  if (seed.length !== KEY_BYTES) throw malformed("the key is not 32 bytes");
  const implicit = optional.find(({ tag }) => tag === PUBLIC_KEY_IMPLICIT)?.body;
  const explicit = optional.find(({ tag }) => tag === PUBLIC_KEY_EXPLICIT)?.body;
  const bits = implicit ?? (explicit && only(explicit, BIT_STRING));
  return { type: "private", seed, publicKey: bits && keyInBits(bits) };
}

/** With RFC 5958's tag, which ring writes since 0.17. AWS-LC, which does MLSH's TLS, has no other. */
export function toPkcs8V2({ seed, publicKey }: KeyPair): Uint8Array {
  const publicKeyHeader = Uint8Array.of(PUBLIC_KEY_IMPLICIT, KEY_BYTES + 1, 0);
  return concat([hex.decode(PKCS8_V2_PREFIX), seed, publicKeyHeader, hex.decode(publicKey)]);
}

/** The fields of an X.509 certificate's signed part, from the serial number on. */
function certificateFields(der: Uint8Array): Element[] {
  const fields = elements(bodyOf(elements(only(der, SEQUENCE))[0], SEQUENCE));
  return fields[0]?.tag === CERTIFICATE_VERSION ? fields.slice(1) : fields;
}

export function certificateKey(der: Uint8Array): PublicKey {
  return readSpki(elements(bodyOf(certificateFields(der)[5], SEQUENCE)));
}

export function certificateCommonName(der: Uint8Array): Uint8Array | undefined {
  const attributes = elements(bodyOf(certificateFields(der)[4], SEQUENCE))
    .flatMap((set) => elements(set.body)).map((attribute) => elements(attribute.body));
  return attributes.find(([oid]) => hex.encode(bodyOf(oid, OID)) === "550403")?.[1]?.body;
}

/** Whether the bytes pass `test` without turning out to be malformed. */
function passes(test: () => boolean): boolean {
  try {
    return test();
  } catch (error) {
    expected(error);
    return false;
  }
}

/** Whether the bytes are exactly one SEQUENCE of elements. */
export function isDer(bytes: Uint8Array): boolean {
  return passes(() => elements(only(bytes, SEQUENCE)).length > 0);
}

export function isPkcs10(der: Uint8Array): boolean {
  return passes(() => {
    const signed = certificateFields(der);
    return signed.length === 4 && signed[3].tag === REQUEST_ATTRIBUTES;
  });
}

export function parseDerKey(der: Uint8Array): KeyMaterial {
  const parts = elements(only(der, SEQUENCE));
  if (parts[0]?.tag === INTEGER) return readPkcs8(parts);
  if (parts[1]?.tag === OCTET_STRING) throw encryptedElsewhere("openssl pkey -in FILE");
  if (parts.length === 2) return { type: "public", publicKey: readSpki(parts) };
  if (isPkcs10(der)) {
    const advice = "take its key with: openssl req -in FILE -verify -noout -pubkey";
    throw otherFormat("a certificate signing request (CSR)", advice);
  }
  return { type: "public", publicKey: certificateKey(der) };
}
