// Each parser with genuine samples to mutate. A target that `authenticates` returns what it would
// act on, and no mutation may change that; the others must only not crash.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { describeText } from "../../commands/inspect/text_files.ts";
import { keyPairFromSeed } from "../../lib/crypto/ed25519.ts";
import { TrustError } from "../../lib/errors.ts";
import { fromUtf8 } from "../../lib/formats/bytes.ts";
import { entryOf } from "../../lib/formats/bundle.ts";
import { CERTIFICATE } from "../../lib/formats/certificate.ts";
import { decodeFile } from "../../lib/formats/envelope.ts";
import { parseInventory } from "../../lib/inventory/parse.ts";
import { jsonFields } from "../../lib/formats/json.ts";
import { parseKeyFile } from "../../lib/keys/forms/parse.ts";
import { parsePemBlocks } from "../../lib/keys/forms/pem.ts";
import { encodePrivateKey, encodePublicKey, KEY_FORMS } from "../../lib/keys/forms/write.ts";
import { decodeLogLine, isLineSignedBy } from "../../lib/log/entry.ts";
import { decodePinRecord } from "../../lib/formats/pin_record.ts";
import { decodePolicy } from "../../lib/formats/policy.ts";
import { REVOCATION } from "../../lib/formats/revocation.ts";
import { decodeSealedKey } from "../../lib/keys/forms/sealed_key.ts";
import { decodeShare } from "../../lib/keys/forms/share.ts";
import { decodeText } from "../../lib/formats/text.ts";
import { formatTime, parseWhen } from "../../lib/formats/time.ts";
import { checkAdmission } from "../../lib/interop/aster/admission.ts";
import { decodeCredential } from "../../lib/interop/aster/credential.ts";
import {
  credentialIn,
  parseIdentity as parseAsterIdentity,
} from "../../lib/interop/aster/identity.ts";
import { parseIdentity } from "../../lib/interop/mlsh/identity.ts";
import { verifyDocument } from "../../lib/interop/mlsh/verify.ts";
import { checkCaveats } from "../../lib/interop/shurli/caveats.ts";
import { decodeGrantFile, encodeGrantFile } from "../../lib/interop/shurli/grant_file.ts";
import { checkSignature, decodeMacaroon } from "../../lib/interop/shurli/macaroon.ts";
import { authenticateBundle } from "../../lib/trust/bundle.ts";
import { checkCertificate } from "../../lib/trust/certificate.ts";
import { findIssuer, verifyChain } from "../../lib/trust/chain.ts";
import { authenticateList } from "../../lib/trust/list.ts";
import { verifyKeyRotation, verifyMessage, verifyRequest } from "../../lib/trust/node_signed.ts";
import { badSignature } from "../../lib/trust/signature.ts";
import { x509Of } from "../../lib/x509/node_certificate.ts";
import { readTrustFiles } from "../../lib/x509/trust_files.ts";
import { fixture, fixtureText } from "../support/sandbox.ts";
import { shurliKey } from "../support/shurli.ts";
import { A, B, bytes, CA, checksummed, delegation, ISSUED as now } from "../support/wire.ts";

const SYNTAX = [
  '"',
  "\\",
  "\n",
  ",",
  "[",
  "{",
  "}",
  "=",
  "-",
  "null",
  "1e999",
  "\\ud800",
  "__proto__",
  "\ufeff",
];
const insertion = fc.oneof(
  fc.uint8Array({ maxLength: 3 }),
  fc.constantFrom([0], [0x80], [0xff], ...SYNTAX).map((part) => bytes(part)),
);

export const mutations = fc.array(
  fc.noBias(
    fc.record({
      at: fc.nat(),
      drop: fc.constantFrom(0, 1, 1, 1, 2, 32, 1e6),
      insert: insertion,
      flip: fc.option(fc.nat(7), { freq: 2 }),
    }),
  ),
  { minLength: 1, maxLength: 3 },
);

export function mutate(sample, edits) {
  return edits.reduce((data, { at, drop, insert, flip }) => {
    const index = at % (data.length + 1);
    if (flip !== null && index < data.length) return data.with(index, data[index] ^ 1 << flip);
    return bytes(data.subarray(0, index), insert, data.subarray(index + drop));
  }, sample);
}

