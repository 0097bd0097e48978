// Each node's status at a given second, and what `ca status` makes of them.
import assert from "node:assert/strict";
import { CHEAP, test } from "../support/sandbox.ts";
import { dateOf, onDay } from "../support/scene.ts";
import { newCa, NODES, SECOND } from "./ca.ts";

const { a, b, c, d } = NODES;

test("a certificate is over at the second of its expiry, or of its key's end", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--expires 10d --meta role=db");
  await scene.sign(a, "--expires 40d");
  await scene.ok("rotate ca --grace 30d");
  const on = async (day) => {
    const fleet = await scene.fleet(day);
    const { status, older } = fleet.get(a.id);
    return [status, older.length, fleet.certificatesAt(onDay(day)).length];
  };
  assert.deepEqual(await on(10 - SECOND), ["valid", 1, 1]);
  assert.deepEqual(await on(10), ["valid", 0, 1]);
  assert.deepEqual(await on(30 - SECOND), ["valid", 0, 1]);
  assert.deepEqual(await on(30), ["retired", 0, 0]);
  assert.deepEqual(await on(40), ["expired", 0, 0]);
});

test("a bundle carries no revoked node, and ascends by id", async (box) => {
  const scene = await newCa(box);
  scene.list(["a", "b", "c", "d"]);
  await scene.ok("ca apply @fleet.csv");
  await scene.ok("ca revoke b");
  const carried = (await scene.fleet()).certificatesAt(onDay(0)).map(({ node }) => node);
  assert.deepEqual(carried, [a.id, c.id, d.id].sort());
});

test("a fleet has lapsed only if time ended all that was not revoked", async (box) => {
  const scene = await newCa(box);
  const hasLapsed = async (day) => (await scene.fleet(day)).hasLapsed;
  assert.equal(await hasLapsed(0), false);
  await scene.sign(a, "--expires 10d");
  await scene.ok(`ca revoke ${a.id}`);
  assert.equal(await hasLapsed(20), false);
  await scene.sign(b, "--expires 10d");
  assert.deepEqual([await hasLapsed(9), await hasLapsed(10)], [false, true]);
  await scene.ok("rotate ca --grace 0");
  assert.equal(await hasLapsed(10), false);
});

test("ca status counts valid certificates by month, and warns up to the deadline", async (box) => {
  const scene = await newCa(box);
  scene.list(["a", "b", "c", "d"], { a: "40d,x", b: "10d,x", c: "70d,x", d: "100d,x" });
  await scene.ok("ca apply @fleet.csv");
  await scene.ok("ca revoke d");
  const { expiries_by_month } = await scene.json(`ca status --warn ${dateOf(10 - SECOND)}`);
  assert.deepEqual(
    Object.entries(expiries_by_month),
    [["2031-01", 1], ["2031-02", 1], ["2031-03", 1]],
  );
  assert.equal(
    await scene.refusal("expiring", "ca status --warn 10d"),
    `1 certificate will end by ${dateOf(10)} (\`ca apply\`)`,
  );
});

test("ca status tells a plain, a sealed and an absent key apart", async (box) => {
  const scene = await newCa(box);
  const state = async () => (await scene.json("ca status")).private_key_state;
  assert.equal(await state(), "plain");
  await box.ok(`key seal ca/ca.key ${CHEAP}`, { env: { TRUSTCTL_PASSPHRASE: "correct horse" } });
  assert.equal(await state(), "sealed");
  box.remove("ca/ca.key");
  assert.equal(await state(), "absent");
});

test("an old key's certificates end with its last CRL, but only for TLS", async (box) => {
  const scene = await newCa(box, "--tls");
  await scene.ok("crl build --next-update 10d");
  await scene.sign(a);
  await scene.sign(b, "--expires 1d");
  await scene.ok("rotate ca --grace 30d");
  await scene.ok("crl build --next-update 20d");
  await scene.sign(c);
  scene.day = 2;
  await scene.ok(`ca status --warn ${dateOf(10 - SECOND)}`);
  assert.match(await scene.refusal("expiring", "ca status --warn 8d"), /^1 certificate will end/);

  box.remove("ca");
  const plain = await newCa(box);
  await plain.sign(a);
  await plain.ok("rotate ca --grace 30d");
  await plain.ok("ca status --warn 29d");
});
