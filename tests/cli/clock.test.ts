import assert from "node:assert/strict";
import { NEEDS_CLOCK, shiftedClock } from "../support/faketime.ts";
import { test } from "../support/sandbox.ts";
import { A, A2, B, CA, CA2, certificate, ISSUED, rotation } from "../support/wire.ts";

test("a clock that is behind the log signs nothing, unless it is trusted", async (box) => {
  const clock = await shiftedClock(box);
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name a`);
  box.write("ids", B.id);
  await box.unchanged(async () => {
    for (
      const command of [
        "rotate ca",
        `ca sign ${B.id}`,
        "ca sign --batch ids --out-dir out",
        "ca apply ids",
        "ca renew a --out-dir out",
        "ca revoke a",
        "crl build",
        `aster sign --root-key ca.key --type policy --out c.json`,
      ]
    ) await box.refuses("clock_behind", command, clock("-365d"));
    assert.match((await box.run("ca list", clock("-1h"))).err, /before the log's last entry/);
  });
  await box.ok("crl build", clock("-2m"));
  assert.match(
    (await box.run("crl build", clock("+1000d"))).err,
    /999d.* after the log's last|1000d/,
  );
  await box.refuses("clock_behind", "crl build");
  await box.ok("crl build --trust-clock");
  assert.equal((await box.run("crl build")).err.includes("warning"), false);
}, NEEDS_CLOCK);

test("no grace ends the old key at once, whatever the box's clock said", async (box) => {
  const clock = await shiftedClock(box);
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id}`);
  assert.equal((await box.json("rotate ca --grace 0", clock("+5h"))).old_valid_until, 0);
  await box.refuses("issuer_retired", "verify node-cert.bin");
  // Earlier releases wrote the time of the rotation instead.
  box.write("old/ca.pub", CA.pub);
  box.write("old/rotations.bin", rotation(1, CA, CA2, ISSUED));
  box.write("old/a-cert.bin", certificate(CA, A.pub));
  await box.refuses("issuer_retired", "verify old --dir old --at 2026-01-01");
}, NEEDS_CLOCK);

test("a reissue that finds every certificate lapsed is refused", async (box) => {
  const clock = await shiftedClock(box);
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id}`);
  await box.unchanged(() => box.refuses("expired", "rotate ca --reissue new", clock("+800d")));
}, NEEDS_CLOCK);

test("a key rotation keeps the profile, and brings no lapsed node back", async (box) => {
  const clock = await shiftedClock(box);
  box.load("interop/native", "native");
  box.write("trustctl.toml", '[profiles.canary]\nlifetime = "7d"\n');
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --profile canary`);
  const moving = "ca sign native/a-rotation.bin --out new.bin";
  await box.unchanged(() => box.refuses("expired", moving, clock("+8d")));
  await box.ok(moving);
  const { profile, expires_at, time } = box.log().find(({ node }) => node === A2.id);
  assert.deepEqual([profile, expires_at - time], ["canary", 7 * 86_400]);
}, NEEDS_CLOCK);

test("rotate ca can be tried, and run from cron", async (box) => {
  const clock = await shiftedClock(box);
  const first = await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name a`);
  await box.unchanged(async () => {
    const plan = await box.json("rotate ca --dry-run --reissue new");
    assert.deepEqual([plan.dry_run, plan.reissued.map(({ path }) => path)], [true, [
      "new/a-cert.bin",
    ]]);
    assert.equal(await box.ok("rotate ca --if-older-than 90d", clock("+89d")), first);
  });
  const second = await box.json("rotate ca --if-older-than 90d", clock("+91d"));
  assert.deepEqual([second.changed, second.old_id], [true, first]);
  const again = await box.unchanged(() => box.json("rotate ca --if-older-than 90d", clock("+92d")));
  assert.deepEqual([again.changed, again.new_id], [false, second.new_id]);
}, NEEDS_CLOCK);
