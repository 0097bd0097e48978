// What `ca apply` decides for each row, on each day.
import assert from "node:assert/strict";
import { namesIn } from "../support/fleet.ts";
import { test } from "../support/sandbox.ts";
import { dateOf, ROOT_KEY, WITH_ROOT } from "../support/scene.ts";
import { B, CA, delegation, list } from "../support/wire.ts";
import { bareCa, newCa, NODES, SECOND, warningsIn } from "./ca.ts";

const APPLY = "ca apply @fleet.csv";

async function caWithRow(box, expires = "", flags = "") {
  const scene = await newCa(box);
  scene.list(["a"], { a: `${expires},edge` });
  await scene.ok(`${APPLY} ${flags}`.trim());
  return scene;
}

/** The action that a dry run takes for the one row, and then its warnings. */
async function decision(scene, day, flags = "") {
  scene.day = day;
  const plan = await scene.json(`${APPLY} --dry-run ${flags}`.trim());
  return [...Object.keys(namesIn(plan)), ...warningsIn(plan)];
}

test("a certificate is renewed in the last third of its own lifetime, or by a deadline", async (box) => {
  const scene = await caWithRow(box, "", "--expires 30d");
  assert.deepEqual(await decision(scene, 20 - SECOND), ["unchanged"]);
  assert.deepEqual(await decision(scene, 20), ["renewed"]);
  assert.deepEqual(await decision(scene, 5 - SECOND, "--renew-within 25d"), ["unchanged"]);
  assert.deepEqual(await decision(scene, 5, "--renew-within 25d"), ["renewed"]);
  assert.deepEqual(await decision(scene, 30, `--renew-within ${dateOf(1)}`), ["renewed"]);
});

test("a renewal must add a hundredth of its lifetime", async (box) => {
  const scene = await caWithRow(box, "100d");
  assert.deepEqual(await decision(scene, 1 - SECOND, "--renew-within 1y"), [
    "unchanged",
    `a ends at ${dateOf(100)}; a renewal would add next to nothing`,
  ]);
  assert.deepEqual(await decision(scene, 1, "--renew-within 1y"), ["renewed"]);
});

test("a row with a date keeps it, and gets a new key's signature only before then", async (box) => {
  const scene = await caWithRow(box, dateOf(30));
  const kept = (verb) => [
    "unchanged",
    `a ${verb} at ${dateOf(30)}, as the inventory says; give it a later date to renew it`,
  ];
  assert.deepEqual(await decision(scene, 30 - SECOND), kept("ends"));
  assert.deepEqual(await decision(scene, 30), kept("ended"));
  await scene.ok(`${APPLY} --out-dir @certs`);
  assert.equal(box.exists("certs"), false);
  scene.day = 1;
  await scene.ok("rotate ca");
  assert.deepEqual(await decision(scene, 30 - SECOND), ["renewed"]);
  assert.deepEqual(await decision(scene, 30), kept("ended"));
});

test("a shorter lifetime is an update if the row gives it, and not if a flag does", async (box) => {
  const scene = await caWithRow(box);
  box.write("ca/trustctl.toml", '[profiles.short]\nlifetime = "7d"\n');
  assert.deepEqual(await decision(scene, 0, "--expires 7d"), ["unchanged"]);
  assert.deepEqual(await decision(scene, 0, "--profile short"), ["unchanged"]);
  box.write("fleet.csv", `node_id,name,role,profile\n${NODES.a.id},a,edge,short\n`);
  assert.deepEqual(await decision(scene, 0), ["updated"]);
});

test("a recovered certificate's lifetime is taken from its row", async (box) => {
  const scene = await caWithRow(box, "30d");
  scene.day = 15;
  await scene.ok("crl build");
  await scene.ok("ca export --bundle @stick");
  box.remove("ca");
  box.write("ca/ca.key", CA.seed);
  await scene.ok("ca recover @stick");
  assert.deepEqual(await decision(scene, 20 - SECOND), ["unchanged"]);
  assert.deepEqual(await decision(scene, 20), ["renewed"]);
});

test("after a clock that was ahead, a list is signed and the certificate is named", async (box) => {
  const scene = await caWithRow(box);
  const remark = async (flags) => (await decision(scene, -9, `--trust-clock ${flags}`)).at(-1);
  assert.equal(
    await remark(""),
    `a was signed at ${dateOf(0)} by a wrong clock, and holds until ${dateOf(365)}`,
  );
  assert.match(await remark("--renew-within 2y"), /would add next to nothing$/);
  assert.equal((await scene.json(`${APPLY} --trust-clock`)).crl_sequence, 2);
});

test("with no row to sign, a newer list or chain is still taken in", async (box) => {
  const scene = await caWithRow(box);
  box.write("ca/crl.bin", list(CA, 5, [B.pub]));
  assert.equal((await scene.json(APPLY)).crl_sequence, 6);
  box.write("ca/rotations.bin", delegation([], 1, [CA, ROOT_KEY, CA]));
  assert.equal((await scene.json(APPLY)).crl_sequence, 7);
  box.remove("ca/ca.pub");
  assert.deepEqual([(await scene.json(APPLY)).changed, (await scene.json(APPLY)).changed], [
    true,
    false,
  ]);
});

test("the first ca apply starts the log, and a dry run promises no bundle unasked", async (box) => {
  const scene = bareCa(box);
  scene.list(["a"]);
  assert.equal((await scene.json(`${APPLY} --dry-run`)).bundle_changed, false);
  await scene.ok(APPLY);
  assert.deepEqual(box.log("ca").map(({ event }) => event), ["init", "sign", "list"]);
});

test("ca apply reminds of the signing key's term in its last third", async (box) => {
  const scene = await newCa(box, `${WITH_ROOT} --signer-expires 30d`);
  scene.list(["a"], { a: "29d,edge" });
  await scene.ok(APPLY);
  const flags = "--renew-within 1d";
  assert.deepEqual(await decision(scene, 20 - SECOND, flags), ["unchanged"]);
  assert.match((await decision(scene, 20, flags))[1], /^the signing key ends at 2031-01-31/);
});
