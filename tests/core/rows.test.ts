// What is said of a row that cannot be certified.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { sha256 } from "../support/wire.ts";
import { newCa, NODES } from "./ca.ts";

const { a, b, c, d, f } = NODES;

test("each bad id gets the cause that fits it", async (box) => {
  const scene = await newCa(box);
  await scene.sign(f, "--name f");
  const exponent = (length) => "1e5".padStart(length, "1");
  const rows = [
    [a.id],
    [a.id, "line 2 has the same key"],
    [a.id, "line 2 has the same key"],
    [sha256(f.pub), `that is the fingerprint of f; its id is ${f.id}`],
    [b.id.slice(1), "63 hex digits, but a key has 64"],
    ["", "node_id is empty"],
    ["nonsense", '"nonsense" is not a public key'],
    [
      exponent(29),
      `a spreadsheet turned the node_id into ${exponent(29)}; format the column as text`,
    ],
    [exponent(30), `"${exponent(30)}" is not a public key`],
  ];
  box.write("fleet.csv", `node_id,name\n${rows.map(([id], at) => `${id},n${at}\n`).join("")}`);
  const expected = rows.flatMap(([, cause], at) => cause ? `line ${at + 2}: ${cause}` : []);
  for (const line of ["ca apply @fleet.csv", "ca sign --batch @fleet.csv --out-dir @certs"]) {
    const { problems } = await box.unchanged(() => scene.refuses("malformed", line));
    assert.deepEqual(problems, expected);
  }
});

test("a row with a bad id claims no file", async (box) => {
  const scene = await newCa(box);
  box.write("fleet.csv", "node_id,name\nnonsense,a\n");
  box.write("certs/a-cert.bin", "taken");
  const batch = "ca sign --batch @fleet.csv --out-dir @certs";
  const { problems } = await scene.refuses("malformed", batch);
  assert.deepEqual(problems, ['line 2: "nonsense" is not a public key']);
});

test("a name must give a file of its own, and a cell must be text", async (box) => {
  const scene = await newCa(box);
  const names = [[a, "web"], [b, "WEB"], [c, "x/y"], [d, { first: "x" }]];
  box.write("fleet.json", JSON.stringify(names.map(([{ id }, name]) => ({ node_id: id, name }))));
  assert.deepEqual((await scene.refuses("malformed", "ca apply @fleet.json")).problems, [
    'entry 2: entry 1 has a name that gives the same file as "WEB"',
    'entry 3: the name "x/y" holds a path separator, so it cannot name a file',
    'entry 4: "name" must be text; write it as one quoted string, or leave it out with --columns',
  ]);
});
