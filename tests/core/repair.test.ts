// What a writer puts right in a CA directory, what it leaves, and what stops it.
import assert from "node:assert/strict";
import { finishInterruptedChange } from "../../lib/ca/state/open.ts";
import { test } from "../support/sandbox.ts";
import { ROOT_KEY, WITH_ROOT } from "../support/scene.ts";
import { A, B, CA, CA2, CA3, list, rotation } from "../support/wire.ts";
import { newCa, NOBODY, SECOND } from "./ca.ts";

const REBUILT = "was lost, damaged or out of date, and is rebuilt from the log";
const KEPT = "the old file is in ca/backups/20310101T000000Z";

test("a lost ca.pub is rebuilt, but not by a dry run, and so is one that holds the root", async (box) => {
  const scene = await newCa(box, WITH_ROOT);
  box.remove("ca/ca.pub");
  await box.unchanged(() => scene.ok("crl build --dry-run"));
  assert.deepEqual(await scene.warnings("crl build"), [`ca/ca.pub ${REBUILT}`]);
  box.write("ca/ca.pub", ROOT_KEY.pub);
  assert.deepEqual(await scene.warnings("crl build"), [`ca/ca.pub ${REBUILT}; ${KEPT}`]);
  assert.deepEqual(box.read("ca/ca.pub"), CA.pub);
});

test("ca.pub is not rebuilt beside another private key, unless a root can replace that", async (box) => {
  const scene = await newCa(box);
  box.write("ca/ca.key", CA2.seed);
  assert.match(await scene.refusal("keypair_mismatch", "crl build"), /ca.key.* ca\/ca.pub/);
  box.remove("ca/ca.pub");
  assert.match(await scene.refusal("keypair_mismatch", "crl build"), /ca.key.* ca\/audit.jsonl/);
  box.remove("ca/ca.key");
  await scene.refuses("unreadable", "crl build");
  assert.deepEqual(box.read("ca/ca.pub"), CA.pub);

  box.remove("ca");
  await newCa(box, WITH_ROOT);
  await scene.ok(`rotate ca ${WITH_ROOT}`);
  box.write("ca/ca.key", CA.seed);
  box.remove("ca/ca.pub");
  await scene.ok(`rotate ca ${WITH_ROOT}`);
});

test("another CA's chain is put away, and a twin's is a contradiction", async (box) => {
  const scene = await newCa(box);
  box.write("ca/rotations.bin", rotation(1, CA2, CA3));
  assert.deepEqual(await scene.warnings("crl build"), [`ca/rotations.bin ${REBUILT}; ${KEPT}`]);
  assert.equal(box.exists("ca/rotations.bin"), false);
  await scene.ok("rotate ca");
  box.write("ca/rotations.bin", rotation(1, CA, CA3));
  assert.match(await scene.refusal("diverged", "ca status --warn 1d"), /rotated on its own/);
});

test("an old key's list stops the CA only with new revocations, and only in its grace", async (box) => {
  const scene = await newCa(box);
  await scene.ok("rotate ca --grace 30d");
  box.write("ca/crl.bin", list(CA, 9));
  await scene.ok("crl build");
  box.write("ca/crl.bin", list(CA, 9, [A.pub]));
  box.write("other.bin", list(CA, 8, [B.pub]));
  scene.day = 30 - SECOND;
  assert.match(await scene.refusal("diverged", "crl build @other.bin"), /has 1 revocation that/);
  scene.day = 30;
  const { count, err } = await scene.json("crl build");
  assert.deepEqual([count, /crl.bin is by a key that has ended/.test(err)], [0, true]);
});

/** Leaves ca/ as `line` does if it dies with its files staged. Returns the folder as it ends. */
async function interrupt(scene, line, { isCommitted }) {
  const { box } = scene;
  box.copy("ca", "finished");
  await scene.ok(`${line} --dir @finished`);
  for (const name of box.list("finished").filter((name) => /\.(key|pub|bin)$/.test(name))) {
    const isSame = box.exists(`ca/${name}`) &&
      box.hex(`ca/${name}`) === box.hex(`finished/${name}`);
    if (!isSame) box.copy(`finished/${name}`, `ca/${name}.next`);
  }
  if (isCommitted) box.copy("finished/audit.jsonl", "ca/audit.jsonl");
}

