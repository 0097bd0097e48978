/** What a bundle of version 2 carries for TLS. lib/x509 makes X.509 of it. */
import { type PublicKey, SIGNATURE_BYTES } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { hex } from "./bytes.ts";

export const SERIAL_BYTES = 16;
const TIME_BYTES = 8;
export const STAMP_BYTES = SERIAL_BYTES + TIME_BYTES + SIGNATURE_BYTES;
export const SERIAL_RECORD_BYTES = 64;

export interface TlsParts {
  readonly caPem: Uint8Array;
  readonly crlPem: Uint8Array;
  /** One for each of the bundle's certificates, in their order. */
  readonly stamps: Uint8Array;
  /** Serial records, end to end. Only a whole bundle has any. */
  readonly serials: Uint8Array;
}

/** What an X.509 certificate adds to the node's own one, which gives all its other bytes. */
export interface Stamp {
  /** In hex. */
  readonly serial: string;
  readonly notBefore: number;
  readonly signature: Uint8Array;
}

/** What a CA must know of an X.509 certificate to revoke it. */
export interface SerialRecord {
  readonly serial: string;
  /** A node, or a signing key in its grace. */
  readonly subject: PublicKey;
  /** The first 8 bytes of the signing key's fingerprint, in hex. */
  readonly issuer: string;
  readonly expiresAt: number;
}

export interface TlsHashes {
  readonly tls_sha256: string;
  readonly stamps_sha256: string;
  readonly serials_sha256: string;
}

/** The two files are hashed apart, so that no byte can move from one to the other. */
export async function tlsHashes({ caPem, crlPem, stamps, serials }: TlsParts): Promise<TlsHashes> {
  return {
    tls_sha256: await digest(hex.decode(await digest(caPem) + await digest(crlPem))),
    stamps_sha256: await digest(stamps),
    serials_sha256: await digest(serials),
  };
}

export function stampAt(stamps: Uint8Array, index: number): Uint8Array {
  return stamps.subarray(index * STAMP_BYTES, (index + 1) * STAMP_BYTES);
}

function timeInHex(time: number): string {
  return time.toString(16).padStart(2 * TIME_BYTES, "0");
}

export function encodeStamp({ serial, notBefore, signature }: Stamp): Uint8Array {
  return hex.decode(serial + timeInHex(notBefore) + hex.encode(signature));
}

export function decodeStamp(bytes: Uint8Array): Stamp {
  const digits = hex.encode(bytes.subarray(0, -SIGNATURE_BYTES));
  return {
    serial: digits.slice(0, 2 * SERIAL_BYTES),
    notBefore: parseInt(digits.slice(2 * SERIAL_BYTES), 16),
    signature: bytes.subarray(-SIGNATURE_BYTES),
  };
}

export function encodeSerials(records: readonly SerialRecord[]): Uint8Array {
  const bytes = new Uint8Array(records.length * SERIAL_RECORD_BYTES);
  records.forEach(({ serial, subject, issuer, expiresAt }, index) => {
    const record = hex.decode(serial + subject + issuer + timeInHex(expiresAt));
    bytes.set(record, index * SERIAL_RECORD_BYTES);
  });
  return bytes;
}

export function* decodeSerials(bytes: Uint8Array): Generator<SerialRecord> {
  for (let at = 0; at < bytes.length; at += SERIAL_RECORD_BYTES) {
    const field = (start: number, end: number): string =>
      hex.encode(bytes.subarray(at + start, at + end));
    const expiresAt = parseInt(field(56, 64), 16);
    yield { serial: field(0, 16), subject: field(16, 48), issuer: field(48, 56), expiresAt };
  }
}
