/** What every signed file shares: `'T' 'C' kind version | fields | signatures`. */
import { type PublicKey, SIGNATURE_BYTES, type Signer } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { malformed } from "../errors.ts";
import { concat, hex, utf8 } from "./bytes.ts";
import { unsupportedVersion } from "./fields.ts";
import { Reader, Writer } from "./postcard.ts";
import { plural } from "./text.ts";

export const KINDS = {
  c: "a certificate",
  r: "a revocation",
  l: "a revocation list",
  a: "a CA rotation",
  d: "a root's delegation",
  n: "a node key rotation",
  q: "an enrollment request",
  m: "a message",
  b: "a bundle",
} as const;

export type Kind = keyof typeof KINDS;

const MAGIC = utf8("TC");
const VERSION = 1;
export const HEADER_BYTES = 4;
export const ISSUER_BYTES = 8;

/** The fields of one kind of signed file. */
export interface Layout<T> {
  readonly kind: Kind;
  readonly signatures: 1 | 2 | 3;
  write(writer: Writer, value: T): void;
  read(reader: Reader): T;
}

/** A well-formed file whose signatures nobody has checked yet. */
export interface Unverified<T> {
  readonly value: T;
  readonly signedBytes: Uint8Array;
  readonly signatures: readonly Uint8Array[];
}

/** Names the signing key in a file. Only a hint: the signature decides. */
export async function issuerHint(key: PublicKey): Promise<string> {
  return (await digest(hex.decode(key))).slice(0, 2 * ISSUER_BYTES);
}

export function kindOf(bytes: Uint8Array): Kind | undefined {
  const header = String.fromCharCode(...bytes.subarray(0, 3));
  return header.startsWith("TC") && header.slice(2) in KINDS ? header[2] as Kind : undefined;
}

/** Unlike `kindOf`, never takes a key that happens to start with "TC" for a signed file. */
export function signedKindOf(bytes: Uint8Array): Kind | undefined {
  return bytes.length > SIGNATURE_BYTES && bytes[3] < 32 ? kindOf(bytes) : undefined;
}

export function writeHeader(kind: Kind, version: number = VERSION): Writer {
  return new Writer().fixed(MAGIC).u8(kind.charCodeAt(0)).u8(version);
}

/** Returns a reader that stands just past the header. */
export function readHeader(expected: Kind, bytes: Uint8Array, newest: number = VERSION): Reader {
  const kind = kindOf(bytes);
  if (kind !== expected) {
    // "VEN" is how the base64 of every signed file starts.
    if (/^\W*VEN/.test(String.fromCharCode(...bytes.subarray(0, 16)))) {
      throw malformed(
        `not ${KINDS[expected]}, but base64: it is damaged, or binary is needed here`,
      );
    }
    const actual = kind ? `${KINDS[kind]}, ` : bytes.length === 0 ? "empty, " : "";
    throw malformed(`${actual}not ${KINDS[expected]}`);
  }
  const reader = new Reader(bytes);
  const version = reader.fixed(HEADER_BYTES)[3];
  if (version < VERSION || version > newest) throw unsupportedVersion(version, newest);
  return reader;
}

export function signedBytes<T>(layout: Layout<T>, value: T): Uint8Array {
  const writer = writeHeader(layout.kind);
  layout.write(writer, value);
  return writer.finish();
}

export async function signFile<T>(
  layout: Layout<T>,
  value: T,
  ...signers: Signer[]
): Promise<Uint8Array> {
  const parts = [signedBytes(layout, value)];
  for (const signer of signers) parts.push(await signer.sign(parts[0]));
  return concat(parts);
}

/** Reads one record from the front of `bytes` and returns what follows it. */
export function decodeFirst<T>(layout: Layout<T>, bytes: Uint8Array): [Unverified<T>, Uint8Array] {
  const reader = readHeader(layout.kind, bytes);
  const value = layout.read(reader);
  const signedBytes = bytes.subarray(0, reader.offset);
  const signatures = Array.from({ length: layout.signatures }, () => reader.fixed(SIGNATURE_BYTES));
  return [{ value, signedBytes, signatures }, bytes.subarray(reader.offset)];
}

export function decodeFile<T>(layout: Layout<T>, bytes: Uint8Array): Unverified<T> {
  const [record, rest] = decodeFirst(layout, bytes);
  if (rest.length > 0) throw malformed(`${plural(rest.length, "byte")} after the signature`);
  return record;
}
