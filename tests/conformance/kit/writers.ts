// The kit's keys and writers. Every field has a good default, and any can be given a bad value.
import { bytes, checksummed, keyOf, sha256, signed, string, varint } from "../../support/wire.ts";

export const KEYS = Object.fromEntries(
  "ca1 ca2 ca3 root1 root2 thief stranger node other".split(" ").map((n, i) => [n, keyOf(i + 1)]),
);
export const { ca1, ca2, ca3, root1, root2, thief, stranger, node, other } = KEYS;

export const ISSUED = 1_800_000_000;
export const [NOW, SOON, LATER, EXPIRY] = [1000, 2000, 3000, 9000].map((n) => ISSUED + n);
export const EMPTY = bytes();

/** A number, or the bytes that stand in its place. */
const u64 = (value) => typeof value === "number" ? varint(value) : value;
const sized = (data) => [varint(data.length), data];
const hash = (data) => Uint8Array.fromHex(sha256(data));

export function certificate(ca, options = {}) {
  const { issuer = ca.hint, subject = node, expires = EXPIRY, pairs = [] } = options;
  const metadata = [u64(options.count ?? pairs.length), pairs.flat().map(string)];
  return signed("c", [issuer, subject.pub, u64(expires), metadata], ca);
}

export const ascending = (keys) => keys.toSorted((a, b) => a.id < b.id ? -1 : 1);

export function list(ca, sequence = 1, revoked = [], options = {}) {
  const { issuer = ca.hint, issued = ISSUED, nextUpdate = 0, at = ISSUED, reason = 1 } = options;
  const entries = revoked.map((key) => [key.pub, u64(at), reason]);
  const count = options.count ?? revoked.length;
  return signed("l", [issuer, [sequence, issued, nextUpdate, count].map(u64), entries], ca);
}

/** An `a` record, for `chain`. */
export const rotation = (old, next, options = {}) => (place) => {
  const { sequence = place, at = ISSUED, grace = LATER, signers = [old, next] } = options;
  return signed("a", [u64(sequence), old.pub, next.pub, u64(at), u64(grace)], ...signers);
};

/** A `d` record, for `chain`. */
export const delegation = (authority, root, signer, options = {}) => (place, before) => {
  const { sequence = place, previous = before, at = ISSUED, grace = LATER, term = 0 } = options;
  const keys = [authority, root, signer];
  const fields = [
    u64(sequence),
    hash(previous),
    keys.map((k) => k.pub),
    [at, grace, term].map(u64),
  ];
  return signed("d", fields, ...options.signers ?? keys);
};

export const chain = (...records) =>
  records.reduce((before, record, i) => bytes(before, record(i + 1, before)), EMPTY);

/** Signs the text of a log entry, given up to the place of its `sig`. */
function signedLine(key, text) {
  return bytes(text, `,"sig":"${key.sign(bytes("trustctl-audit-v1\n", text)).toHex()}"}`);
}

/** A log entry without its `sig`. Bundles carry one line, so `prev` points at nothing. */
function entry(key, rotations, crl, { checkpoint, ...fields } = {}) {
  return {
    v: 1,
    seq: 10,
    time: ISSUED,
    prev: sha256("an earlier entry"),
    event: "credential",
    type: "example",
    expires_at: EXPIRY,
    metadata: {},
    sha256: sha256("a credential"),
    checkpoint: {
      key: key.id,
      // Right for a list with one-byte numbers and no next_update. No verifier reads these two.
      list_sequence: crl[12] ?? 0,
      revoked: Math.max(0, Math.floor((crl.length - 84) / 38)),
      list_sha256: sha256(crl),
      rotations_sha256: sha256(rotations),
      ...checkpoint,
    },
    ...fields,
  };
}

export const unclosed = (value) => JSON.stringify(value).slice(0, -1);

/** The four parts of version 2. A verifier does not read into them, so these hold no real X.509. */
export const tlsParts = (certificates = [], whole = 1) => ({
  ca: bytes("ca.pem\n"),
  crl: bytes("crl.pem\n"),
  stamps: new Uint8Array(88 * certificates.length).fill(1),
  serials: new Uint8Array(64 * whole * certificates.length).fill(2),
});

/** What a line has beside its checkpoint, to cover these certificates and TLS parts. */
export const hashesOf = (certificates, tls?) => ({
  certificates_sha256: sha256(bytes(u64(certificates.length), certificates.map(sized))),
  ...tls && {
    tls_sha256: sha256(bytes(hash(tls.ca), hash(tls.crl))),
    stamps_sha256: sha256(tls.stamps),
    serials_sha256: sha256(tls.serials),
  },
});

/** With `tls` it is of version 2. Its line has only the hashes that `fields` gives it. */
export function bundle(key, rotations = EMPTY, crl = list(key), options = {}) {
  const { fields, text = unclosed, whole = 1, certificates = [], after = [], tls } = options;
  const { signer = key, line = (signed) => signed, count = certificates.length } = options;
  const last = line(signedLine(signer, text(entry(key, rotations, crl, fields))));
  const parts = [[rotations, crl, last].map(sized), whole, u64(count), certificates.map(sized)];
  const more = tls ? [tls.ca, tls.crl, tls.stamps, tls.serials].map(sized) : [];
  return checksummed(bytes("TCb", tls ? 2 : 1, parts, more, after));
}

/** Changes a signed file's bytes, and signs the result. */
export function resigned(file, signers, change) {
  const body = change(file.slice(0, -64 * signers.length));
  return bytes(body, signers.map((signer) => signer.sign(body)));
}

export const rechecksummed = (file, change) => checksummed(change(file.slice(0, -32)));
