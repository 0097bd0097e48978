/** A CA's public state and its certificates in one file. lib/trust/bundle.ts authenticates it. */
import { KEY_BYTES, type PublicKey } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { hex } from "./bytes.ts";
import { HEADER_BYTES, ISSUER_BYTES, kindOf, readHeader, writeHeader } from "./envelope.ts";
import { type Reader, Writer } from "./postcard.ts";
import { SERIAL_RECORD_BYTES, STAMP_BYTES, stampAt, type TlsParts } from "./stamps.ts";

/** Version 1, and four parts for TLS. */
const TLS_VERSION = 2;
const CHECKSUM_BYTES = 32;
/** The most that a count or a length takes within the limits. */
const LENGTH_BYTES = 5;
const NODE_OFFSET = HEADER_BYTES + ISSUER_BYTES;
const NODE_END = NODE_OFFSET + KEY_BYTES;

export interface Bundle {
  readonly chain: Uint8Array;
  readonly list: Uint8Array;
  /** The log's last line, without its line end. */
  readonly line: Uint8Array;
  /** False for a bundle that was made for one node. */
  readonly isWhole: boolean;
  /** Strictly ascending by node. */
  readonly certificates: readonly Uint8Array[];
  /** Only a CA with TLS has these, and they make the bundle one of version 2. */
  readonly tls?: TlsParts;
}

/** A node's certificate, and in a bundle with TLS what its X.509 certificate adds to that. */
export interface BundleEntry {
  readonly certificate: Uint8Array;
  readonly stamp?: Uint8Array;
}

/** The size limit for a file, by its first bytes. Only a bundle may be larger than a list. */
export function sizeLimit(start: Uint8Array): number {
  return kindOf(start) === "b" ? LIMITS.bundleBytes : LIMITS.largeFileBytes;
}

/** The key that a certificate names, found without decoding it. Nothing is checked. */
export function nodeOf(certificate: Uint8Array): PublicKey {
  return hex.encode(certificate.subarray(NODE_OFFSET, NODE_END));
}

export function entryOf({ certificates, tls }: Bundle, node: PublicKey): BundleEntry | undefined {
  let [low, high] = [0, certificates.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const found = nodeOf(certificates[middle]);
    if (found === node) {
      return { certificate: certificates[middle], stamp: tls && stampAt(tls.stamps, middle) };
    }
    [low, high] = found < node ? [middle + 1, high] : [low, middle];
  }
  return undefined;
}

export function certificateOf(bundle: Bundle, node: PublicKey): Uint8Array | undefined {
  return entryOf(bundle, node)?.certificate;
}

/** The same state with one node's entry alone. With TLS, a certificate needs its stamp. */
export function forOneNode(bundle: Bundle, entry: BundleEntry | undefined): Bundle {
  const none = new Uint8Array();
  const tls = bundle.tls && { ...bundle.tls, stamps: entry?.stamp ?? none, serials: none };
  const certificates = entry && (!tls || entry.stamp) ? [entry.certificate] : [];
  return { ...bundle, isWhole: false, certificates, tls };
}

/** The line's `certificates_sha256`. The certificates must ascend by node, as in a bundle. */
export function certificatesDigest(certificates: readonly Uint8Array[]): Promise<string> {
  return digest(
    writeCertificates(new Writer().reserve(roomFor(certificates)), certificates).finish(),
  );
}

function roomFor(parts: readonly Uint8Array[]): number {
  return parts.reduce((sum, { length }) => sum + LENGTH_BYTES + length, LENGTH_BYTES);
}

function writeCertificates(writer: Writer, certificates: readonly Uint8Array[]): Writer {
  writer.u64(certificates.length);
  for (const certificate of certificates) writer.bytes(certificate);
  return writer;
}

export async function encodeBundle(bundle: Bundle): Promise<Uint8Array> {
  const { chain, list, line, isWhole, certificates, tls } = bundle;
  checkLimit("certificates in a bundle", certificates.length, LIMITS.bundleCertificates);
  const tlsParts = tls ? [tls.caPem, tls.crlPem, tls.stamps, tls.serials] : [];
  const room = roomFor([chain, list, line, ...tlsParts]) + roomFor(certificates) + CHECKSUM_BYTES;
  const writer = writeHeader("b", tls ? TLS_VERSION : 1).reserve(room);
  writer.bytes(chain).bytes(list).bytes(line).u8(Number(isWhole));
  writeCertificates(writer, certificates);
  for (const part of tlsParts) writer.bytes(part);
  const bytes = writer.hex(await digest(writer.finish()), CHECKSUM_BYTES).finish();
  checkLimit("bytes in a bundle", bytes.length, LIMITS.bundleBytes);
  return bytes;
}

/** The checksum tells damage from forgery, for a clearer error. It proves nothing. */
export async function decodeBundle(bytes: Uint8Array): Promise<Bundle> {
  checkLimit("bytes in a bundle", bytes.length, LIMITS.bundleBytes);
  readHeader("b", bytes, TLS_VERSION);
  const body = bytes.subarray(0, -CHECKSUM_BYTES);
  if (await digest(body) !== hex.encode(bytes.subarray(body.length))) {
    throw malformed("its checksum fails: it was cut short or damaged; copy it again");
  }
  const reader = readHeader("b", body, TLS_VERSION);
  const [chain, list, line, scope] = [reader.bytes(), reader.bytes(), reader.bytes(), reader.u8()];
  if (scope > 1) throw malformed("its scope is neither 0 nor 1");
  const certificates = readCertificates(reader);
  const bundle = { chain, list, line, isWhole: scope === 1, certificates };
  const tls = body[HEADER_BYTES - 1] === TLS_VERSION ? readTls(reader, bundle) : undefined;
  if (reader.offset < body.length) throw malformed("there is more after its last part");
  return { ...bundle, tls };
}

function readTls(reader: Reader, { certificates, isWhole }: Bundle): TlsParts {
  const [caPem, crlPem, stamps, serials] = Array.from({ length: 4 }, () => reader.bytes());
  if (stamps.length !== certificates.length * STAMP_BYTES) {
    throw malformed("it does not have one X.509 stamp for each certificate");
  }
  if (serials.length % SERIAL_RECORD_BYTES !== 0) throw malformed("its last serial is cut");
  if (serials.length > 0 && !isWhole) throw malformed("it is for one node, but has serials");
  return { caPem, crlPem, stamps, serials };
}

function readCertificates(reader: Reader): Uint8Array[] {
  const certificates: Uint8Array[] = [];
  for (let left = reader.count("certificates", LIMITS.bundleCertificates); left > 0; left--) {
    const certificate = reader.bytes();
    if (certificate.length < NODE_END || !ascends(certificates.at(-1), certificate)) {
      throw malformed("its certificates are cut, repeated or out of order");
    }
    certificates.push(certificate);
  }
  return certificates;
}

/** Compares the nodes where they lie, since every install does this for the whole fleet. */
function ascends(first: Uint8Array | undefined, next: Uint8Array): boolean {
  if (!first) return true;
  let at = NODE_OFFSET;
  while (at < NODE_END && first[at] === next[at]) at++;
  return at < NODE_END && first[at] < next[at];
}
