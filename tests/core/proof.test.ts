// What a CA directory must prove before anything in it is believed.
import assert from "node:assert/strict";
import { changeCa } from "../../lib/ca/pipeline.ts";
import { test } from "../support/sandbox.ts";
import { ROOT_KEY, START } from "../support/scene.ts";
import { A, CA, CA2, delegation, list, logLine, rotation, sha256 } from "../support/wire.ts";
import { bareCa, newCa, NOBODY } from "./ca.ts";

test("a folder with no CA is named so, and none is made", async (box) => {
  const scene = await newCa(box);
  box.write("empty/other", "");
  for (const dir of ["missing", "empty", "empty/other"]) {
    for (const command of ["ca list", "crl build"]) {
      const message = await scene.refusal("unreadable", `${command} --dir @${dir}`);
      assert.ok(message.startsWith(`there is no CA in ${dir} `), message);
    }
  }
  assert.equal(box.exists("missing"), false);
  assert.match(
    await scene.refusal("unreadable", "audit show --dir @empty"),
    /^there is no empty\/audit.jsonl; /,
  );
});

test("a CA that appears after a writer looked for it is not changed without the lock", async (box) => {
  await box.ok("ca init --dir ca");
  const change = changeCa(box.path("late"), { draft: () => ({ list: {} }) }, NOBODY);
  box.copy("ca", "late");
  await assert.rejects(change, { reason: "unreadable" });
});

test("an audit counts the bytes of an unfinished write", async (box) => {
  const scene = await newCa(box);
  assert.deepEqual(await scene.warnings("audit verify"), []);
  box.edit("ca/audit.jsonl", (text) => `${text}{`);
  assert.deepEqual(await scene.warnings("audit verify"), [
    "the last 1 bytes of ca/audit.jsonl are an unfinished write and do not count",
  ]);
});

test("an audit needs ca.pub, or a key from outside", async (box) => {
  const scene = await newCa(box);
  box.remove("ca/ca.pub");
  assert.match(await scene.refusal("unreadable", "audit verify"), /^there is no ca\/ca.pub; /);
  await scene.ok(`audit verify --ca ${CA.id}`);
});

const CONTRADICTION = "its entries contradict its checkpoint";

test("a checkpoint that names another list is refused, though the CA signed it", async (box) => {
  const scene = await newCa(box);
  const [first, last] = box.log("ca");
  const checkpoint = { ...last.checkpoint, list_sha256: sha256("another") };
  const lines = [first, { ...last, checkpoint }].map((entry) => `${logLine(CA, entry)}\n`);
  box.write("ca/audit.jsonl", lines.join(""));
  assert.equal(await scene.refusal("log_invalid", "ca list"), `ca/audit.jsonl: ${CONTRADICTION}`);
  assert.equal(
    await scene.refusal("log_invalid", "audit verify"),
    `ca/audit.jsonl is not this CA's: ${CONTRADICTION}`,
  );
});

test("a log whose own chain retires its key is refused", async (box) => {
  const [scene, chain] = [bareCa(box), rotation(1, CA, CA2)];
  const hashes = { list_sha256: sha256(""), rotations_sha256: sha256(chain) };
  const line = logLine(CA, {
    ...{ seq: 1, time: START, prev: "0".repeat(64) },
    ...{ event: "init", key: CA.id, rotations: chain.toBase64() },
    checkpoint: { key: CA.id, list_sequence: 0, revoked: 0, ...hashes },
  });
  box.write("ca/audit.jsonl", `${line}\n`);
  box.write("ca/crl.bin", list(CA, 1));
  assert.equal(
    await scene.refusal("log_invalid", "ca list"),
    "ca/audit.jsonl ends with a line by a retired key",
  );
  assert.equal(
    await scene.refusal("log_invalid", "audit verify"),
    `ca/audit.jsonl is not this CA's: ${CONTRADICTION}`,
  );
});

test("with no log, ca.pub must be the newest key or the root", async (box) => {
  const scene = bareCa(box, CA2);
  box.write("ca/rotations.bin", delegation([], 1, [CA, ROOT_KEY, CA2]));
  box.write("ca/crl.bin", list(CA2, 1, [A.pub]));
  for (const key of [CA2, ROOT_KEY]) {
    box.write("ca/ca.pub", key.pub);
    const { id, contradictions } = await scene.json("ca status");
    assert.deepEqual([id, contradictions], [CA2.id, []]);
  }
  box.write("ca/ca.pub", CA.pub);
  assert.match(await scene.refusal("chain_invalid", "ca status"), /retires the key in ca.pub/);
});
