// What `ca sign` puts into a certificate, and what it says of those that stay valid beside it.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { dateOf } from "../support/scene.ts";
import { ISSUED, signed, string, varint } from "../support/wire.ts";
import { newCa, NODES, warningsIn } from "./ca.ts";

const { a, b } = NODES;
const ENDORSEMENT = signed("n", [a.pub, b.pub, varint(ISSUED)], a, b);
const OUT = "--out @signed.bin --force";

test("a node's name is signed only if it was named by that", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--name web");
  box.copy("signed.bin", "web.bin");
  await scene.sign(b);
  const metadata = async (text) => (await scene.json(`ca sign ${text} ${OUT} --dry-run`)).metadata;
  assert.deepEqual(await metadata("web"), { name: "web" });
  assert.deepEqual(await metadata(a.id.slice(0, 8)), {});
  assert.deepEqual(await metadata("@web.bin"), {});
});

test("a profile gives its metadata, and an unknown one lists the known", async (box) => {
  const scene = await newCa(box);
  const unknown = () => scene.refusal("policy", `ca sign ${a.id} --profile x ${OUT}`);
  assert.match(await unknown(), /it has: none$/);
  box.write("ca/trustctl.toml", '[profiles.db]\nmetadata = { role = "db" }\n[profiles.web]\n');
  assert.match(await unknown(), /it has: db, web$/);
  assert.deepEqual((await scene.sign(a, "--profile db")).metadata, { role: "db" });
});

test("an older certificate is named only if it says something else or lasts longer", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--expires 10d");
  const warnings = async (flags) => warningsIn(await scene.sign(a, `${flags} --dry-run`));
  const older = `${a.id}: an older certificate (no metadata) holds until ${dateOf(10)}; ` +
    "only revoking the key ends it sooner";
  assert.deepEqual(await warnings("--expires 10d"), []);
  assert.deepEqual(await warnings("--expires 9d"), [older]);
  assert.deepEqual(await warnings("--meta role=db"), [older]);
});

test("an endorsed key takes the name with no warning, and the old key is superseded", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--name web");
  box.write("rotation.bin", ENDORSEMENT);
  assert.match(warningsIn(await scene.sign(b, "--name web --dry-run"))[0], /also held by/);
  assert.deepEqual(await scene.warnings(`ca sign @rotation.bin ${OUT}`), []);
  assert.match(
    await scene.refusal("revoked", `ca sign ${a.id} ${OUT}`),
    /; give the key that replaced it$/,
  );
});

test("a key whose certificate has ended endorses none, and is told how it ended", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--name web --expires 10d");
  box.write("rotation.bin", ENDORSEMENT);
  const refusal = (reason) => scene.refusal(reason, `ca sign @rotation.bin ${OUT}`);
  scene.day = 10;
  assert.match(await refusal("expired"), new RegExp(`of web ended at ${dateOf(10)}, so`));
  scene.day = 0;
  await scene.ok("rotate ca --grace 0");
  assert.match(await refusal("issuer_retired"), /of web ended with its \w+ key, so/);
});

test("with TLS, a host name comes from the operator, and never from a request", async (box) => {
  const scene = await newCa(box, "--tls");
  const asked = [1, string("dns"), string("bank.example")];
  box.write("requests/web.bin", signed("q", [a.pub, varint(ISSUED), asked], a));
  const sign = `ca sign @requests/web.bin --accept-meta ${OUT}`;
  for (const line of [sign, "ca apply @requests --accept-meta"]) {
    assert.match((await scene.refuses("policy", line)).problems[0], /its request asks for dns/);
  }
  const metadata = { dns: "web.example" };
  assert.deepEqual((await scene.json(`${sign} --meta dns=web.example`)).metadata, metadata);
  box.write("rotation.bin", ENDORSEMENT);
  assert.deepEqual((await scene.json(`ca sign @rotation.bin ${OUT}`)).metadata, metadata);
});
