import assert from "node:assert/strict";
import { createMembership } from "../../lib/mod.ts";
import {
  A,
  B,
  bundle,
  CA,
  CA2,
  certificate,
  delegation,
  EXPIRY,
  flipped,
  ISSUED,
  keyOf,
  list,
} from "../support/wire.ts";

const [OWN, THEIRS] = [A, B].map(({ pub }) => certificate(CA, pub));
const at = (seq, certificates, whole = 1, crl = list(CA, 1)) =>
  bundle(CA, [], crl, certificates, { seq, whole });
const start = (first) => createMembership({ ca: CA.pub, node: A.pub, bundle: first });

Deno.test("a membership takes only what is ahead, or adds certificates", async () => {
  const membership = await start(at(5, [], 0));
  const [shorter, longer] = [-1, 1].map((more) => certificate(CA, A.pub, EXPIRY + more));
  let held;
  for (
    const [what, offered, standing, changed, own] of [
      ["its own certificate", at(5, [OWN], 0), "same", true, OWN],
      ["older", at(4, [longer]), "behind", false, OWN],
      ["a stranger's", bundle(CA2, [], list(CA2, 9), [], { seq: 9 }), "foreign", false, OWN],
      ["cut down", at(5, [], 0), "same", false, OWN],
      ["the whole", at(5, [OWN, THEIRS]), "same", true, OWN],
      ["cut down again", at(5, [longer], 0), "same", false, OWN],
      ["ahead, with a worse one", at(6, [shorter], 0), "ahead", true, OWN],
      ["a forged one", at(7, [flipped(longer, -1)]), "ahead", true, OWN],
      ["the CA's shorter one", at(8, [shorter]), "ahead", true, shorter],
    ]
  ) {
    assert.deepEqual(await membership.offer(offered), { standing, changed }, what);
    if (changed) held = offered;
    assert.deepEqual([membership.bundle, membership.certificate], [held, own], what);
  }
  await assert.rejects(membership.offer(flipped(at(9, []), 20)), { reason: "malformed" });
  await assert.rejects(start(bundle(CA2, [], list(CA2, 1))), { reason: "unknown_issuer" });
});

Deno.test("a peer is sent its own certificate, and nobody else's", async () => {
  const membership = await start(at(5, [OWN, THEIRS]));
  assert.deepEqual(await membership.bundleFor(B.pub), at(5, [THEIRS], 0));
  assert.deepEqual(await membership.bundleFor(CA2.id), at(5, [], 0));
});

Deno.test("offers that overlap end at the newest, in any order", async () => {
  const offers = [6, 9, 7, 8].map((seq) => at(seq, seq === 9 ? [] : [OWN, THEIRS]));
  for (const order of [offers, offers.toReversed()]) {
    const membership = await start(at(5, []));
    await Promise.all(order.map((offered) => membership.offer(offered)));
    assert.deepEqual(membership.bundle, offers[1]);
  }
});

Deno.test("after a theft, a longer certificate of the stolen key gives way", async () => {
  const root = keyOf(50);
  const first = delegation([], 1, [CA, root, CA]);
  const chain = [first, delegation([first], 2, [root, root, CA2], { until: ISSUED })];
  const membership = await start(bundle(CA, [first], list(CA, 99), [OWN], { seq: 99 }));
  const renewed = certificate(CA2, A.pub, EXPIRY - 1);
  await membership.offer(bundle(CA2, chain, list(CA2, 2), [renewed], { whole: 0 }));
  assert.deepEqual(membership.certificate, renewed);
  const verdict = await membership.verify(THEIRS, { node: B.pub, now: ISSUED });
  assert.equal(verdict.reason, "issuer_retired");
});
