// The verdicts on certificates, on what a node signs, and on pins, each at its boundary.
import assert from "node:assert/strict";
import { attempt, TrustError } from "../../lib/errors.ts";
import { asKey, asRequirements, asTime } from "../../lib/trust/arguments.ts";
import { checkCertificate } from "../../lib/trust/certificate.ts";
import { checkMessageAge, verifyKeyRotation, verifyMessage } from "../../lib/trust/node_signed.ts";
import { clusterAt } from "../../lib/trust/peers.ts";
import { acceptKey, followRotation } from "../../lib/trust/pin.ts";
import {
  A,
  A2,
  B,
  CA,
  CA2,
  certificate,
  EXPIRY,
  flipped,
  ISSUED,
  list,
  rotation,
  signed,
  string,
  varint,
} from "../support/wire.ts";
import { stateOf, verdictOf } from "./trust.ts";

async function outcomeOf(work) {
  const result = await attempt(work);
  return result instanceof TrustError ? result.reason : result;
}

Deno.test("a list must have the least number, and is stale from its next update", async () => {
  const verdict = async (file, minSequence, now = ISSUED) => {
    const trust = { ...await stateOf(undefined, file), minSequence };
    return await verdictOf(() => checkCertificate(trust, certificate(CA, A.pub), { now }));
  };
  assert.equal(await verdict(list(CA, 5), 5), "ok");
  assert.match(await verdict(list(CA, 5), 6), /^crl_rollback: .* is number 5, but number 6 /);
  assert.match(await verdict(undefined, 1), /^crl_rollback: .* is missing, but number 1 /);
  assert.equal(await verdict(list(CA, 5, [], ISSUED + 1), 0), "ok");
  assert.match(await verdict(list(CA, 5, [], ISSUED), 0), /^crl_stale: /);
});

Deno.test("a cluster leaves out the ended and the revoked, and reports the forged", async () => {
  const state = await stateOf(rotation(1, CA, CA2, ISSUED), list(CA2, 2, [B.pub]));
  const { peers, faults } = await clusterAt(state, [
    certificate(CA2, A.pub),
    certificate(CA2, B.pub),
    certificate(CA2, A2.pub, ISSUED),
    certificate(CA, A2.pub),
    flipped(certificate(CA2, A2.pub, EXPIRY), -1),
  ], ISSUED);
  assert.deepEqual(peers.map(({ node }) => node), [A.id]);
  assert.deepEqual(faults.map(({ reason }) => reason), ["bad_signature"]);
});

Deno.test("a message holds from the skew before its date to the most age after it", async () => {
  const at = (now) =>
    outcomeOf(() => checkMessageAge({ timestamp: 1000 }, { now, maxAge: 60, maxSkew: 5 }));
  assert.deepEqual(
    await Promise.all([994, 995, 1060, 1061].map(at)),
    ["not_yet_valid", undefined, undefined, "expired"],
  );
});

Deno.test("a message must be signed by the sender that it names", async () => {
  const from = (signer) => verifyMessage(signed("m", [string("hi"), A.pub, varint(7)], signer));
  assert.deepEqual(await from(A), { payload: Uint8Array.of(104, 105), sender: A.id, timestamp: 7 });
  assert.equal(await outcomeOf(() => from(B)), "bad_signature");
});

Deno.test("a node's key cannot endorse itself", async () => {
  const endorsing = (next) => signed("n", [A.pub, next.pub, varint(ISSUED)], A, next);
  assert.equal((await verifyKeyRotation(endorsing(A2))).newKey, A2.id);
  assert.equal(
    await verdictOf(() => verifyKeyRotation(endorsing(A))),
    "malformed: the old and the new key are the same",
  );
});

Deno.test("a pin is set on first use in tofu mode alone, and moves only from its own key", async () => {
  const outcomes = (decide) =>
    Promise.all([undefined, A.id, A2.id, B.id].map((pinned) => outcomeOf(() => decide(pinned))));
  const other = "key_mismatch";
  assert.deepEqual(
    await outcomes((pinned) => acceptKey(pinned, A.id, "tofu")),
    [A.id, A.id, other, other],
  );
  assert.deepEqual(
    await outcomes((pinned) => acceptKey(pinned, A.id, "strict")),
    ["untrusted_key", A.id, other, other],
  );
  assert.deepEqual(
    await outcomes((pinned) => followRotation(pinned, { oldKey: A.id, newKey: A2.id })),
    ["untrusted_key", A2.id, A2.id, other],
  );
});

Deno.test("an argument that only converts to the right type is refused", async () => {
  for (const key of [[A.id], A.id.slice(1), [...A.pub], A.pub.slice(1)]) {
    assert.equal(await outcomeOf(() => asKey(key)), "malformed");
  }
  assert.deepEqual([asKey(A.id.toUpperCase()), asKey(A.pub)], [A.id, A.id]);
  assert.equal(await outcomeOf(() => asTime(Infinity)), "usage");
  assert.equal(asTime(0), 0);
  const bare = Object.assign(Object.create(null), { role: "db" });
  assert.deepEqual(asRequirements(bare), new Map([["role", "db"]]));
});
