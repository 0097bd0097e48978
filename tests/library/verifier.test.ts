// The public API. Its checks are the ones that `trustctl verify` runs.
import assert from "node:assert/strict";
import * as api from "../../lib/mod.ts";
import {
  A,
  B,
  bytes,
  CA,
  CA2,
  CA3,
  certificate,
  EXPIRY,
  flipped,
  GRACE,
  IDENTITY_POINT,
  ISSUED,
  list,
  rotation,
  signed,
  string,
  varint,
} from "../support/wire.ts";

async function reasonFor(file, trust = {}, options = {}) {
  try {
    const verifier = await api.createVerifier({ ca: CA.pub, list: null, ...trust });
    const verdict = await verifier.verify(file, { node: A.pub, now: ISSUED, ...options });
    return verdict.ok ? "ok" : verdict.reason;
  } catch (error) {
    assert.ok(error instanceof api.TrustError, error);
    return error.reason;
  }
}

const GOOD = certificate(CA, A.pub, EXPIRY, [["role", "edge"]]);

Deno.test("the exports are the documented ones", () => {
  assert.deepEqual(Object.keys(api).sort(), [
    "TrustError",
    "compareBundles",
    "createMembership",
    "createVerifier",
  ]);
});

Deno.test("a good certificate comes back with its fields", async () => {
  const verifier = await api.createVerifier({ ca: CA.id, list: list(CA, 7, [B.pub]) });
  assert.deepEqual([verifier.newestCa, verifier.listSequence], [CA.id, 7]);
  assert.deepEqual(await verifier.verify(GOOD, { node: A.id, require: { role: "edge" } }), {
    ok: true,
    certificate: {
      issuer: CA.hint.toHex(),
      node: A.id,
      expiresAt: EXPIRY,
      validUntil: EXPIRY,
      metadata: new Map([["role", "edge"]]),
    },
  });
});

Deno.test("a caller's slip refuses rather than skips a check", async () => {
  assert.equal(await reasonFor(GOOD, { list: undefined }), "usage");
  assert.equal(await reasonFor(GOOD, { list: new Uint8Array() }), "crl_invalid");
  assert.equal(await reasonFor(GOOD, { minSequence: NaN }), "usage");
  assert.equal(await reasonFor(GOOD, {}, { node: undefined }), "malformed");
  assert.notEqual(await reasonFor(GOOD, {}, { now: NaN }), "ok");
  assert.equal(await reasonFor(GOOD, {}, { require: { role: "db" } }), "policy");
});

Deno.test("an argument of the wrong type never turns a check off", async () => {
  const lapsed = certificate(CA, A.pub, 1000);
  for (const now of [null, "", "0", false, [], -1, -Infinity, 1n, new Date(0)]) {
    assert.equal(await reasonFor(lapsed, {}, { now }), "usage", String(now));
  }
  class Wish {
    get role() {
      return "db";
    }
  }
  const unreadable = [null, "role=db", [["role", "db"]], new Set(["role"]), new Wish()];
  const valueless = [{ role: undefined }, { zone: undefined }, new Map([["zone", undefined]])];
  for (const require of [...unreadable, ...valueless, Object.create({ role: "db" })]) {
    assert.equal(await reasonFor(GOOD, {}, { require }), "usage");
  }
  assert.equal(await reasonFor(GOOD, {}, { require: new Map([["role", "db"]]) }), "policy");
  assert.equal(await reasonFor(GOOD, {}, { require: new Map([["role", "edge"]]) }), "ok");
  for (const file of [undefined, null, "TCc", [...GOOD]]) {
    assert.equal(await reasonFor(file), "malformed");
  }
  for (
    const trust of [{ list: "" }, { list: false }, { list: 0 }, { chain: "" }, {
      minSequence: null,
    }]
  ) {
    assert.equal(await reasonFor(GOOD, trust), "usage", JSON.stringify(trust));
  }
  const verifier = await api.createVerifier({ ca: CA.id, list: null });
  assert.equal((await verifier.verify(GOOD)).reason, "usage");
  await assert.rejects(api.createVerifier(), { reason: "usage" });
});

Deno.test("every changed bit is refused, with the reason that its place gives", async () => {
  const expected = (at) =>
    at < 3
      ? /malformed/
      : at === 3
      ? /unsupported_version/
      : at < 12
      ? /unknown_issuer/
      : at < 44 || at >= GOOD.length - 64
      ? /bad_signature/
      : /bad_signature|malformed/;
  for (let at = 0; at < GOOD.length; at++) {
    for (let bit = 0; bit < 8; bit++) {
      assert.match(await reasonFor(flipped(GOOD, at, 1 << bit)), expected(at), `byte ${at}`);
    }
  }
});

