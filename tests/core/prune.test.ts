// What `--prune` revokes, for which reason, and what it says first.
import assert from "node:assert/strict";
import { draftPruning, namesOf } from "../../lib/ca/issue/prune.ts";
import { namesIn } from "../support/fleet.ts";
import { test } from "../support/sandbox.ts";
import { newCa, NODES, warningsIn } from "./ca.ts";

const { a, b } = NODES;
const [SUPERSEDED, DECOMMISSIONED] = [2, 3];

Deno.test("a pruned key is superseded only if its name is listed", () => {
  const pruned = [{ node: "1", name: "web" }, { node: "2", name: "db" }, { node: "3" }];
  const listed = [{ metadata: new Map([["name", "web"]]) }, { metadata: new Map() }];
  const { revoke, question } = draftPruning(pruned, listed, 0);
  assert.deepEqual(revoke.map(({ reason }) => reason), [
    SUPERSEDED,
    DECOMMISSIONED,
    DECOMMISSIONED,
  ]);
  assert.equal(question, "Revoke 3 nodes for good: web, db, 3?");
  assert.deepEqual(draftPruning([], listed, 0), {});
});

Deno.test("ten nodes are named, and no more", () => {
  const members = [..."abcdefghijk"].map((name) => ({ name }));
  assert.equal(namesOf(members.slice(0, 10)), "a, b, c, d, e, f, g, h, i, j");
  assert.equal(namesOf(members), "a, b, c, d, e, f, g, h, i, j and more");
});

test("--prune with --group warns of the nodes in other groups", async (box) => {
  const scene = await newCa(box);
  box.write("hosts.ini", `[web]\na node_id=${a.id}\n[db]\nb node_id=${b.id}\n`);
  const apply = "ca apply @hosts.ini";
  await scene.ok(apply);
  assert.deepEqual(await scene.warnings(`${apply} --group web`), []);
  assert.deepEqual(await scene.warnings(`${apply} --group web,db --prune`), []);
  assert.deepEqual(await scene.warnings(`${apply} --group web --prune`), [
    "--prune revokes every node outside --group web, even if the file lists it in another group: b",
  ]);
});

test("without --prune, neither many missing nodes nor a near id is refused", async (box) => {
  const scene = await newCa(box);
  scene.list(["a", "b", "c"]);
  await scene.ok("ca apply @fleet.csv");
  // With the sign of x flipped, a key is still on the curve.
  const near = a.pub.with(31, a.pub[31] ^ 0x80).toHex();
  box.write("fleet.csv", `node_id,name\n${near},d\n`);
  await scene.refusal("policy", "ca apply @fleet.csv --prune --max-revoke 3");
  const plan = await scene.json("ca apply @fleet.csv");
  assert.deepEqual(namesIn(plan), { added: ["d"], absent: ["a", "b", "c"] });
  assert.deepEqual(warningsIn(plan), []);
});
