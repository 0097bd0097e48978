import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { newIds } from "../support/wire.ts";

test("32 parallel signs and revokes, with a rotation and readers among them, lose nothing", async (box) => {
  const first = await box.ok("ca init");
  const [anchor, ...ids] = newIds(33);
  await box.ok(`ca sign ${anchor} --out anchor.bin`);
  const commands = ids.map((id, index) =>
    index % 2 ? `ca revoke ${id}` : `ca sign ${id} --name n${index} --out-dir certs`
  );
  const readers = Array(4).fill(["verify anchor.bin", "audit verify"]).flat();
  await Promise.all(
    commands.toSpliced(16, 0, ...readers, "rotate ca", ...readers).map((line) => box.ok(line)),
  );
  assert.equal((await box.json("verify certs")).accepted, 16);
  const { sequence, entries } = await box.json("crl show");
  assert.deepEqual([sequence, entries.map((entry) => entry.node_id)], [
    18,
    ids.filter((_, index) => index % 2).sort(),
  ]);
  assert.equal((await box.json(`audit verify --ca ${first}`)).entries, 3 + 16 + 2 * 16 + 2);
});

test("parallel inits and key generations make one key, and say which", async (box) => {
  for (const [command, file] of [["ca init", "ca.pub"], ["key gen", "node.pub"]]) {
    const results = await Promise.all(Array.from({ length: 8 }, () => box.run(command)));
    assert.deepEqual(results.filter(({ code }) => code === 0).map(({ out }) => out), [
      box.hex(file),
    ]);
    await box.ok(`key check ${file}`);
  }
});
