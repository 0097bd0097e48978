// Seeded histories of an operator who slips, through the command line. slips/judge.ts has the
// invariants, and slips/histories.ts the steps.
import assert from "node:assert/strict";
import { releaseTest } from "../support/release.ts";
import { test, TRUSTCTL } from "../support/sandbox.ts";
import { histories } from "./slips/histories.ts";
import { LOST, UNASKED } from "./slips/judge.ts";
import { asProcess, inProcess } from "./slips/runners.ts";
import { playAll } from "./slips/world.ts";

const seed = 20261220;
const needs = ["faketime"];

/** These use only commands that the release has. */
const shared = () => histories({ seed, count: 6, length: 20, withFleet: false });

function assertSound({ violations: [first], reached }, outcomes) {
  if (first) {
    assert.fail(`${first.transcript.join("\n")}\n\ntrustctl ${first.invariant}: ${first.detail}`);
  }
  const missed = outcomes.filter((outcome) => !reached[outcome]);
  assert.deepEqual(missed, [], `not reached, unlike ${JSON.stringify(reached, null, 1)}`);
}

test("no slip gets anything signed unasked, or loses a revocation", async (box) => {
  assertSound(await playAll(box, asProcess(box, TRUSTCTL), await shared()), [
    "a certificate by renew",
    "renew: log_invalid",
    "export: diverged",
    "revocations carried over in stick",
    "repair: newer than the log",
    "repair: rebuilt from the log",
  ]);
}, { needs });

releaseTest("the same histories show that the release does both", async (box, { binary }) => {
  const isForgedRole = ({ invariant, detail }) => invariant === UNASKED && / as admin/.test(detail);
  const isLostOnStick = ({ invariant, detail }) => invariant === LOST && /^stick/.test(detail);
  const hasBoth = (found) => found.some(isForgedRole) && found.some(isLostOnStick);
  const { violations } = await playAll(box, asProcess(box, binary), await shared(), hasBoth);
  assert.ok(violations.some(isForgedRole), "the release signed no edited entry");
  assert.ok(violations.some(isLostOnStick), "the release lost no revocation");
}, { needs });

test("nor does one with roots and bundles, and a node never goes backwards", async (box) => {
  const all = await histories({ seed, count: 40, length: 40, withFleet: true });
  assertSound(await playAll(box, inProcess, all), [
    ...["sign", "renew", "reissue", "apply"].map((how) => `a certificate by ${how}`),
    ...["succeed", "build", "root", "disown"].map((action) => `${action}: ok`),
    ...["log_invalid", "log_truncated", "keypair_mismatch", "diverged", "clock_behind"]
      .map((reason) => `revoke: ${reason}`),
    ...["export", "apply", "install"].flatMap((
      how,
    ) => [`${how}: crl_rollback`, `${how}: diverged`]),
    ...["renew", "rotate", "succeed", "apply"].map((action) => `${action}: log_invalid`),
    ...["the CA", "stick", "carried", "node"].map((at) => `revocations carried over in ${at}`),
    "a new key in place of a lost one",
    "a change with --trust-clock",
    "repair: interrupted write",
    "repair: longer than the log",
    "repair: newer than the log",
    "repair: rebuilt from the log",
    "exception: a list by no key of the chain",
    "exception: a list by a key that has ended",
    "exception: a disowned list in the CA",
    "exception: a disowned list in node",
    "node takes the newer bundle",
    "node takes the twin's bundle",
    "node refuses the older bundle",
    "node refuses the twin's bundle",
    "verdict in node: ok",
    "verdict in node: revoked",
    "verdict in the CA: revoked",
  ]);
});
