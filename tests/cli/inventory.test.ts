import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "../support/sandbox.ts";
import {
  A,
  A2,
  B,
  CA,
  certificate,
  IDENTITY_POINT,
  keyFrom,
  newIds,
  newKey,
} from "../support/wire.ts";

const SIGN = "ca sign --batch - --out-dir certs";
const EXPIRES = Date.UTC(2090, 0, 31) / 1000;
const CSV =
  `node_id,name,expires,site_name\n${A.id},web-1,2090-01-31,"Zürich; €, ""1"""\n${B.id},db,2090-01-31,\n`;
const SITE = 'Zürich; €, "1"';
const records = [{ node_id: A.id, name: "web-1", expires: "2090-01-31", site_name: SITE }, {
  node_id: B.id,
  name: "db",
  expires: "2090-01-31",
}];
const delimited = (by) => CSV.replace(/,(?! )/g, by);
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

const SAVED_AS = {
  clean: CSV,
  bom: `\ufeff${CSV}`,
  crlf: CSV.replaceAll("\n", "\r\n"),
  "old Mac": CSV.replaceAll("\n", "\r"),
  semicolons: `sep=;\n${delimited(";")}`,
  "Excel's Unicode text": utf16(delimited("\t").replaceAll("\n", "\r\n")),
  "UTF-16 BE": utf16(CSV).swap16(),
  "Windows-1252": Buffer.from(CSV.replace("€", "\x80"), "latin1"),
  "header case and spacing": CSV.replace(/.*/, " Node ID , NAME,Expires , Site Name"),
  "title and blank rows": `Fleet, as of Monday,,\n,,,\n\n${CSV.replaceAll("\n", "\n,,,\n\n")}`,
  "empty trailing columns": CSV.replaceAll("\n", ",,\n"),
  "unpadded last line": CSV.trimEnd().replace(/,$/, ""),
  json: JSON.stringify(records),
  "json object": utf16(
    JSON.stringify(
      { nodes: records.map(({ site_name, ...rest }) => ({ ...rest, metadata: { site_name } })) },
      null,
      2,
    ),
  ),
  toml: `# fleet\n${
    records.map((record) =>
      `[[nodes]]\n${
        Object.entries(record).map(([k, v]) => `${k} = ${k === "expires" ? v : JSON.stringify(v)}`)
          .join("\n")
      }`
    ).join("\n")
  }`,
};

test("an inventory gives the same certificates however it was saved", async (box) => {
  box.write("root.key", CA.seed);
  await box.ok("ca init --key root.key");
  const expected = {
    "certs/db-cert.bin": certificate(CA, B.pub, EXPIRES, [["name", "db"]]).toHex(),
    "certs/web-1-cert.bin": certificate(CA, A.pub, EXPIRES, [["name", "web-1"], [
      "site_name",
      SITE,
    ]]).toHex(),
  };
  for (const [form, input] of Object.entries(SAVED_AS)) {
    const { code, err } = await box.run(SIGN, { input });
    assert.equal(code, 0, `${form}: ${err}`);
    assert.deepEqual(box.snapshot("certs"), expected, form);
    assert.equal(/read as Windows-1252; line 2/.test(err), form === "Windows-1252");
    box.remove("certs");
  }
});

test("ids a line, JSON numbers and other code pages are read as written", async (box) => {
  await box.ok("ca init");
  const metadataOf = async (input, flags = "") =>
    (await box.json(`${SIGN} --dry-run${flags}`, { input })).certificates.map(({ metadata }) =>
      metadata
    );
  assert.deepEqual(await metadataOf(`[{"node_id": "${A.id}", "version": 1.10, "gpu": true}]`), [{
    version: "1.10",
    gpu: "true",
  }]);
  assert.deepEqual(
    await metadataOf(
      Buffer.from(`node_id,site\n${A.id},\xb3\xf3d\x9f`, "latin1"),
      " --encoding windows-1250",
    ),
    [{ site: "łódź" }],
  );
  assert.equal(
    await box.ok(`${SIGN} --meta zone=a`, { input: `# fleet\n${A.id}  # web\n\n 0x${B.id}\n` }),
    `certs/${A.id}-cert.bin\ncerts/${B.id}-cert.bin`,
  );
  await box.ok("verify certs --require zone=a");
});

