// Older certificates that still hold, and the ways to name a node.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { A, A2, B, keyOf, newIds, sha256 } from "../support/wire.ts";

const warnings = async (box, command) => {
  const { code, err } = await box.run(command);
  assert.equal(code, 0, err);
  return err.split("\n").filter((line) => line.startsWith("warning")).join("\n");
};

test("an admin that is signed again as edge stays visible as an admin", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name a --meta role=admin --expires 2090-01-01 --out old.bin`);
  const older = /an older certificate \(name=a role=admin\) holds until 2090-01-01/;
  assert.match(
    await warnings(box, `ca sign ${A.id} --name a --meta role=edge --expires 1d`),
    older,
  );
  assert.match(await warnings(box, "ca list"), older);
  const [node] = (await box.json("ca list --meta role=admin")).nodes;
  assert.deepEqual([node.metadata.role, node.older_certificates[0].metadata.role], [
    "edge",
    "admin",
  ]);
  assert.equal((await box.json("ca list --status valid --at 2d")).count, 1);
  assert.equal((await box.json("ca list --meta role=admin --at 2090-01-02")).count, 0);
  assert.match(
    await warnings(box, "ca revoke old.bin"),
    /the newer certificate of a.* ends as well/,
  );
  assert.deepEqual((await box.json("ca list")).nodes[0].older_certificates, []);
});

test("a renewal on the same terms gets no warning", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name a --expires 1d`);
  assert.equal(await warnings(box, `ca sign ${A.id} --name a --force`), "");
  assert.equal(await warnings(box, "ca list"), "");
  assert.equal(await warnings(box, "ca revoke a-cert.bin"), "");
});

test("ca revoke NAME misses no key that still gets in under that name", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name web --out 1.bin`);
  assert.match(await warnings(box, `ca sign ${A.id} --out 2.bin`), /new certificate has no name/);
  assert.match(
    await warnings(box, `ca sign ${B.id} --name web`),
    new RegExp(`also held by ${A.id}`),
  );
  await box.refuses("ambiguous_name", "ca revoke web");
  assert.equal((await box.json("ca renew web --out-dir new")).certificates[0].node_id, B.id);
  await box.ok(`ca revoke ${B.id}`);
  assert.equal(await box.ok("ca revoke web"), A.id);
  await box.refuses("revoked", "verify 1.bin");
});

test("a batch warns as one signature does, also on a long log with a leftover audit.index", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name web --meta role=admin`);
  box.write("fleet.csv", `node_id,name\n${B.id},web\n${A.id},db\n`);
  const both = new RegExp(`also held by ${A.id}[^]*role=admin\\) holds`);
  assert.match(await warnings(box, "ca sign --batch fleet.csv --out-dir out --dry-run"), both);
  await box.ok("ca sign --batch - --out-dir many", { input: newIds(2500).join("\n") });
  for (const index of [undefined, "damage".padEnd(64)]) {
    if (index !== undefined) box.write("audit.index", index);
    assert.match(await warnings(box, `ca sign ${B.id} --name web --force`), /also held by/);
    assert.match(await warnings(box, `ca sign ${A.id} --name db --force`), /role=admin\) holds/);
    assert.equal(box.exists("audit.index") ? box.text("audit.index") : undefined, index);
  }
});

test("a known node is named by its fingerprint, or the start of its id", async (box) => {
  const keys = [keyOf(20), keyOf(21), keyOf(22), keyOf(23), keyOf(24), keyOf(25)];
  await box.ok("ca init");
  await box.ok(`ca sign ${[A, B, ...keys].map(({ id }) => id).join(" ")}`);
  const faults = new Set();
  for (const { id, pub } of keys) {
    faults.add((await box.run(`pin add x ${sha256(pub)} --keys ${id}`)).code);
    const signing = await box.unchanged(() => box.run(`ca sign ${sha256(pub)}`));
    assert.match(signing.err, new RegExp(`fingerprint of a node; its id is ${id}|weak_key`));
    assert.equal(await box.ok(`ca revoke ${sha256(pub)}`), id);
  }
  assert.deepEqual(faults, new Set([0, 1]), "both kinds of fingerprint must be among them");
  assert.equal(await box.ok(`ca revoke ${A.id.slice(0, 8)}`), A.id);
  assert.equal(await box.ok(`ca revoke ${B.id.slice(0, 16).toUpperCase()}… --dry-run`), B.id);
  await box.refuses("unknown_node", `ca revoke ${B.id.slice(0, 7)}`);
  await box.refuses("unknown_node", `ca revoke ${A2.id.slice(0, 8)}`);
});

test("ca sign works in a loop, and takes several nodes at once", async (box) => {
  await box.ok("ca init");
  const loop = `for id in ${A.id} ${B.id}; do trustctl ca sign "$id" --expires 365d; done`;
  assert.equal(await box.sh(loop), `node-cert.bin\n${B.id}-cert.bin`);
  await box.ok(`verify node-cert.bin --node ${A.id}`);
  await box.unchanged(async () => {
    for (const { id } of [A, B]) await box.refuses("exists", `ca sign ${id}`);
    await box.refuses("exists", `ca sign ${A2.id} ${B.id}`);
    await box.rejects("usage", `ca sign ${A2.id} ${A2.id}`);
    await box.rejects("usage", `ca sign ${A2.id} ${B.id} --name both`);
  });
  await box.sh("trustctl key gen --out n; trustctl key request --key n.key --name asked");
  const { certificates } = await box.json(
    `ca sign ${A2.id} request.bin --accept-meta --out-dir out`,
  );
  assert.deepEqual(certificates.map(({ path }) => path), [
    `out/${A2.id}-cert.bin`,
    "out/asked-cert.bin",
  ]);
  assert.equal((await box.json("verify out")).accepted, 2);
});
