// Random histories on a real CA directory, against a model that is a few lines long.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { verifyLog } from "../../lib/ca/state/audit.ts";
import { initCa } from "../../lib/ca/init.ts";
import { revokeNodes } from "../../lib/ca/revoke/revoke.ts";
import { rotateCa } from "../../lib/ca/rotate/signing_key.ts";
import { signNodes } from "../../lib/ca/issue/sign.ts";
import { fileOf } from "../../lib/ca/state/history.ts";
import { createVerifier } from "../../lib/mod.ts";
import { now, test } from "../support/sandbox.ts";
import { keyOf } from "../support/wire.ts";

const DAY = 86_400;
const operator = { note() {}, warn() {}, progress() {}, confirm() {} };
const node = fc.constantFrom(...[20, 21, 22, 23].map((byte) => keyOf(byte).id));
const steps = fc.array(
  fc.oneof(
    {
      weight: 3,
      arbitrary: fc.record({
        action: fc.constant("sign"),
        node,
        days: fc.constantFrom(10, 30, 50),
      }),
    },
    fc.record({ action: fc.constant("revoke"), node }),
    fc.record({ action: fc.constant("rotate"), days: fc.constantFrom(0, 20, 40) }),
    fc.record({
      action: fc.constant("lose"),
      file: fc.constantFrom("crl.bin", "rotations.bin", "ca.pub"),
    }),
  ),
  { minLength: 5, maxLength: 20 },
);

test("random histories of sign, revoke and rotate agree with the model", async (box) => {
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(steps, async (history) => {
      if (box.exists("ca")) box.remove("ca");
      const dir = box.path("ca");
      const trustedKeys = [(await initCa(dir, {}, operator)).chain.trustedKey];
      const [revoked, issued] = [new Set(), []];
      // The closing signature rebuilds whatever was lost last.
      for (
        const { action, node, days, file } of [...history, {
          action: "sign",
          node: keyOf(30).id,
          days: 50,
        }]
      ) {
        const later = (start) => start + days * DAY;
        if (action === "sign") {
          const options = {
            metadata: new Map(),
            expires: later,
            output: () => ({ write: (ca) => fileOf(ca.fleet.get(node).certificate) }),
          };
          const signing = signNodes(dir, { nodes: [{ type: "key", node }] }, options, operator);
          if (revoked.has(node)) await assert.rejects(signing, { reason: "revoked" });
          else issued.push({ node, days, grace: Infinity, bytes: (await signing).written });
        } else if (action === "revoke") {
          await revokeNodes(
            dir,
            [{ target: { node: { type: "key", node }, reason: 0 } }],
            {},
            operator,
          );
          revoked.add(node);
        } else if (action === "rotate") {
          trustedKeys.push(
            (await rotateCa(dir, { grace: later }, operator)).ca.chain.newest.publicKey,
          );
          for (const certificate of issued) certificate.grace = Math.min(certificate.grace, days);
        } else if (box.exists(`ca/${file}`)) box.remove(`ca/${file}`);
      }
      await verifyLog(dir, { trusted: trustedKeys[0] }, operator);
      const chain = trustedKeys.length > 1 ? box.read("ca/rotations.bin") : undefined;
      for (const ca of trustedKeys) {
        const verifier = await createVerifier({ ca, chain, list: box.read("ca/crl.bin") });
        assert.equal(verifier.listSequence, revoked.size + trustedKeys.length);
        for (const { node, days, grace, bytes } of issued) {
          for (const day of [5, 25, 45]) {
            const expected = day > grace
              ? "issuer_retired"
              : day > days
              ? "expired"
              : revoked.has(node)
              ? "revoked"
              : undefined;
            assert.equal(
              (await verifier.verify(bytes, { node, now: now() + day * DAY })).reason,
              expected,
            );
            seen.add(expected);
          }
        }
      }
    }),
    { seed: 20261220, numRuns: 40 },
  );
  assert.equal(seen.size, 4);
});
