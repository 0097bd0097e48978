import assert from "node:assert/strict";
import { iso, test } from "../support/sandbox.ts";
import { A, A2, B, bytes, CA, CA2, CA3, flipped, keyFrom, rotation } from "../support/wire.ts";

test("rotate key backs the pair up, and its endorsement moves a certificate in one step", async (box) => {
  await box.ok("ca init");
  const oldId = await box.ok("key gen --out data/keys/node");
  await box.ok(`ca sign ${oldId} --name web --meta role=edge --out old.bin`);
  const { new_id: newId, backup } = await box.json("rotate key");
  assert.match(backup, /^data\/keys\/backups\/\d{8}T\d{6}Z$/);
  assert.deepEqual([keyFrom(box.read(`${backup}/node.key`)).id, box.hex(`${backup}/node.pub`)], [
    oldId,
    oldId,
  ]);
  assert.equal((await box.json("key check")).id, newId);
  await box.ok("ca sign data/keys/rotation.bin");
  assert.deepEqual((await box.json(`verify web-cert.bin --node ${newId}`)).metadata, {
    name: "web",
    role: "edge",
  });
  assert.match((await box.refuses("revoked", "verify old.bin")).message, /superseded/);
  await box.ok("rotate key");
  assert.equal(
    box.files("data/keys/backups").filter((name) => name.endsWith("rotation.bin")).length,
    1,
  );
});

test("an endorsement from a revoked, unknown or absent key gets no certificate", async (box) => {
  box.load("interop/native", "native");
  box.write("half.bin", flipped(box.read("native/a-rotation.bin"), 80));
  await box.ok("ca init");
  await box.unchanged(() => box.refuses("unknown_node", "ca sign native/a-rotation.bin"));
  await box.ok(`ca sign ${A.id} --out a.bin`);
  await box.unchanged(() => box.refuses("bad_signature", "ca sign half.bin"));
  await box.ok(`ca revoke ${A.id}`);
  await box.unchanged(() => box.refuses("revoked", "ca sign native/a-rotation.bin"));
});

test("a request's metadata is shown, and signed only on the operator's word", async (box) => {
  await box.ok("ca init");
  const id = await box.ok("key gen");
  await box.ok("key request --name web --meta role=admin");
  const { out, err } = await box.run("ca sign request.bin --yes --json");
  assert.deepEqual([JSON.parse(out).node_id, JSON.parse(out).metadata], [id, {}]);
  assert.match(err, /name=web role=admin/);
  assert.deepEqual(
    (await box.json("ca sign request.bin --accept-meta --meta role=edge")).metadata,
    { name: "web", role: "edge" },
  );
  box.write("forged.bin", flipped(box.read("request.bin"), -66));
  await box.refuses("bad_signature", "ca sign forged.bin");
});

test("the first ca.pub verifies three rotations later, and the newest honours the grace", async (box) => {
  const first = await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name old`);
  await box.ok(`ca sign ${B.id} --name gone`);
  await box.ok("ca revoke gone");
  box.copy("ca.pub", "node/ca.pub");
  box.copy("crl.bin", "retired-crl.bin");
  const rotations = [
    await box.json("rotate ca"),
    await box.json("rotate ca"),
    await box.json("rotate ca"),
  ];
  assert.deepEqual(rotations.map(({ backup }) => keyFrom(box.read(`${backup}/ca.key`)).id), [
    first,
    rotations[0].new_id,
    rotations[1].new_id,
  ]);
  await box.ok(`ca sign ${A2.id} --name new`);
  await box.refuses("unknown_issuer", "verify new-cert.bin --ca node/ca.pub");
  for (const name of ["rotations.bin", "crl.bin"]) box.copy(name, `node/${name}`);
  assert.equal((await box.json("verify new-cert.bin --ca node/ca.pub")).crl_sequence, 5);
  await box.refuses("revoked", "verify gone-cert.bin --ca node/ca.pub");
  const { rotated_at: start, old_valid_until: end } = rotations[0];
  assert.equal(end - start, 30 * 86_400);
  await box.ok(`verify old-cert.bin --at ${iso(end - 1)}`);
  await box.refuses("issuer_retired", `verify old-cert.bin --at ${iso(end)}`);
  await box.refuses("crl_invalid", "verify new-cert.bin --crl retired-crl.bin");
  assert.equal((await box.json("crl build retired-crl.bin")).added, 0);
  await box.ok(`audit verify --ca ${first}`);
  await box.ok("rotate ca --grace 0");
  await box.refuses("issuer_retired", "verify old-cert.bin");
});

test("--reissue re-signs every live certificate on the same terms, and no revoked one", async (box) => {
  await box.ok("ca init");
  const before = await box.json(`ca sign ${A.id} --name a --meta role=edge --expires 90d`);
  await box.ok(`ca sign ${B.id} --name b`);
  await box.ok(`ca sign ${A2.id} --name ../odd --out odd.bin`);
  await box.ok("ca revoke b");
  await box.unchanged(() => box.refuses("exists", "rotate ca --reissue ."));
  await box.ok("rotate ca --grace 0 --reissue new");
  assert.deepEqual(box.list("new"), [`${A2.id}-cert.bin`, "a-cert.bin"]);
  const after = await box.json("verify new/a-cert.bin");
  assert.deepEqual([after.expires_at, after.metadata], [before.expires_at, before.metadata]);
});

test("rotate accept moves forward only, and keeps the key file's form", async (box) => {
  box.write("one.bin", rotation(1, CA, CA2));
  box.write("two.bin", bytes(rotation(1, CA, CA2), rotation(2, CA2, CA3)));
  box.write("fork.bin", rotation(1, CA, A));
  box.write("node/ca.pub", CA.pub);
  assert.equal(await box.ok("rotate accept one.bin --ca node/ca.pub"), CA2.id);
  await box.unchanged(() =>
    box.refuses("chain_invalid", "rotate accept fork.bin --ca node/ca.pub")
  );
  await box.ok("rotate accept two.bin --ca node/ca.pub");
  assert.deepEqual([box.hex("node/ca.pub"), box.hex("node/rotations.bin")], [
    CA3.id,
    box.hex("two.bin"),
  ]);
  await box.unchanged(async () => {
    await box.refuses("chain_invalid", "rotate accept one.bin --ca node/ca.pub");
    assert.equal((await box.json("rotate accept two.bin --ca node/ca.pub")).changed, false);
  });
  box.write("hex/ca.pub", `${CA.id}\n`);
  box.copy("two.bin", "hex/rotations.bin");
  await box.refuses("chain_invalid", "rotate accept one.bin --ca hex/ca.pub");
  await box.ok("rotate accept hex/rotations.bin --ca hex/ca.pub");
  assert.equal(box.text("hex/ca.pub"), `${CA3.id}\n`);
});

test("a key that is a link to a stick is rotated on the stick", async (box) => {
  await box.ok("ca init --dir ca");
  await box.sh("mkdir stick; mv ca/ca.key stick/; ln -s ../stick/ca.key ca/ca.key");
  assert.equal(await box.ok("rotate ca --dir ca"), keyFrom(box.read("stick/ca.key")).id);
  assert.deepEqual(box.files("ca").filter((name) => name.includes("key")), []);
});
