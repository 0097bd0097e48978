// A second, deliberately careless writer of the signed files. It shares no code with lib/, and will
// sign what trustctl never would.
import { Buffer } from "node:buffer";
import { createHash, createPrivateKey, createPublicKey, randomBytes, sign } from "node:crypto";

export const bytes = (...parts) =>
  new Uint8Array(
    Buffer.concat(
      parts.flat(9).map((part) => typeof part === "number" ? Buffer.of(part) : Buffer.from(part)),
    ),
  );
export const sha256 = (data) => createHash("sha256").update(data).digest("hex");

export function keyFrom(seed) {
  const der = Buffer.concat([Buffer.from("302e020100300506032b657004220420", "hex"), seed]);
  const key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
  const pub = new Uint8Array(
    createPublicKey(key).export({ format: "der", type: "spki" }).subarray(-32),
  );
  const hint = Uint8Array.fromHex(sha256(pub).slice(0, 16));
  return {
    seed,
    pub,
    hint,
    id: pub.toHex(),
    sign: (message) => new Uint8Array(sign(null, message, key)),
  };
}

export const keyOf = (byte) => keyFrom(new Uint8Array(32).fill(byte));
export const newKey = () => keyFrom(new Uint8Array(randomBytes(32)));
export const newIds = (count) => Array.from({ length: count }, () => newKey().id);

/** The keys of fixtures/interop/native, and a spare. */
export const [CA, CA2, CA3, A, B, A2] = [1, 2, 3, 10, 11, 12].map(keyOf);
export const [EXPIRY, ISSUED, GRACE] = [4_000_000_000, 1_800_000_000, 30 * 86_400];

export const IDENTITY_POINT = Uint8Array.fromHex("01".padEnd(64, "0"));

export const varint = (n) => n < 128 ? [n] : [128 + n % 128, ...varint(Math.floor(n / 128))];
export const string = (text) => [varint(Buffer.byteLength(text)), text];

export function signed(kind, fields, ...signers) {
  const body = bytes(`TC${kind}`, 1, fields);
  return bytes(body, signers.map((signer) => signer.sign(body)));
}

export function certificate(ca, node, expiry = EXPIRY, pairs = []) {
  return signed("c", [ca.hint, node, varint(expiry), pairs.length, pairs.flat().map(string)], ca);
}

export function list(ca, sequence, nodes = [], nextUpdate = 0) {
  const entries = nodes.map((node) => [node, varint(ISSUED), 1]);
  return signed("l", [
    ca.hint,
    varint(sequence),
    varint(ISSUED),
    varint(nextUpdate),
    varint(nodes.length),
    entries,
  ], ca);
}

export function rotation(sequence, old, next, until = ISSUED + GRACE, signers = [old, next]) {
  return signed(
    "a",
    [varint(sequence), old.pub, next.pub, varint(ISSUED), varint(until)],
    ...signers,
  );
}

/** The `d` record that follows `chain`. The three keys sign, unless `signers` says otherwise. */
export function delegation(chain, sequence, [authority, root, signer], options = {}) {
  const { until = ISSUED + GRACE, signerUntil = 0, signers = [authority, root, signer] } = options;
  const keys = [authority.pub, root.pub, signer.pub];
  const times = [options.rotatedAt ?? ISSUED, until, signerUntil].map(varint);
  return signed(
    "d",
    [varint(sequence), Uint8Array.fromHex(sha256(bytes(chain))), keys, times],
    ...signers,
  );
}

export function logLine(key, entry) {
  const body = JSON.stringify({ v: 1, ...entry, sig: undefined }).slice(0, -1);
  return `${body},"sig":"${key.sign(bytes("trustctl-audit-v1\n", body)).toHex()}"}`;
}

/** A bundle whose log line is by `ca`, and fits the chain and the list. */
export function bundle(ca, chain, crl, certificates = [], { seq = 2, whole = 1, line } = {}) {
  const checkpoint = {
    key: ca.id,
    list_sequence: 1,
    revoked: 0,
    list_sha256: sha256(crl),
    rotations_sha256: sha256(bytes(chain)),
  };
  const event = { event: "list", sequence: 1, issued_at: ISSUED, next_update: 0, signature: "" };
  line ??= logLine(ca, { seq, time: ISSUED, prev: sha256(""), ...event, checkpoint });
  const sized = (part) => [varint(bytes(part).length), part];
  const sorted = certificates.toSorted((a, b) => Buffer.compare(a.slice(12, 44), b.slice(12, 44)));
  const parts = [[chain, crl, line].map(sized), whole, varint(sorted.length), sorted.map(sized)];
  return checksummed(bytes("TCb", 1, parts));
}

export const checksummed = (body) => bytes(body, Uint8Array.fromHex(sha256(body)));

export const flipped = (data, index, mask = 1) => data.with(index, data.at(index) ^ mask);

/** A certain seed that also reads as a valid public key, as half of all seeds do. */
export const SEED_THAT_IS_A_POINT = A.pub;
