/**
 * What trustctl's X.509 certificates and CRLs share (RFC 5280, RFC 8410). The log and the bundles
 * keep only their signatures, so every byte that lib/x509 writes is part of the stored formats.
 */
import { type PublicKey, toSpki } from "../crypto/ed25519.ts";
import { randomBytes } from "../crypto/random.ts";
import { fingerprint } from "../crypto/sha256.ts";
import { hex } from "../formats/bytes.ts";
import { ISSUER_BYTES } from "../formats/envelope.ts";
import { SERIAL_BYTES } from "../formats/stamps.ts";
import { type Der, der, integer, OID, sequence, TAG, text, time } from "./der.ts";

export const ED25519: Der = sequence(der(TAG.oid, OID.ed25519));
export const TRUE: Der = der(TAG.boolean, "ff");

/** Everything starts an hour early, since TLS makes no allowance for a clock that is behind. */
export function startFor(now: number): number {
  return Math.max(0, now - 3600);
}

/** 126 random bits. The first two are fixed, so that it is positive and always of one length. */
export function newSerial(): string {
  const bytes = randomBytes(SERIAL_BYTES);
  bytes[0] = bytes[0] & 0x3f | 0x40;
  return hex.encode(bytes);
}

/** One part of a name. Its value is never parsed, so no character in it can start another part. */
export function attribute(oid: string, value: string): Der {
  return der(TAG.set, sequence(der(TAG.oid, oid), text(TAG.utf8String, value)));
}

export function extension(oid: string, value: Der): Der {
  return sequence(der(TAG.oid, oid), der(TAG.octetString, value));
}

export function criticalExtension(oid: string, value: Der): Der {
  return sequence(der(TAG.oid, oid), TRUE, der(TAG.octetString, value));
}

let lastName: readonly [PublicKey, Der] | undefined;

/** No node's name has an organization, so no node can bear the name of a signing key. */
export function nameOfCa(key: PublicKey): Der {
  if (lastName?.[0] !== key) {
    const name = `CA ${fingerprint(key).slice(0, 2 * ISSUER_BYTES)}`;
    const parts = [attribute(OID.organization, "trustctl"), attribute(OID.commonName, name)];
    lastName = [key, sequence(...parts)];
  }
  return lastName[1];
}

/** RFC 5280 leaves the method open. The first 20 bytes of an Ed25519 key are as good as a hash. */
function keyIdentifier(key: PublicKey): string {
  return key.slice(0, 40);
}

/** It names no serial, so it fits every CA certificate that this key ever gets. */
export function authorityKeyIdentifier(issuer: PublicKey): Der {
  const identifier = der(TAG.keyIdentifier, keyIdentifier(issuer));
  return extension(OID.authorityKeyIdentifier, sequence(identifier));
}

export interface CertificateFields {
  readonly serial: string;
  readonly issuer: PublicKey;
  readonly notBefore: number;
  readonly notAfter: number;
  readonly subject: Der;
  readonly key: PublicKey;
  /** All but the two key identifiers. */
  readonly extensions: readonly Der[];
}

const VERSION_3 = der(TAG.version, integer(2));

/** The part of a certificate that is signed. */
export function tbsCertificate(fields: CertificateFields): Uint8Array {
  const { serial, issuer, notBefore, notAfter, subject, key } = fields;
  const extensions = sequence(
    ...fields.extensions,
    extension(OID.subjectKeyIdentifier, der(TAG.octetString, keyIdentifier(key))),
    authorityKeyIdentifier(issuer),
  );
  return hex.decode(sequence(
    VERSION_3,
    der(TAG.integer, serial),
    ED25519,
    nameOfCa(issuer),
    sequence(time(notBefore), time(notAfter)),
    subject,
    hex.encode(toSpki(key)),
    der(TAG.certificateExtensions, extensions),
  ));
}

/** A whole certificate or CRL. */
export function withSignature(signed: Uint8Array, signature: Uint8Array): Uint8Array {
  const bits = der(TAG.bitString, `00${hex.encode(signature)}`);
  return hex.decode(sequence(hex.encode(signed), ED25519, bits));
}
