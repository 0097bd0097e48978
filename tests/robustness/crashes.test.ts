// Faults in a CA's daily commands, and the order of the calls that makes them harmless.
import assert from "node:assert/strict";
import { crashTests, faultInjector, needs, sandboxIn, trialsOf } from "../support/faults.ts";
import { test } from "../support/sandbox.ts";
import { A2, newIds } from "../support/wire.ts";
import { caScenario, delivered, initScenario } from "./crashed_ca.ts";

crashTests({
  "ca init": initScenario("ca init", { anchor: (box) => box.hex("ca.pub") }),
  "ca sign": caScenario(`ca sign ${A2.id} --name c`, 1),
  "ca sign rotation.bin": caScenario("ca sign native/a-rotation.bin --out c.bin", 3, {
    prepare: (box) => box.load("interop/native", "native"),
  }),
  "ca sign --batch": caScenario("ca sign --batch ids --out-dir certs", 3, {
    prepare: (box) => box.write("ids", newIds(3).join("\n")),
    then: delivered(3),
  }),
  "ca sign --batch into an existing folder": caScenario("ca sign --batch ids --out-dir certs/", 3, {
    prepare: (box) => box.sh(`mkdir certs; printf '%s\\n' ${newIds(3).join(" ")} > ids`),
    then: delivered(3),
  }),
  "ca revoke": caScenario("ca revoke a", 2, {
    then: (box, committed) =>
      committed ? box.refuses("revoked", "verify a-cert.bin") : box.ok("verify a-cert.bin"),
  }),
});

test("a batch that two threads write loses nothing, and is blank until its commit", async (box) => {
  const size = 2001;
  const trial = await trialsOf(
    box,
    caScenario("ca sign --batch ids --out-dir certs", size, {
      prepare: (box) => box.write("ids", newIds(size).join("\n")),
      async then(box, committed) {
        delivered(size)(box, committed);
        if (committed) assert.equal((await box.json("verify certs")).accepted, size);
      },
    }),
  );
  const creationsIn = (calls) => calls.filter((call) => /^create.* TEMP\//.test(call));
  const calls = await trial("kill", 0);
  const creation = calls.indexOf(creationsIn(calls)[10]);
  const commit = calls.indexOf("fsync audit.jsonl");
  const fill = calls.findIndex((call) => call.startsWith("write TEMP/"));
  assert.equal(creationsIn(calls.slice(0, fill)).length, size);
  assert.ok(commit > 0 && commit < fill);
  for (const index of [creation, commit, fill + 1000, fill + size - 1]) {
    const [, , afterBlip] = await Promise.all(
      ["tear", "full", "blip"].map((mode) => trial(mode, index + 1)),
    );
    assert.ok(creationsIn(afterBlip).length > size, "one thread did not start over");
  }
}, { needs: [...needs, "test $(nproc) -ge 2"] });

test("a secret is born 0600, and the log is synced before anything signed appears", async (box) => {
  const inject = await faultInjector(box);
  Deno.mkdirSync(box.path("work"));
  const work = sandboxIn(box, "work");
  assert.deepEqual((await inject(work, "key gen")).calls.slice(0, 6), [
    "create-600 TEMP",
    "write TEMP",
    "fsync TEMP",
    "link node.key",
    "unlink TEMP",
    "fsync .",
  ]);
  assert.equal((await inject(work, "ca init")).calls[0], "create-600 ca.key.next");
  const commit = ["create-644 audit.jsonl", "write audit.jsonl", "fsync audit.jsonl"];
  assert.deepEqual((await inject(work, "ca sign node.pub --force")).calls, [
    ...commit,
    "create-644 TEMP",
    "write TEMP",
    "fsync TEMP",
    "rename node-cert.bin",
    "fsync .",
  ]);
  assert.deepEqual((await inject(work, "ca revoke node.pub")).calls, [
    "create-644 crl.bin.next",
    "write crl.bin.next",
    "fsync crl.bin.next",
    "fsync .",
    ...commit,
    "rename crl.bin",
    "fsync .",
  ]);
}, { needs });
