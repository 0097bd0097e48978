import assert from "node:assert/strict";
import { parseInventory } from "../../lib/inventory/parse.ts";
import { fixtureText } from "../support/sandbox.ts";
import { A, B, bytes } from "../support/wire.ts";

const sample = (name) => fixtureText(`cases/inventories/${name}`);
const parse = (text, reading?) => parseInventory(bytes(text), reading);
const NO_KEY = "it has no node_id; give it one, or pick the hosts that are nodes with --group";
const REVOKE = { toRevoke: true };

/** Each row as one flat object, with the row's own fields in capitals. */
async function read(text, reading?) {
  return (await parse(text, reading)).rows.map(({ nodeId, expires, profile, metadata, fault }) => {
    const own = Object.entries({ ID: nodeId, EXPIRES: expires, PROFILE: profile, FAULT: fault });
    return Object.fromEntries([...own.filter(([, value]) => value !== undefined), ...metadata]);
  });
}
const reads = async (text, rows, reading?) =>
  assert.deepEqual(await read(text, reading), rows, text);
const refuses = (text, message, reading?) =>
  assert.rejects(parse(text, reading), { message }, text);

const PAIR = [{ ID: A.id, name: "a" }, { ID: B.id, name: "b" }];

Deno.test("every form gives the same two nodes", async () => {
  const map = { a: A.id, b: B.id };
  const forms = [
    ...["id", "public_key", "Public Key", "pubkey"].map((h) => `name,${h}\na,${A.id}\nb,${B.id}`),
    `# name,node_id\na,${A.id}\nb,${B.id}`,
    `#node_id,name\n${A.id},"a"\n${B.id},b`,
    `# columns: name,node_id\nname,node_id\na,${A.id}\nb,${B.id}`,
    `a ${A.id}\n# c ${A.id}\nb\t${B.id} # spare`,
    `name id\na ${A.id}\nb ${B.id}`,
    `# name, id\na ${A.id}\nb ${B.id}`,
    `{"name": "a", "id": "${A.id}"}\r\n\r\n{"name": "b", "id": "${B.id}"}\r\n`,
    JSON.stringify(map),
    JSON.stringify({ nodes: map }),
    JSON.stringify({ a: { pubkey: A.id }, other: { name: "b", pubkey: B.id } }),
    `a = "${A.id}"\nb = "${B.id}"`,
    `[nodes]\na = "${A.id}"\nb = "${B.id}"`,
    `[a]\nnode_id = "${A.id}"\n[b]\nnode_id = "${B.id}"`,
    `a: ${A.id}\nb: ${B.id}`,
    `nodes:\n  - name: a\n    node_id: ${A.id}\n  - {name: b, node_id: "${B.id}"}`,
    `a node_id=${A.id}\nb node_id=${B.id}`,
  ];
  for (const text of forms) await reads(text, PAIR);
  await reads(`{"name": "a", "node_id": "${A.id}"}`, [PAIR[0]]);
  await reads(`- ${A.id}\n- ${B.id}`, [{ ID: A.id }, { ID: B.id }]);
});

Deno.test("an id column is the key only when nothing better is, and it holds keys", async () => {
  await reads(`id,node_id\n${B.id},${A.id}`, [{ ID: A.id, id: B.id }]);
  await reads(`id,public_key\ni-07,${A.id}`, [{ ID: A.id, id: "i-07" }]);
  await reads("id,name\n7,a", [{ name: "a" }], REVOKE);
  assert.match((await read(`pubkey,public_key\n${A.id},${B.id}`))[0].FAULT, /disagrees/);
  assert.match((await read(`{"a": "${A.id}", "b": "c"}`, REVOKE))[1].FAULT, /expected an id/);
});

