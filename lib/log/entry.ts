/** One line of audit.jsonl. The field names here are the stored ones. */
import type { PublicKey, Signer, Verifier } from "../crypto/ed25519.ts";
import { malformed } from "../errors.ts";
import { concat, hex, utf8 } from "../formats/bytes.ts";
import { Fields } from "../formats/fields.ts";
import type { TlsHashes } from "../formats/stamps.ts";

export const GENESIS_HASH = "0".repeat(64);
const SIGNING_PREFIX = "trustctl-audit-v1\n";
const SIGNATURE_SUFFIX = /^,"sig":"([0-9a-f]{128})"}$/;
const SIGNATURE_DIGITS = 128;
const SUFFIX_BYTES = ',"sig":""}'.length + SIGNATURE_DIGITS;

export interface SignEvent {
  readonly event: "sign";
  readonly node: PublicKey;
  readonly expires_at: number;
  readonly metadata: Readonly<Record<string, string>>;
  readonly profile?: string;
  /** The whole file, in base64. */
  readonly certificate: string;
  /** In base64, from a CA with TLS. */
  readonly stamp?: string;
}

/** A certificate that was taken from a bundle, rather than signed here. */
export interface RecoverEvent extends Omit<SignEvent, "event"> {
  readonly event: "recover";
  readonly issuer: PublicKey;
  /** The time of that bundle's line, by which it had been signed. */
  readonly seen_at: number;
}

export type TlsEvent =
  /** Ends every command of a CA with TLS. It has its fields if the command signed a list. */
  | { event: "tls"; ca_pem?: string; crl_signature?: string }
  /** Of CA certificates, or taken by a recovery. */
  | { event: "tls_serials"; serials: string }
  /** A retired key's last CRL, in parts that each fit a line. */
  | { event: "tls_crl"; ca_key: PublicKey; offset: number; part: string };

/** Something signed for another system. Only its hash is kept, since it may be a bearer token. */
export interface CredentialEvent {
  readonly event: "credential";
  readonly type: string;
  readonly node?: PublicKey;
  readonly expires_at: number;
  readonly metadata: Readonly<Record<string, string>>;
  readonly sha256: string;
}

export type LogEvent =
  | SignEvent
  | RecoverEvent
  | CredentialEvent
  | TlsEvent
  /** `rotations` is the chain, in base64, of a CA that is older than its log. */
  | { event: "init"; key: PublicKey; rotations: string }
  | { event: "revoke"; node: PublicKey; revoked_at: number; reason: number }
  /** The list's entries are all the revocations before it, so they are not repeated. */
  | { event: "list"; sequence: number; issued_at: number; next_update: number; signature: string }
  /** `rotation` is what the chain gained, in base64: one record, or several that were adopted. */
  | { event: "rotate"; key: PublicKey; old_valid_until: number; rotation: string; in_doubt?: true };

/**
 * The CA's state after a command. It is on the command's last entry alone, which makes that entry
 * the commit mark, and lets the next command check the public files without reading further back.
 */
export interface Checkpoint {
  readonly key: PublicKey;
  readonly list_sequence: number;
  readonly revoked: number;
  readonly list_sha256: string;
  readonly rotations_sha256: string;
}

/** What a command's last entry has besides its event. */
export interface Closing extends Partial<TlsHashes> {
  readonly checkpoint: Checkpoint;
  /** Of the certificates that a whole bundle carries. Earlier releases wrote none. */
  readonly certificates_sha256?: string;
}

export type LogEntry = LogEvent & Partial<Closing> & {
  readonly seq: number;
  readonly time: number;
  /** The SHA-256 of the line before, without its line end. */
  readonly prev: string;
};

/** The line, without its line end. */
export async function encodeLogLine(entry: LogEntry, signer: Signer): Promise<Uint8Array> {
  // Encoded once, with room for the signature: this runs for every row of a batch.
  const json = JSON.stringify({ v: 1, ...entry, sig: "0".repeat(SIGNATURE_DIGITS) });
  const bytes = utf8(SIGNING_PREFIX + json);
  const signature = await signer.sign(bytes.subarray(0, -SUFFIX_BYTES));
  new TextEncoder().encodeInto(
    hex.encode(signature),
    bytes.subarray(-SIGNATURE_DIGITS - '"}'.length),
  );
  return bytes.subarray(SIGNING_PREFIX.length);
}

export function isLineSignedBy(line: Uint8Array, verifier: Verifier): Promise<boolean> {
  const match = SIGNATURE_SUFFIX.exec(String.fromCharCode(...line.subarray(-SUFFIX_BYTES)));
  if (!match) throw malformed("it does not end in a signature");
  const signed = concat([utf8(SIGNING_PREFIX), line.subarray(0, -SUFFIX_BYTES)]);
  return verifier.verify(signed, hex.decode(match[1]));
}

/** The whole entry at the start of `bytes`, if there is one, whatever became of its line end. */
export function wholeLineIn(bytes: Uint8Array): Uint8Array | undefined {
  // One character for each byte, so that offsets carry over.
  const text = new TextDecoder("latin1").decode(bytes);
  for (const match of text.matchAll(/,"sig":"[0-9a-f]{128}"}/g)) {
    const end = match.index + SUFFIX_BYTES;
    try {
      JSON.parse(text.slice(0, end));
      return bytes.subarray(0, end);
    } catch {
      // Metadata can look like the end of an entry.
    }
  }
  return undefined;
}

export function decodeLogLine(line: string): LogEntry {
  let value: unknown;
  try {
    value = JSON.parse(line);
  } catch {
    throw malformed("not a log entry");
  }
  const entry = new Fields(value);
  entry.checkVersion("v");
  entry.string("prev");
  entry.integer("seq");
  entry.integer("time");
  checkShape(entry, EVENT_SHAPES[entry.oneOf("event", EVENTS)]);
  if (Object.hasOwn(entry.raw, "checkpoint")) {
    checkShape(entry.object("checkpoint"), CHECKPOINT_SHAPE);
  }
  return value as LogEntry;
}

type Shape = Readonly<Record<string, "id" | "integer" | "string" | "base64" | "object">>;

const EVENT_SHAPES: Readonly<Record<LogEvent["event"], Shape>> = {
  init: { key: "id", rotations: "base64" },
  sign: { node: "string", expires_at: "integer", metadata: "object", certificate: "string" },
  recover: {
    node: "string",
    expires_at: "integer",
    metadata: "object",
    certificate: "string",
    issuer: "string",
    seen_at: "integer",
  },
  revoke: { node: "id", revoked_at: "integer", reason: "integer" },
  list: { sequence: "integer", issued_at: "integer", next_update: "integer", signature: "base64" },
  rotate: { key: "id", old_valid_until: "integer", rotation: "base64" },
  credential: { type: "string", expires_at: "integer", metadata: "object", sha256: "id" },
  tls: {},
  tls_serials: { serials: "base64" },
  tls_crl: { ca_key: "id", offset: "integer", part: "base64" },
};

const EVENTS = Object.keys(EVENT_SHAPES) as LogEvent["event"][];

const CHECKPOINT_SHAPE: Shape = {
  key: "id",
  list_sequence: "integer",
  revoked: "integer",
  list_sha256: "id",
  rotations_sha256: "id",
};

function checkShape(fields: Fields, shape: Shape): void {
  for (const name in shape) fields[shape[name]](name);
}
