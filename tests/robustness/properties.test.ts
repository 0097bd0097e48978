import assert from "node:assert/strict";
import * as fc from "fast-check";
import { keyPairFromSeed } from "../../lib/crypto/ed25519.ts";
import { TrustError } from "../../lib/errors.ts";
import { certificateOf, decodeBundle, encodeBundle } from "../../lib/formats/bundle.ts";
import { CA_ROTATION } from "../../lib/formats/ca_rotation.ts";
import { CERTIFICATE } from "../../lib/formats/certificate.ts";
import { DELEGATION } from "../../lib/formats/delegation.ts";
import { decodeFile, signedBytes } from "../../lib/formats/envelope.ts";
import { parseTable } from "../../lib/inventory/table.ts";
import { jsonFields } from "../../lib/formats/json.ts";
import { KEY_ROTATION } from "../../lib/formats/key_rotation.ts";
import { parseKeyFile } from "../../lib/keys/forms/parse.ts";
import { encodePrivateKey, encodePublicKey, KEY_FORMS } from "../../lib/keys/forms/write.ts";
import { decodeLogLine, encodeLogLine } from "../../lib/log/entry.ts";
import { MESSAGE } from "../../lib/formats/message.ts";
import { REQUEST } from "../../lib/formats/request.ts";
import { REVOCATION } from "../../lib/formats/revocation.ts";
import { REVOCATION_LIST } from "../../lib/formats/revocation_list.ts";
import { decodeSealedKey, encodeSealedKey } from "../../lib/keys/forms/sealed_key.ts";
import { decodeShare, encodeShare } from "../../lib/keys/forms/share.ts";
import { entropyOf, numberedWords, readWords } from "../../lib/keys/forms/words.ts";
import { decodeCredential, encodeCredential } from "../../lib/interop/aster/credential.ts";
import { decodeInvite, signInvite } from "../../lib/interop/mlsh/invite.ts";
import { decodeMacaroon, encodeMacaroon } from "../../lib/interop/shurli/macaroon.ts";
import { decodeVault, encodeVault } from "../../lib/interop/shurli/vault_file.ts";
import { fuzz, mutate, mutations, TARGETS } from "../fuzz/targets.ts";
import { bytes, CA, checksummed } from "../support/wire.ts";

const SETTINGS = { seed: 20261220, numRuns: 200 };

const record = (fields) => fc.record(fields, { noNullPrototype: true });
const fixed = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const hex = (length) => fixed(length).map((value) => value.toHex());
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const [key, issuer, count] = [hex(32), hex(8), fc.oneof(fc.nat(300), fc.maxSafeNat())];
const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.constantFrom("__proto__", "10", "9", "\ufeff", "～", "🔑"),
);
const metadata = fc.array(fc.tuple(text, text), { maxLength: 6 }).map((pairs) => new Map(pairs));
const entry = { node: key, revokedAt: count, reason: fc.nat(255) };
const revoked = fc.array(record(entry)).map((entries) =>
  new Map(entries.map((item) => [item.node, item]))
);

const LAYOUTS = [
  [CERTIFICATE, { issuer, node: key, expiresAt: count, metadata }],
  [REVOCATION, { issuer, ...entry }],
  [REVOCATION_LIST, { issuer, sequence: count, issuedAt: count, nextUpdate: count, revoked }],
  [CA_ROTATION, {
    sequence: count,
    oldKey: key,
    newKey: key,
    rotatedAt: count,
    oldValidUntil: count,
  }],
  [DELEGATION, {
    sequence: count,
    previous: key,
    authority: key,
    root: key,
    signer: key,
    rotatedAt: count,
    oldValidUntil: count,
    signerUntil: count,
  }],
  [KEY_ROTATION, { oldKey: key, newKey: key, rotatedAt: count }],
  [REQUEST, { node: key, createdAt: count, metadata }],
  [MESSAGE, { payload: fc.uint8Array({ maxLength: 300 }), sender: key, timestamp: count }],
];

for (const [layout, fields] of LAYOUTS) {
  Deno.test(`kind '${layout.kind}' round-trips, and whatever decodes has that one encoding`, () => {
    fc.assert(
      fc.property(record(fields), fc.array(mutations, { minLength: 10 }), (value, attempts) => {
        const file = bytes(signedBytes(layout, value), new Uint8Array(64 * layout.signatures));
        assert.deepEqual(decodeFile(layout, file).value, value);
        for (const changed of attempts.map((edits) => mutate(file, edits))) {
          try {
            const decoded = decodeFile(layout, changed);
            assert.deepEqual(
              bytes(signedBytes(layout, decoded.value), decoded.signatures),
              changed,
            );
          } catch (error) {
            if (!(error instanceof TrustError)) throw error;
          }
        }
      }),
      SETTINGS,
    );
  });
}