const filesOf = (box, dir) =>
  box.list(dir).filter((name) => name !== "backups").map((
    name,
  ) => [name, box.hex(`${dir}/${name}`)]);
const finish = (box) => finishInterruptedChange(box.path("ca"), NOBODY);

for (const line of ["rotate ca", `ca revoke ${A.id}`]) {
  test(`the staged files of \`${line.slice(0, 9)}\` count only if the log has it`, async (box) => {
    const scene = await newCa(box);
    const before = filesOf(box, "ca");
    await interrupt(scene, line, { isCommitted: false });
    await finish(box);
    assert.deepEqual(filesOf(box, "ca"), before);
    box.remove("finished");
    await interrupt(scene, line, { isCommitted: true });
    await finish(box);
    assert.deepEqual(filesOf(box, "ca"), filesOf(box, "finished"));
  });
}

test("the log is synced before its staged files are moved into place", async (box) => {
  const scene = await newCa(box);
  await interrupt(scene, "crl build", { isCommitted: true });
  const [{ prototype }, log] = [Deno.FsFile, Deno.statSync(box.path("ca/audit.jsonl")).ino];
  const [{ syncSync }, stagedAtSync] = [prototype, []];
  prototype.syncSync = function () {
    if (this.statSync().ino === log) stagedAtSync.push(box.exists("ca/crl.bin.next"));
    syncSync.call(this);
  };
  await finish(box).finally(() => prototype.syncSync = syncSync);
  assert.deepEqual(stagedAtSync, [true]);
});

test("a staged key that the log does not name is not used, even if ca.key is lost", async (box) => {
  await newCa(box);
  box.remove("ca/ca.key");
  box.write("ca/ca.key.next", CA2.seed, 0o600);
  await finish(box);
  assert.deepEqual(box.list("ca"), ["audit.jsonl", "backups", "ca.pub", "crl.bin"]);
});

test("a ca init that died before its log is undone, and only then is that said", async (box) => {
  box.write("ca/ca.key.next", CA2.seed, 0o600);
  box.write("ca/ca.pub.next", CA2.pub);
  const scene = await newCa(box);
  assert.deepEqual(box.list("ca"), ["audit.jsonl", "backups", "ca.key", "ca.pub", "crl.bin"]);
  assert.doesNotMatch((await scene.ok("crl build")).err, /Cleared up/);
  box.write("ca/crl.bin.next", "");
  assert.match((await scene.ok("crl build")).err, /^Cleared up/);
});

test("with nothing staged, a damaged log does not keep the key from its owner", async (box) => {
  const scene = await newCa(box);
  box.edit("ca/audit.jsonl", (text) => text.replaceAll('"time":1', '"time":2'));
  await scene.refusal("log_invalid", "ca list");
  await box.unchanged(() => finish(box));
});

test("the certificates of an interrupted batch are written by the next change", async (box) => {
  const scene = await newCa(box);
  await scene.ok(`ca sign ${A.id} --out @a.bin`);
  await scene.ok(`ca sign ${B.id} --name b --out @b.bin`);
  // The log has `init`, `list` and A's certificate before the batch's.
  const note = { version: 1, directory: box.path("certs"), after_seq: 3 };
  box.write("ca/delivery.next", JSON.stringify(note));
  await box.unchanged(() => scene.ok("crl build --dry-run"));
  await scene.ok("crl build");
  assert.deepEqual(box.list("certs"), ["b-cert.bin"]);
  assert.deepEqual(box.read("certs/b-cert.bin"), box.read("b.bin"));
  assert.ok(!box.list("ca").includes("delivery.next"));
});
