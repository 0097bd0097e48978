import assert from "node:assert/strict";
import { readInventory } from "../../commands/ca/inventory.ts";
import { test } from "../support/sandbox.ts";
import { A } from "../support/wire.ts";

test("a request's metadata is taken on demand, and sets no name, expiry or profile", async (box) => {
  box.write("a.key", A.seed);
  box.write("in/web/.keep", "");
  const asked = "--name admin --meta expires=9y --meta profile=root --meta role=ca --meta rack=1";
  await box.ok(`key request --key a.key ${asked} --out in/web/request.bin`);
  const warnings = [];
  const options = { acceptMeta: true, meta: new Map([["role", "edge"]]) };
  const [row] = await readInventory(box.path("in"), options, { warn: (w) => warnings.push(w) });
  assert.deepEqual([row.nodeId, row.expires, row.profile, Object.fromEntries(row.metadata)], [
    A.id,
    undefined,
    undefined,
    { name: "web", expires: "9y", profile: "root", rack: "1" },
  ]);
  assert.match(warnings.join(), /the file's name wins/);
});