Deno.test("a bundle round-trips, finds each node, and has one encoding", () => {
  const part = fc.uint8Array({ maxLength: 200 });
  const nodes = fc.uniqueArray(key).map((keys) => keys.sort());
  return fc.assert(
    fc.asyncProperty(
      record({ chain: part, list: part, line: part, isWhole: fc.boolean() }),
      nodes,
      fc.array(mutations, { minLength: 10 }),
      async (parts, nodes, attempts) => {
        const certificates = nodes.map((node) =>
          bytes(new Uint8Array(12), Uint8Array.fromHex(node), 7)
        );
        const file = await encodeBundle({ ...parts, certificates });
        const decoded = await decodeBundle(file);
        assert.deepEqual(decoded, { ...parts, certificates, tls: undefined });
        assert.deepEqual(nodes.map((node) => certificateOf(decoded, node)), certificates);
        assert.equal(certificateOf(decoded, CA.id), undefined);
        for (const edits of attempts) {
          const changed = checksummed(mutate(file.subarray(0, -32), edits));
          const other = await decodeBundle(changed).catch((error) => error);
          if (!(other instanceof TrustError)) assert.deepEqual(await encodeBundle(other), changed);
        }
      },
    ),
    SETTINGS,
  );
});

const signer = await keyPairFromSeed(CA.seed);
const box = (length) => record({ nonce: fixed(24), ciphertext: fixed(length) });
const slot = fc.constantFrom(1, 2);
const small = fc.integer({ min: 1, max: 16 });

const CODECS = {
  words: [fixed(32), (seed) => entropyOf(readWords(numberedWords(seed)))],
  share: [
    record({
      set: hex(4),
      number: small,
      count: small,
      threshold: small,
      fingerprint: key,
      x: fc.nat(255),
      y: fixed(32),
    }),
    (share) => decodeShare(encodeShare(share)),
  ],
  "sealed key": [
    record({
      publicKey: key,
      costs: record({
        passes: small,
        lanes: small,
        memoryKib: fc.integer({ min: 128, max: 2 ** 20 }),
      }),
      salt: fixed(16),
      totpLastStep: count,
      yubikey: optional(record({ slot, challenge: fixed(32) })),
      box: box(68),
    }),
    (sealed) => decodeSealedKey(jsonFields(encodeSealedKey(sealed))),
  ],
  "log entry": [
    record({
      v: fc.constant(1),
      seq: count,
      time: count,
      prev: key,
      event: fc.constant("sign"),
      node: key,
      expires_at: count,
      metadata: metadata.map(Object.fromEntries),
      certificate: text,
    }),
    async (value) => {
      const { sig: _, ...decoded } = decodeLogLine(
        new TextDecoder().decode(await encodeLogLine(value, signer)),
      );
      return decoded;
    },
  ],
  "Aster credential": [
    record({
      type: fc.constant("ott"),
      endpointId: optional(key),
      root: key,
      expiresAt: count,
      attributes: metadata,
      nonce: fixed(32),
      signature: fixed(64),
    }),
    (credential) => decodeCredential(jsonFields(encodeCredential(credential))),
  ],
  macaroon: [
    record({ location: text, id: text, caveats: fc.array(text), signature: fixed(32) }),
    (token) => decodeMacaroon(encodeMacaroon(token)),
  ],
  vault: [
    record({
      salt: fixed(16),
      rootKey: box(48),
      totp: optional(record({ secret: box(36), lastStep: count })),
      seedHash: fixed(32),
      autoSealMinutes: count,
      yubikey: optional(record({ slot, replyHash: fixed(32) })),
      unknown: fc.constant({}),
    }),
    (vault) => decodeVault(jsonFields(encodeVault(vault))),
  ],
  "MLSH invite": [
    record({
      clusterId: text,
      clusterName: text,
      sponsor: text,
      role: fc.constantFrom("admin", "node"),
      expiresAt: count,
      nonce: fixed(16),
      signalFingerprint: optional(key),
      rootFingerprint: optional(key),
    }),
    async (invite) => decodeInvite(await signInvite(invite, signer)).value,
  ],
};

for (const [name, [values, roundTrip]] of Object.entries(CODECS)) {
  Deno.test(`${name} round-trips`, () =>
    fc.assert(
      fc.asyncProperty(values, async (value) => assert.deepEqual(await roundTrip(value), value)),
      SETTINGS,
    ));
}

Deno.test("every key form round-trips", () =>
  fc.assert(
    fc.asyncProperty(fixed(32), fc.constantFrom(...KEY_FORMS), async (seed, form) => {
      const pair = await keyPairFromSeed(seed);
      const open = parseKeyFile(encodePublicKey(pair.publicKey, form));
      assert.equal(open.publicKey ?? open.bytes.toHex(), pair.publicKey);
      if (form === "peer-id") return;
      const secret = parseKeyFile(encodePrivateKey(pair, form));
      assert.deepEqual(secret.seed ?? secret.bytes, seed);
    }),
    SETTINGS,
  ));

Deno.test("a table with no quote reads as it does through csv-parse", () => {
  const unit = fc.constantFrom(..."ab#'\\,;|\t \v\0\u0085\u00a0\u2028\u3000\ufeffé🔑", "node_id");
  const lines = fc.array(fc.string({ unit, maxLength: 12 }));
  fc.assert(
    fc.property(lines, fc.constantFrom(...",;|\t"), (body, delimiter) => {
      const read = (heading) => {
        const header = [heading, " name", "", "role "].join(delimiter);
        const sheet = parseTable([header, ...body], { index: 0, delimiter });
        return [sheet.headings, [...sheet.entries()], sheet.warnings()];
      };
      assert.deepEqual(read("node_id"), read('"node_id"'));
    }),
    { ...SETTINGS, numRuns: 2000 },
  );
});

for (const name of Object.keys(TARGETS)) {
  Deno.test(`a mutated ${name} is never accepted as something else, and never crashes`, () =>
    fuzz(name, SETTINGS));
}