Deno.test("every truncation, and any trailing byte, is malformed", async () => {
  for (let length = 0; length < GOOD.length; length++) {
    assert.equal(await reasonFor(GOOD.slice(0, length)), "malformed");
  }
  assert.equal(await reasonFor(bytes(GOOD, 0)), "malformed");
});

Deno.test("a non-canonical encoding is malformed even when the CA signed it", async () => {
  const withMetadata = (...fields) => signed("c", [CA.hint, A.pub, varint(EXPIRY), fields], CA);
  assert.equal(await reasonFor(withMetadata(0)), "ok");
  const files = [
    withMetadata(0x80, 0),
    withMetadata(1, string("k"), 1, 0xff),
    withMetadata(1, 3, 0xed, 0xa0, 0x80, string("surrogate")),
    certificate(CA, A.pub, EXPIRY, [["b", "1"], ["a", "2"]]),
    certificate(CA, A.pub, EXPIRY, [["a", "1"], ["a", "2"]]),
    certificate(CA, A.pub, EXPIRY, [["🔑", "UTF-16 order"], ["～", ""]]),
    signed("c", [CA.hint, A.pub, Array(10).fill(0xff), 1, 0], CA),
  ];
  for (const file of files) assert.equal(await reasonFor(file), "malformed");
  for (const nodes of [[B.pub, A.pub], [B.pub, B.pub]]) {
    assert.equal(await reasonFor(GOOD, { list: list(CA, 2, nodes) }), "crl_invalid");
  }
});

Deno.test("the signature is judged first, then node, expiry and revocation", async () => {
  const trust = { list: list(CA, 2, [A.pub]) };
  assert.equal(
    await reasonFor(flipped(GOOD, -1), trust, { node: B.pub, now: EXPIRY }),
    "bad_signature",
  );
  assert.equal(await reasonFor(GOOD, trust, { node: B.pub, now: EXPIRY }), "node_mismatch");
  assert.equal(await reasonFor(GOOD, trust, { now: EXPIRY }), "expired");
  assert.equal(await reasonFor(GOOD, trust, { now: EXPIRY - 1 }), "revoked");
});

Deno.test("a revocation with an unknown reason still revokes", async () => {
  const file = signed("l", [CA.hint, 1, 1, 0, 1, A.pub, 1, 200], CA);
  assert.equal(await reasonFor(GOOD, { list: file }), "revoked");
});

Deno.test("any key of a chain is a good anchor, and an older key ends with the shortest grace", async () => {
  const chain = bytes(rotation(1, CA, CA2), rotation(2, CA2, CA3, ISSUED + 100));
  for (const ca of [CA.pub, CA2.pub, CA3.pub]) {
    assert.equal(
      await reasonFor(certificate(CA3, A.pub), { ca, chain }, { now: ISSUED + GRACE }),
      "ok",
    );
    assert.equal(await reasonFor(GOOD, { ca, chain }, { now: ISSUED + 99 }), "ok");
    assert.equal(await reasonFor(GOOD, { ca, chain }, { now: ISSUED + 100 }), "issuer_retired");
  }
  assert.equal(await reasonFor(GOOD, { chain, list: list(CA2, 9) }), "crl_invalid");
});

Deno.test("forks, gaps, loops, half-signed links and foreign chains are invalid", async () => {
  const first = rotation(1, CA, CA2);
  const chains = {
    fork: [first, rotation(2, CA, CA3)],
    "fork at the same number": [first, rotation(1, CA, CA3)],
    gap: [first, rotation(3, CA2, CA3)],
    "late start": [rotation(2, CA, CA2)],
    "key used twice": [first, rotation(2, CA2, CA)],
    "same key": [rotation(1, CA, CA)],
    "old key did not sign": [rotation(1, CA, CA2, EXPIRY, [CA2, CA2])],
    "new key did not sign": [rotation(1, CA3, CA, EXPIRY, [CA3, CA3])],
    "weak new key": [
      rotation(1, CA, {
        pub: IDENTITY_POINT,
        sign: () => bytes(IDENTITY_POINT, new Uint8Array(32)),
      }),
    ],
    foreign: [rotation(1, CA2, CA3)],
    cut: [first.slice(0, -1)],
  };
  for (const [name, records] of Object.entries(chains)) {
    assert.equal(await reasonFor(GOOD, { chain: bytes(records) }), "chain_invalid", name);
  }
});
