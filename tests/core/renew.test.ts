// Which nodes `ca renew` takes, and what it says of the others.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { WITH_ROOT } from "../support/scene.ts";
import { newCa, NODES, warningsIn } from "./ca.ts";

/** The names that it renews, and then its warnings. */
async function renewed(scene, words) {
  const result = await scene.json(`ca renew ${words} --out-dir @certs --force`);
  return [...result.certificates.map(({ metadata }) => metadata.name), ...warningsIn(result)];
}

test("revoked and lapsed nodes are skipped and counted, unless asked for", async (box) => {
  const scene = await newCa(box);
  const dry = (words) => renewed(scene, `${words} --dry-run`);
  assert.deepEqual(await dry("--expiring 2y"), []);
  scene.list(["a", "b", "c"], { b: "1d,edge" });
  await scene.ok("ca apply @fleet.csv");
  await scene.ok("ca revoke c");
  assert.deepEqual(await dry("--expiring 2y"), ["a", "b"]);
  scene.day = 1;
  assert.deepEqual(await dry("--expiring 2y"), [
    "a",
    "skipped 1 lapsed certificate; --include-expired renews them",
  ]);
  assert.deepEqual(await dry("--expiring 2y --include-expired"), ["a", "b"]);
  assert.deepEqual(await dry("b"), ["b"]);
  assert.deepEqual(await dry("c a"), ["a", "skipped 1 revoked node"]);
  await scene.refusal("revoked", "ca renew c --out-dir @certs");
});

test("a second renewal is skipped, unless time has passed or the key has changed", async (box) => {
  const scene = await newCa(box);
  await scene.sign(NODES.a, "--name a");
  assert.deepEqual([await renewed(scene, "a"), await renewed(scene, "a")], [["a"], []]);
  scene.day = 4;
  assert.deepEqual(await renewed(scene, "a"), ["a"]);
  await scene.ok("rotate ca --grace 2y");
  assert.deepEqual(await renewed(scene, "a"), ["a"]);
});

test("a recovered certificate is signed again, until the root disowns its key", async (box) => {
  const scene = await newCa(box, WITH_ROOT);
  box.copy("ca", "twin");
  await scene.sign(NODES.a, "--name a --dir @twin");
  await scene.ok("ca export --bundle @stick --dir @twin");
  await scene.ok("ca recover @stick");
  assert.deepEqual(await renewed(scene, "a --dry-run"), ["a"]);
  await scene.ok(`rotate ca ${WITH_ROOT} --grace 0`);
  for (const line of ["ca renew a --out-dir @certs", "ca sign a --out @a.bin"]) {
    assert.match(await scene.refusal("policy", line), /a thief may have signed/);
  }
  // An id takes nothing from the old certificate.
  assert.deepEqual((await scene.sign({ id: NODES.a.id.slice(0, 16) })).metadata, {});
});
