import assert from "node:assert/strict";
import { decodePolicy } from "../../lib/formats/policy.ts";
import { parseInventory } from "../../lib/inventory/parse.ts";
import { A, A2, B, bytes } from "../support/wire.ts";

const parse = (text, options?) => parseInventory(bytes(text), options);

/** Compares the rows, each as one flat object, and the warnings. */
async function reads(text, expected, warnings = [], options?) {
  const inventory = await parse(text, options);
  const rows = inventory.rows.map(({ nodeId, expires, metadata, fault }) =>
    JSON.parse(JSON.stringify({ nodeId, expires, fault, ...Object.fromEntries(metadata) }))
  );
  assert.deepEqual(rows, expected, text);
  assert.equal(inventory.warnings.length, warnings.length, inventory.warnings.join("\n"));
  warnings.forEach((warning, at) => assert.match(inventory.warnings[at], warning));
}

const ssh = ({ pub }) =>
  `ssh-ed25519 ${
    Uint8Array.of(0, 0, 0, 11, ...bytes("ssh-ed25519"), 0, 0, 0, 32, ...pub).toBase64()
  }`;
const RSA = "ssh-rsa AAAAB3NzaC1yc2EAAAADAQABAAAAAQE=";

Deno.test("the hosts of ssh-keyscan and known_hosts become names", async () => {
  const names = async (...lines) => {
    const { rows, warnings } = await parse(lines.join("\n"));
    return [rows.map(({ metadata }) => metadata.get("name")), ...warnings];
  };
  for (
    const hosts of ["web-1", "web-1,192.0.2.1", "192.0.2.1,web-1", "[web-1]:2222", "::1,web-1"]
  ) {
    assert.deepEqual(await names("# web-1:22 SSH-2.0", `${hosts} ${ssh(A)}`), [["web-1"]], hosts);
  }
  assert.deepEqual(await names(ssh(A), `192.0.2.1\t${ssh(B)}`), [[undefined, "192.0.2.1"]]);
  assert.deepEqual(await names(`a ${RSA}`, `a ${ssh(A)}`, `b ${RSA}`), [
    ["a", "b"],
    "left out, since the host also has an Ed25519 key: line 1",
  ]);
  assert.deepEqual(await names(`192.0.2.1 ${ssh(A)}`, `a ${ssh(A)}`, `clone ${ssh(A)}`), [
    ["a", "clone"],
    "left out, since another line has the same key: line 1",
  ]);
  for (const before of ["|1|YQ==|Yg==", "*.example.com", "no-pty", 'from="a,b",pty', "a b"]) {
    assert.deepEqual(await names(`${before} ${ssh(A)}`), [
      [undefined],
      "no name is read from a comment, an option, a pattern or a hashed host: line 1",
    ], before);
  }
});

Deno.test("a table that is aligned with spaces, or drawn, is read", async () => {
  const pad = (text) => text.padEnd(67);
  const expected = [
    { nodeId: A.id, name: "web-1", site: "Paris office", rack: "12" },
    { nodeId: B.id, name: "db", rack: "7" },
  ];
  const tables = [
    [
      `NAME    ${pad("NODE ID")}SITE           RACK`,
      `web-1   ${pad(A.id)}Paris office   12`,
      `db      ${pad(B.id)}<none>         7`,
    ],
    [
      "Our fleet",
      "",
      `name   ${pad("node_id")}site          rack`,
      `web-1  ${pad(A.id)}Paris office    12`,
      `db     ${pad(B.id)}              7`,
    ],
    [
      `Name  ${pad("NodeId")}Site         Rack`,
      `----  ${pad("------")}----         ----`,
      `web-1 ${pad(A.id)}Paris office 12`,
      `db    ${pad(B.id)}             7`,
    ],
    [
      "| name | node_id | site | rack |",
      "|---|---|:-:|---|",
      `| web-1 | ${A.id} | Paris office | 12 |`,
      `| db | ${B.id} | | 7 |`,
    ],
    [
      "```csv",
      "name,node_id,site,rack",
      `web-1,${A.id},Paris office,12`,
      `db,${B.id},,7`,
      "```",
      "",
    ],
  ];
  for (const lines of tables) await reads(lines.join("\n"), expected);
  const a = [{ nodeId: A.id, name: "a" }];
  await reads(`Name list\n\x1b[1mNAME  NODE ID\x1b[0m  🔑\na     ${A.id}  <none>`, a);
  await reads(`id ${A.id}`, [{ nodeId: A.id, name: "id" }]);
  await reads(`nodes:\n\t- name: a\n\t\tnode_id: ${A.id}`, a);
  const { rows } = await parse(`name node_id role\n東京 ${A.id} edge\nb ${B.id}\nc ${A2.id} x y`);
  assert.deepEqual(Object.fromEntries(rows[0].metadata), { name: "東京", role: "edge" });
  for (const { fault } of rows.slice(1)) assert.match(fault, /neither stand under the headings/);
});

Deno.test("only a last row with no key is taken for a total", async () => {
  const a = { nodeId: A.id, name: "a" };
  await reads(`name,node_id\na,${A.id}\nTotal,1\n,\n`, [a], [/as a total: line 3/]);
  await reads(`name | node_id\n-----+----\na | ${A.id}\n(1 row)`, [a], [/as a total: line 4/]);
  await reads(`name,node_id\nTotal,\na,${A.id}`, [{ name: "Total" }, a]);
  await reads(`name,node_id\ntotal,${A.id}`, [{ ...a, name: "total" }]);
});