const interop = (folder, ...names) => names.map((name) => fixture(`interop/${folder}/${name}`));
const native = (...names) => interop("native", ...names.map((name) => `${name}.bin`));
const trust = { chain: await verifyChain(CA.id) };
const pair = await keyPairFromSeed(A.seed);
const shurli = JSON.parse(fixtureText("interop/shurli/expected.json"));
const sponsor = parseIdentity(fixture("interop/mlsh/admin/cert.pem"));
const logLines = fixtureText("v1/ca/audit.jsonl").trimEnd().split("\n").map((line) => bytes(line));

const frozenBundle = fixture("v1/rooted/cluster.bundle");
const tlsBundle = fixture("v2/cluster.bundle");
const tlsState = await authenticateBundle(B.id, tlsBundle);
const [tlsParts, tlsEntry] = [tlsState.parts.tls, entryOf(tlsState.parts, A.id)];

const authenticating = (samples, run) => ({ samples, run, authenticates: true });

export const TARGETS = {
  certificate: authenticating(
    native("a-cert", "b-cert"),
    (file) => checkCertificate(trust, file, { now }),
  ),
  list: authenticating(
    native("list"),
    async (file) => (await authenticateList(trust.chain, file)).decoded,
  ),
  revocation: authenticating(native("b-revocation"), async (file) => {
    const record = decodeFile(REVOCATION, file);
    await findIssuer(trust.chain, record);
    return record.value;
  }),
  // No bytes at all are the valid chain of a CA that never rotated, so that one case is set aside.
  chain: authenticating(
    native("ca-rotation"),
    async (file) => (await verifyChain(CA.id, file.length ? file : bytes(0))).steps,
  ),
  delegation: authenticating(
    [delegation([], 1, [CA, B, CA], { signerUntil: now })],
    async (file) => (await verifyChain(B.id, file)).steps,
  ),
  bundle: authenticating(
    [frozenBundle],
    async (file) => (await authenticateBundle(B.id, file)).parts,
  ),
  // Whoever alters a bundle on purpose mends its checksum, and may withhold certificates.
  "bundle with a mended checksum": authenticating([frozenBundle.slice(0, -32)], async (body) => {
    const { chain, list, line } = await authenticateBundle(B.id, checksummed(body));
    return [chain.file, list.bytes, line];
  }),
  // Its serials keep even the `whole` byte from being changed by itself.
  "bundle of version 2": authenticating([tlsBundle.slice(0, -32)], async (body) => {
    const { parts, coversCertificates } = await authenticateBundle(B.id, checksummed(body));
    return [parts, coversCertificates];
  }),
  "X.509 stamp": authenticating([tlsEntry.stamp], (stamp) => {
    const { value } = decodeFile(CERTIFICATE, tlsEntry.certificate);
    const whole = bytes(stamp, new Uint8Array(88)).slice(0, 88);
    return x509Of(value, tlsState.chain.newest, whole);
  }),
  "ca.pem": { samples: [tlsParts.caPem], run: (file) => readTrustFiles(file, tlsParts.crlPem) },
  "crl.pem": { samples: [tlsParts.crlPem], run: (file) => readTrustFiles(tlsParts.caPem, file) },
  "pin record": {
    samples: [fixture("v1/rooted/node/pins.json"), fixture("v2/node/pins.json")],
    run: decodePinRecord,
  },
  "Aster identity": {
    samples: [fixture("cases/key_forms/ops.cred")],
    run: async (file) => (await parseAsterIdentity(decodeText(file))).entries.map(credentialIn),
  },
  "key rotation": authenticating(native("a-rotation"), verifyKeyRotation),
  request: authenticating(native("a-request"), verifyRequest),
  message: authenticating(native("a-message"), verifyMessage),
  "log line": authenticating(logLines.slice(0, 6), async (line) => {
    const entry = decodeLogLine(fromUtf8(line));
    if (await isLineSignedBy(line, trust.chain.newest)) return entry;
    throw badSignature();
  }),
  "Aster credential": authenticating(
    interop("aster", "producer-unicode.json", "policy.json", "ott.json"),
    async (file) => {
      const credential = decodeCredential(jsonFields(file));
      await checkAdmission(credential, {
        root: JSON.parse(fixtureText("interop/aster/root.pub")).public_key,
        now,
      });
      return credential;
    },
  ),
  macaroon: authenticating([bytes(atob(shurli.macaroons.scoped.token))], (json) => {
    const token = decodeMacaroon(json.toBase64({ alphabet: "base64url" }));
    checkSignature(token, Uint8Array.fromHex(shurli.root_key));
    return [token.id, token.caveats];
  }),
  "Shurli grant file": authenticating([fixture("cases/shurli/relay/grants.json")], (file) => {
    const key = shurliKey("shurli/relay/grants/hmac/v1");
    return encodeGrantFile(decodeGrantFile(file, "grants", key), "grants", key);
  }),
  "MLSH document": authenticating(
    interop("mlsh", "invite.txt", "admission-root.json", "admission-node.json"),
    async (file) => {
      const { invite, admission } = await verifyDocument(decodeText(file), {
        sponsor,
        now,
        revoked: new Set(),
      });
      return invite ?? admission;
    },
  ),
  key: {
    samples: [
      ...KEY_FORMS.map((form) => encodePublicKey(A.id, form)),
      ...["der", "pem", "openssh", "aster", "mlsh"].map((form) => encodePrivateKey(pair, form)),
      ...["key.pem", "cert.pem"].map((name) =>
        parsePemBlocks(fixtureText(`interop/mlsh/admin/${name}`))[0].der
      ),
      ...["id.z32", "libp2p-identity.key", "public.jwk", "rfc4716.pub", "ops.cred", "producer.key"]
        .map((name) => fixture(`cases/key_forms/${name}`)),
      fixture("cases/mlsh/identity-export.pem"),
      bytes(A.seed, A.pub),
      ...[
        "did:key:z6MkiTBz1ymuepAQ4HEHYSF1H8quG5GLVVQR3djdX3mDooWp",
        "k51qzi5uqu5dhdmyb9bd18pypu2wp5lpv2xnskfmrqa4lb5knqryrotb05e7or",
        bytes([8, 1, 18, 64], A.seed, A.pub).toBase64(),
        `${fixtureText("cases/key_forms/commented-out.authorized_keys")}from="a#b" ${
          decodeText(encodePublicKey(A.id, "openssh"))
        }`,
      ].map((text) => bytes(text)),
    ],
    run: parseKeyFile,
  },
  "sealed key": {
    samples: [fixture("v1/sealed-totp.key"), fixture("v1/sealed-yubikey.key")],
    run: (file) => decodeSealedKey(jsonFields(file)),
  },
  policy: { samples: [fixture("v1/ca/trustctl.toml")], run: decodePolicy },
  time: {
    samples: ["1y2w3d", "2027-01-15T08:00:00.5+01:00"].map((text) => bytes(text)),
    run: (file) => formatTime(parseWhen(decodeText(file))(now)),
  },
  inventory: {
    samples: [
      `Fleet\nnode_id;name\n${A.id};"a ""b"""\n`,
      `{"n": [{"node_id": "${A.id}", "metadata": {"v": 1.0}}]}`,
      `[[n]]\nnode_id = "x"\nexpires = 2030-01-01\n`,
    ].map((text) => bytes(text)),
    run: parseInventory,
  },
  caveat: {
    samples: [
      "peers_max=3|transport=lan,relay|expires=2099-01-01T00:00:00Z|max_delegations=1|delegate_to=B",
    ].map((text) => bytes(text)),
    run: (file) =>
      checkCaveats(decodeText(file).split("|"), { now, peersUsed: 0, transport: "lan" }),
  },
  // Locating a wrong word tries 49,000 candidates, so this one gets fewer runs.
  share: {
    ...authenticating(
      [fixture("v1/shares/share-1-of-3.txt")],
      (file) => decodeShare(decodeText(file)),
    ),
    portion: 0.05,
  },
  "text file": {
    samples: [
      ...[
        "words.txt",
        "deposits.json",
        "interop/shurli/vault-totp.json",
        "interop/mlsh/admin/cert.pem",
      ].map((name) => fixture(name.startsWith("interop") ? name : `v1/${name}`)),
      bytes(
        "QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N role=admin # me\nbafzbeie5745rpv2m6tjyuugywy4d5ewrqgqqhfnf445he3omzpjbx5xqxe\n",
      ),
    ],
    run: (file) => describeText(decodeText(file).trim()),
  },
};

/** Returns the number of inputs tried. */
export async function fuzz(name, settings) {
  const { samples, run, authenticates, portion = 1 } = TARGETS[name];
  const numRuns = settings.numRuns * portion;
  const genuine = await Promise.all(samples.map((sample) => run(sample)));
  await fc.assert(
    fc.asyncProperty(fc.nat(samples.length - 1), mutations, async (index, edits) => {
      const result = await Promise.try(run, mutate(samples[index], edits)).catch((error) => {
        if (error instanceof TrustError) return error;
        throw error;
      });
      if (authenticates && !(result instanceof TrustError)) {
        assert.deepEqual(result, genuine[index]);
      }
    }),
    { ...settings, numRuns },
  );
  return numRuns;
}