Deno.test("a node above the header is refused, and a title is not", async () => {
  const table = `name,node_id\na,${A.id}`;
  for (const above of [`b,${B.id}`, `"b","${B.id}"\n`, `b,${B.id.slice(1)}`, "b,4.37E+63", B.id]) {
    await refuses(`${above}\n${table}`, /^line 1: a node above the header/);
  }
  for (const text of ["b\nname\nc", "b,\nname,reason\nc,", `b,\n${table}`, "b\nnode_id\nc"]) {
    await refuses(text, /^line 1: a node above the header/, REVOKE);
  }
  for (const title of ["Our fleet,", "Fleet\n", `# b,${B.id}`, "sep=,"]) {
    await reads(`${title}\n${table}`, [PAIR[0]], REVOKE);
  }
  assert.deepEqual((await parse(`Our fleet\n${table}`, REVOKE)).warnings, [
    "left out as a title: line 1",
  ]);
});

Deno.test("a commented row is left out, but a # that means something else is not", async () => {
  for (const row of [`#b,${B.id}`, `  # b,${B.id}`, `"#b","${B.id}"`, `#b,${B.id},more`]) {
    const text = `name,node_id\n${row}\n# a remark\na,${A.id}`;
    await reads(text, [PAIR[0]]);
    assert.deepEqual((await parse(text)).warnings, ["left out as commented: line 2"]);
  }
  await reads(`#,node_id\n1,${A.id}`, [{ ID: A.id, "#": "1" }]);
  await reads(`node_id,note\n${A.id},"#1\n#2"`, [{ ID: A.id, note: "#1\n#2" }]);
  assert.match((await read(`name,node_id\n#N/A,${A.id}`))[0].FAULT, /formula gave #N\/A/);
  assert.match(
    (await read(`name,node_id\n# x,"y\na,${A.id}\n# z"`))[0].FAULT,
    /takes in the lines/,
  );
});

Deno.test("every name for the expiry is the expiry", async () => {
  for (const heading of ["expires_at", "Expiry", "notAfter", "Valid Until", "expiration-date"]) {
    const row = { ID: A.id, EXPIRES: "2090-01-31" };
    await reads(`node_id,${heading}\n${A.id},2090-01-31`, [row]);
    await reads(JSON.stringify([{ node_id: A.id, [heading]: "2090-01-31" }]), [row]);
  }
  await reads(`[{"node_id": "${A.id}", "expires_at": 2000000000}]`, [
    { ID: A.id, EXPIRES: "2033-05-18T03:33:20Z" },
  ]);
  await reads(`node_id,meta.expiry,meta.x\n${A.id},soon,y`, [
    { ID: A.id, expiry: "soon", "meta.x": "y" },
  ]);
  const both = `node_id,expires,valid_until\n${A.id},30d,2090-01-31`;
  await reads(both, [{ ID: A.id, EXPIRES: "30d", valid_until: "2090-01-31" }]);
  assert.match((await parse(both)).warnings[0], /"valid_until" is only metadata/);
  assert.match((await read(`node_id,expiry,not_after\n${A.id},1d,2d`))[0].FAULT, /disagrees/);
});

Deno.test("--columns picks the metadata, and a revocation takes none", async () => {
  const secret = `node_id,role,meta.psk\n${A.id},edge,hunter2`;
  await reads(secret, [{ ID: A.id, role: "edge", psk: "hunter2" }]);
  await reads(secret, [{ ID: A.id, role: "edge" }], { columns: ["role"] });
  await reads(secret, [{ ID: A.id }], REVOKE);
  await reads(`{"private_key": "${A.id}"}`, [{ private_key: A.id }]);
  const text = `node_id,name,expiry,Token Ring,role\n${A.id},a,1d,4,edge`;
  await reads(text, [{ ...PAIR[0], EXPIRES: "1d", token_ring: "4" }], { columns: ["Token Ring"] });
  await refuses(text, /--columns names "rol"/, { columns: ["rol"] });
});

Deno.test("a listing is still one when its columns are cut, moved or put in capitals", async () => {
  const rows = `\n'7,valid,${A.id},1d\n'8,revoked,${B.id},`;
  await reads(`Rack,status,node_id,left${rows}`, [{ ID: A.id, Rack: "7" }]);
  await reads(`RACK,STATUS,NODE_ID,LEFT${rows}`, [{ ID: A.id, rack: "7" }]);
  await reads(`node_id,status,a,b\n${A.id},revoked,'tis,D:\\u2020`, [
    { ID: A.id, status: "revoked", a: "'tis", b: "D:\\u2020" },
  ]);
});

Deno.test("of Terraform's outputs, the one with nodes is taken, and never a sensitive one", async () => {
  const outputs = JSON.parse(sample("several-outputs.json"));
  const { "web-1": first, "web-2": second } = outputs.nodes.value;
  const nodes = [
    { ID: first.public_key, name: "web-1", rack: "12" },
    { ID: second.public_key, name: "web-2", rack: "7", spare: "true" },
  ];
  await reads(sample("several-outputs.json"), nodes);
  await reads(JSON.stringify(outputs.nodes.value), nodes);
  await refuses(JSON.stringify({ seeds: outputs.seeds }), /not sensitive/);
  await refuses(JSON.stringify({ ...outputs, more: outputs.nodes }), /"nodes", "more" all hold/);
});

for (const name of ["nested.ini", "nested.yml"]) {
  Deno.test(`${name} gives each host the variables that ansible-inventory gives it`, async () => {
    const hosts = Object.entries(JSON.parse(sample(`${name}.json`))._meta.hostvars);
    const expected = hosts.map(([host, variables]) => {
      const kept = Object.entries(variables)
        .filter(([key, value]) => !key.startsWith("ansible_") && (value ?? "") !== "")
        .map(([key, value]) => [key === "node_id" ? "ID" : key, String(value)]);
      const fault = variables.node_id ? {} : { FAULT: NO_KEY };
      return { name: host, ...fault, ...Object.fromEntries(kept) };
    });
    assert.ok(expected.length >= 5);
    for (const text of [sample(name), sample(`${name}.json`)]) {
      assert.deepEqual((await read(text)).sort((a, b) => a.name < b.name ? -1 : 1), expected);
    }
  });
}

Deno.test("what Ansible would work out, or would skip, is not signed as it stands", async () => {
  const host = (variable) => `all:\n  hosts:\n    a:\n      node_id: ${A.id}\n      ${variable}`;
  for (const variable of ['x: "{{ y }}"', "x: [1]", "x: !vault abc"]) {
    assert.match((await read(host(variable)))[0].FAULT, /^"x" .* --columns/);
    await reads(host(variable), [PAIR[0]], { columns: ["name"] });
  }
  await reads(host("version: 1.10"), [{ ...PAIR[0], version: "1.10" }]);
  await reads(host("ansible_host: h"), [{ ...PAIR[0], ansible_host: "h" }], {
    columns: ["ansible_host"],
  });
  await refuses(`${host("x: 1")}\n  host:\n    b:`, /has "host"/);
  await refuses(`${host("x: 1")}\n    a:`, /line 6: not valid YAML: duplicated/);
  for (const sign of "!*") {
    await refuses(host(`x: ${sign}hunter2`), /^(?!.*hunter)line 5: not valid/);
  }
  await refuses("[web]\na\n[wbe:vars]\nx=1", /line 3: there is no group "wbe"/);
  await refuses("[a:children]\nb\n[b:children]\na", /its own child/);
  await refuses("[web]\na x='hunter2", /^line 2: a quote is not closed$/);
  await refuses("[web]\na[3:1]", /not a range/);
});

Deno.test("a short file cannot stand for more than the limits", async () => {
  const doubling = Array.from({ length: 25 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`);
  const texts = [
    "[web]\na[1:999999999]",
    "[web]\na[1:999][1:999]",
    `[web]\na${"[1:2:1]".repeat(36)} x=1`,
    ["a0: &a0 x", ...doubling].join("\n"),
  ];
  for (const text of texts) await assert.rejects(parse(text), { reason: "too_large" });
  await refuses("all: &a\n  children:\n    b: *a", /nesting|not valid YAML/);
});