test("every problem is listed with its line, and nothing is signed", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca revoke ${B.id}`);
  const ids = newIds(9);
  box.write("certs/taken-cert.bin", "");
  const rows = [
    [`${A.id},good,30d,"two\nlines"`],
    [`${A.id},twice`, /^line 4: line 2 has the same key/],
    [`${B.id},revoked`, /^line 5: .* was revoked/],
    [`${IDENTITY_POINT.toHex()},weak`, /^line 6: a small-order key/],
    [`${ids[0]},GOOD`, /^line 7: line 2 has a name that gives the same file/],
    [`${ids[1]},../up,03/04/2027`, /^line 8: .* ambiguous date/, /^line 8: .* path separator/],
    [`${ids[2]},bare,365`, /^line 9: "365" is ambiguous/],
    [`${ids[3]},past,2020-01-01`, /^line 10: .* in the past/],
    [",no-id", /^line 11: node_id is empty/],
    ["4.37E+63,mangled", /^line 12: a spreadsheet/],
    [`${ids[4]},extra,30d,a,b`, /^line 13: column 5 has a value but no heading/],
    [`${ids[5]},taken`, /taken-cert.bin already exists/],
  ];
  const input = ["node_id,name,expires,note", ...rows.map(([row]) => row)].join("\n");
  const { problems } = await box.unchanged(() => box.rejects("malformed", SIGN, { input }));
  const expected = rows.flatMap(([, ...messages]) => messages);
  assert.equal(problems.length, expected.length, problems.join("\n"));
  expected.forEach((message, index) => assert.match(problems[index], message));
});

test("a file that cannot be understood is refused, not guessed at", async (box) => {
  await box.ok("ca init");
  const inputs = [
    "",
    "node_id,name\n",
    `${A.id},web\n`,
    `node_id,a,A\n${A.id},1,2`,
    `node_id,a\n${A.id},"open\n${B.id},x`,
    `[{"node_id": "${A.id}", "a": "1", "a": "2"}]`,
    `[{"node_id": "${A.id}", "tags": []}]`,
    `[[n]]\nnode_id = "${A.id}"\nv = 1.10`,
    Buffer.concat([Buffer.from(`node_id,site\n${A.id},Zürich `), Buffer.of(0xe9)]),
    Buffer.from(`node_id,site\n${A.id},\xcc\xee\xf1\xea\xe2\xe0`, "latin1"),
    "PK\x03\x04\0\0",
  ];
  await box.unchanged(async () => {
    for (const input of inputs) await box.rejects("malformed", SIGN, { input });
    assert.equal((await box.json(`${SIGN} --dry-run`, { input: CSV })).count, 2);
  });
});

test("ca revoke --batch takes ids, names and reasons, all or nothing, in one list", async (box) => {
  await box.ok("ca init");
  await box.ok(SIGN, { input: CSV });
  await box.unchanged(async () => {
    const { problems } = await box.refuses("unknown_node", "ca revoke --batch -", {
      input: "name,reason\nweb-1,\nnobody,\ndb,bored",
    });
    assert.deepEqual(problems.map((problem) => problem.slice(0, 6)), ["line 3", "line 4"]);
    await box.ok("ca revoke --batch - --dry-run", { input: "web-1\n" });
  });
  await box.ok("ca revoke --batch - --reason superseded", {
    input: `node_id,name,reason\n,web-1,Compromised\n${A2.id},,`,
  });
  const { sequence, entries } = await box.json("crl show");
  assert.deepEqual([sequence, entries.map((entry) => entry.revocation_reason)], [2, [
    "superseded",
    "compromised",
  ]]);
  await box.sh("trustctl ca list --status valid --csv | trustctl ca revoke --batch -");
  await box.refuses("revoked", "verify certs/db-cert.bin");
});

test("a large batch is whole, and is logged before it is synced and renamed", async (box) => {
  await box.ok("ca init");
  box.write("ids", newIds(1500).join("\n"));
  await box.sh(
    "strace -f -y -o trace -e trace=fsync,syncfs,rename,renameat,renameat2 trustctl ca sign --batch ids --out-dir certs",
  );
  const first = (pattern) => box.text("trace").search(pattern);
  const order = [/fsync\(.*audit.jsonl/, /syncfs\(/, /rename.*bulk.*certs"/].map(first);
  assert.ok(order[0] > 0 && order[0] < order[1] && order[1] < order[2], String(order));
  assert.equal((await box.json("verify certs")).accepted, 1500);
  assert.equal((await box.json("audit verify")).entries, 1502);
  box.write("weak", [...newIds(1500), IDENTITY_POINT.toHex(), "02".padEnd(64, "0")].join("\n"));
  assert.equal(
    (await box.refuses("weak_key", "ca sign --batch weak --out-dir more")).problems.length,
    2,
  );
  // With no `sync` program, each file is synced on its own.
  await box.sh(
    "strace -f -y -o trace -e trace=fsync -E PATH=/nonexistent $(command -v trustctl) ca sign --batch ids --out-dir more",
  );
  assert.equal(box.text("trace").match(/fsync\(\d+<.*bulk-.*-cert.bin/g).length, 1500);
}, { needs: ["strace -o /dev/null true"] });

test("the CA's own seed in an inventory is refused before anything is written", async (box) => {
  // Half of all seeds also read as a good public key, and only those get past the row checks.
  const seed = newKey().pub;
  box.write("ca.key", seed);
  box.write("ca.pub", keyFrom(seed).pub);
  await box.ok("crl build");
  box.write("ids", [A.id, seed.toHex()].join("\n"));
  await box.unchanged(() => box.refuses("private_key", "ca sign --batch ids --out-dir new/certs"));
  assert.ok(!box.exists("new"));
});