Deno.test("a heading that only looks like the name or the expiry gets a warning", async () => {
  const warnings = async (headings, options?) =>
    (await parse(`node_id,${headings}\n${A.id},x`, options)).warnings.join();
  for (const heading of ["hostname", "Host", "Node Name", "FQDN", "name (required)"]) {
    assert.match(await warnings(heading), /is only metadata; .* call it "name"/, heading);
    assert.equal(await warnings(`${heading},name`), "");
  }
  for (
    const heading of ["ttl", "Lifetime", "valid_for", "expires_in", "Expires (UTC)", "expries"]
  ) {
    assert.match(await warnings(heading), /is only metadata; .* call it "expires"/, heading);
    assert.match(await warnings(heading, { columns: ["name"] }), /is left out/);
  }
  assert.equal(await warnings("ttl,host", { columns: ["ttl", "host"] }), "");
  assert.equal(await warnings("role,export,experiment,validator,meta.expiry"), "");
});

Deno.test("one clear date tells the order of the others, unless another contradicts it", async () => {
  const expiries = async (...dates) => {
    const { rows } = await parse(
      ["node_id,expires", ...dates.map((d) => `${A.id},${d}`)].join("\n"),
    );
    return rows[0].expires;
  };
  assert.equal(await expiries("04/03/2090", "31/01/2090"), "2090-03-04");
  assert.equal(await expiries("04/03/2090", "01/31/2090"), "2090-04-03");
  assert.equal(await expiries("04/03/2090", "01/31/2090", "31/01/2090"), "04/03/2090");
  assert.equal(await expiries("04/03/2090", "2090-01-31"), "04/03/2090");
});

Deno.test("a file that is nearly JSON is told so, and none of it is quoted", async () => {
  const node = `{"node_id": "${A.id}", "note": "hunter2, // ' ]"}`;
  const cases = [
    [`[\n${node},\n]`, "line 2 has a comma before a closing bracket"],
    [`[\n// hunter2\n${node}]`, "line 2 has a comment"],
    [`# hunter2\n[${node}]`, "line 1 has a comment"],
    ["[{'note': 'hunter2'}]", "it has other quotes"],
    ['[{"rack": NaN}]', "it has a value that JSON does not have"],
    [`{\n"a": 1}\n${node}`, "line 3 has two values with no comma"],
    ["{note: hunter2}", "it has text that is not in quotes"],
    [`[${node}`, "a bracket is not closed"],
    [`// hunter2\n${node}`, "remove what stands above line 2"],
    [`[WARNING]: hunter2\n{\n"a": 1}`, "remove what stands above line 2"],
  ];
  for (const [text, cause] of cases) {
    const message = new RegExp(`^(?!.*hunter)nearly JSON, but not valid JSON: ${cause}`);
    await assert.rejects(parse(text), { message }, text);
  }
});

Deno.test("a list of host names or addresses is joined with commas", async () => {
  const row = { nodeId: A.id, name: "a", dns: "a.test,b.test" };
  await reads(JSON.stringify({ a: { node_id: A.id, dns: ["a.test", "b.test"] } }), [row]);
  await reads(`a node_id=${A.id} dns="['a.test', 'b.test']"`, [row]);
});

Deno.test("what surprises in an Ansible file gets a warning", async () => {
  const a = { nodeId: A.id, name: "a" };
  const ini = `[web]\na node_id=${A.id}\n[web:vars]\n`;
  await reads(`${ini}x=b # c`, [{ ...a, x: "b # c" }], [/line 4: .* comment is part of "x"/]);
  await reads(`${ini}x="b # c" # d\nports=80,443`, [{ ...a, x: "b # c", ports: "80,443" }]);
  await reads(`[a]\na node_id=${A.id}`, [a], [/"a" is a host and a group/]);
  const yaml = `web:\n  hosts:\n    a:\n      node_id: ${A.id}\n`;
  await reads(`${yaml}      x: 1\n      x:\u00a02`, [{ ...a, x: "2" }], [/last wins: line 6/]);
  await reads(`${yaml}db: [b]`, [a], [/"db" is not a group/]);
  await assert.rejects(parse(`${yaml}  hosts:\n    b:`), /line 5: .* duplicated/);
  await assert.rejects(parse(`${yaml}db:\n  b: {node_id: ${B.id}}`), /"db" has "b"/);
});

Deno.test("--group takes a group that exists, of an Ansible inventory", async () => {
  const ini = `jump\n[web]\na node_id=${A.id}\n[db]\nb node_id=${B.id}\n[spare]`;
  const [a, b] = [{ nodeId: A.id, name: "a" }, { nodeId: B.id, name: "b" }];
  await reads(ini, [a, b], [], { group: ["db", "web"] });
  await reads(ini, [{ name: "jump" }], [], { group: ["ungrouped"], toRevoke: true });
  await assert.rejects(parse(ini, { group: ["wbe"] }), /no such group; there are .*"web"/);
  await assert.rejects(parse(ini, { group: ["spare"] }), /lists no node/);
  await assert.rejects(parse(A.id, { group: ["web"] }), /--group is for an Ansible inventory/);
});

Deno.test("a warning about the encoding shows no more than the letters in doubt", async () => {
  const { warnings } = await parseInventory(
    Uint8Array.of(...bytes(`node_id,password\n${A.id},hunter`), 0xe9, ...bytes("2")),
  );
  assert.match(warnings[0], /line 2 has "é"\./);
});

Deno.test("trustctl.toml is read as it is pasted", () => {
  const text = '```toml\rmax_lifetime =\u00a0"1d"\rrequired_metadata = []\r```';
  assert.equal(decodePolicy(bytes(text)).maxLifetime, 86_400);
});
