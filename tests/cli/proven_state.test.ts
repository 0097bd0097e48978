// Someone who can write to the CA's folder, an operator with two copies, and files gone astray.
import assert from "node:assert/strict";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { A, A2, B, bytes, CA, CA2, CA3, list, logLine, rotation, sha256 } from "../support/wire.ts";

const linesOf = (box) => box.text("audit.jsonl").trimEnd().split("\n");
const cutCopies = (box) => box.files("backups").filter((name) => name.endsWith("audit.jsonl.cut"));

/** A line with no checkpoint that names a stranger's key, and is signed by it. */
function strangersLine(previous) {
  const { seq, time } = JSON.parse(previous);
  const event = { event: "rotate", key: CA3.id, old_valid_until: 0, rotation: "" };
  return logLine(CA3, { seq: seq + 1, time, prev: sha256(previous), ...event });
}

test("an edited log gets nothing signed, whatever is appended to hide the edit", async (box) => {
  Object.assign(box.env, PASSPHRASE);
  box.load("interop/native", "native");
  await box.ok(`ca init --seal ${CHEAP}`);
  await box.ok(`ca sign ${A.id} --name a --meta role=edge`);
  const lines = linesOf(box);
  const edits = [
    lines.at(-1).replace('"role":"edge"', '"role":"admin"'),
    lines.at(-1).replace(/,"checkpoint":{.*?}/, ""),
  ];
  for (const edited of edits) {
    box.write("audit.jsonl", [...lines.slice(0, -1), edited, strangersLine(edited), ""].join("\n"));
    await box.unchanged(async () => {
      for (
        const command of [
          "ca renew a --out-dir new",
          "rotate ca --reissue new",
          "ca sign native/a-rotation.bin --out new.bin",
          `ca sign ${B.id}`,
          "ca export --all --out-dir new",
        ]
      ) await box.refuses("log_invalid", command);
    });
  }
});

test("a log that a stranger signed throughout gets nothing signed either", async (box) => {
  Object.assign(box.env, PASSPHRASE);
  await box.ok(`ca init --seal ${CHEAP}`);
  await box.sh(`trustctl ca init --dir theirs; trustctl ca sign ${A.id} --name a --dir theirs
    cp theirs/{audit.jsonl,ca.pub,crl.bin} .`);
  await box.unchanged(() => box.refuses("keypair_mismatch", "ca renew a --out-dir new"));
});

test("a profile that was edited adds nothing to a renewal", async (box) => {
  box.load("interop/native", "native");
  box.write("trustctl.toml", '[profiles.p]\nlifetime = "7d"\n');
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name a --profile p`);
  box.edit("trustctl.toml", (text) => `${text}metadata = { role = "admin" }\n`);
  assert.deepEqual((await box.json("ca renew a --out-dir new")).certificates[0].metadata, {
    name: "a",
  });
  assert.deepEqual((await box.json("ca sign native/a-rotation.bin --force")).metadata, {
    name: "a",
  });
});

async function twins(box) {
  await box.sh(`trustctl ca init --dir one
    trustctl ca sign ${A.id} --name x --dir one; trustctl ca sign ${B.id} --name y --dir one
    cp -r one two; trustctl ca revoke x --dir one; trustctl ca export --dir one --out-dir stick`);
}

test("a copy of the CA cannot un-revoke a node on the stick, even with --force", async (box) => {
  await twins(box);
  const exporting = "ca export --dir two --out-dir stick --force";
  await box.unchanged(() => box.refuses("crl_rollback", exporting));
  await box.ok("ca revoke y --dir two");
  await box.ok("crl build --dir two");
  const { message } = await box.unchanged(() => box.refuses("diverged", exporting));
  assert.match(message, /lacks 1 revocation.*`trustctl ca recover stick`/);
  assert.match(
    (await box.run("crl build stick/crl.bin --dir two")).err,
    new RegExp(`${A.id}.*"x"`),
  );
  await box.ok("ca export --dir two --out-dir stick");
  for (const name of ["x", "y"]) {
    await box.refuses("revoked", `verify ${name}-cert.bin --dir stick`);
  }
});

test("a stick with a rotation, or half of one, is not taken back to before it", async (box) => {
  await twins(box);
  await box.sh(`rm -r two; cp -r one two; trustctl rotate ca --dir one
    trustctl ca export --dir one --out-dir stick`);
  const exporting = "ca export --dir two --out-dir stick --force";
  await box.unchanged(() => box.refuses("crl_rollback", exporting));
  await box.ok("rotate ca --dir two");
  await box.unchanged(() => box.refuses("diverged", exporting));
  await box.sh("rm stick/rotations.bin; trustctl ca export --dir one --out-dir stick");
  assert.equal(box.hex("stick/rotations.bin"), box.hex("one/rotations.bin"));
});

test("another CA's files are replaced with --force, and its chain does not stay behind", async (box) => {
  await box.sh(`trustctl ca init --dir old; trustctl rotate ca --dir old
    trustctl ca export --dir old --out-dir stick; trustctl ca init --dir new`);
  await box.unchanged(() => box.refuses("exists", "ca export --dir new --out-dir stick"));
  await box.ok("ca export --dir new --out-dir stick --force");
  assert.deepEqual(box.list("stick"), ["ca.pub", "crl.bin"]);
});

test("a twin's list in the CA's folder makes verify refuse, and is then merged", async (box) => {
  await twins(box);
  await box.ok("ca revoke y --dir two");
  box.copy("two/crl.bin", "one/crl.bin");
  await box.refuses("crl_rollback", "verify x-cert.bin --dir one");
  await box.refuses("crl_rollback", "verify x-cert.bin --ca one/ca.pub --crl one/crl.bin");
  await box.refuses("log_truncated", "ca status --warn 1d --dir one");
  await box.ok("crl build --dir one");
  for (const name of ["x", "y"]) await box.refuses("revoked", `verify ${name}-cert.bin --dir one`);
  await box.ok("ca status --warn 1d --dir one");
});

test("a list from a key that has since been retired is merged on request, and only so", async (box) => {
  await twins(box);
  await box.ok("rotate ca --dir two");
  box.copy("stick/crl.bin", "two/crl.bin");
  await box.unchanged(async () => {
    await box.refuses("diverged", `ca revoke ${A2.id} --dir two`);
    await box.refuses("diverged", "ca export --dir two --out-dir out");
    const { merged } = await box.json("crl build two/crl.bin --dir two --dry-run");
    assert.deepEqual(merged.map(({ node_id }) => node_id), [A.id]);
  });
  assert.match((await box.run("crl build two/crl.bin --dir two")).err, /by the retired key/);
  await box.refuses("revoked", "verify x-cert.bin --dir two");
  await box.ok("ca export --dir two --out-dir stick");
});

test("a twin's chain in the CA's folder is not replaced in silence", async (box) => {
  await twins(box);
  await box.sh(
    "trustctl rotate ca --dir one; trustctl rotate ca --dir two; cp two/rotations.bin one/",
  );
  await box.unchanged(() => box.refuses("diverged", "crl build --dir one"));
  box.remove("one/rotations.bin");
  await box.ok("crl build --dir one");
});

test("a genuine chain that is added late is taken into the log", async (box) => {
  box.write("ca.key", CA2.seed);
  box.write("ca.pub", CA2.pub);
  await box.ok(`ca sign ${A.id}`);
  box.write("rotations.bin", rotation(1, CA, CA2));
  await box.refuses("log_truncated", "ca export --out-dir out");
  await box.ok(`ca sign ${B.id} --name b`);
  assert.deepEqual(box.read("rotations.bin"), rotation(1, CA, CA2));
  assert.equal((await box.json("rotate ca")).sequence, 2);
  await box.ok(`audit verify --ca ${CA.id}`);
  await box.ok(`verify b-cert.bin --ca ${CA.id}`);
});

test("a damaged last line end loses no entry, and what is cut is kept", async (box) => {
  await box.ok("ca init");
  for (const [key, damage] of [[A, "X"], [B, "\0\0\0"], [A2, '\n{"v":1,"seq":9,"ti']]) {
    await box.ok(`ca revoke ${key.id}`);
    const before = box.log().length;
    box.edit("audit.jsonl", (text) => text.trimEnd() + damage);
    await box.ok("crl build");
    assert.equal((await box.json("audit verify")).entries, before + 1);
    assert.equal(box.text(cutCopies(box).at(-1)), damage.replace("\n", ""));
  }
});

test("a torn line whose metadata looks like a signature is still only torn", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --meta a=b --meta sig=${"0".repeat(128)}`);
  box.edit("audit.jsonl", (text) => text.slice(0, text.lastIndexOf(',"certificate"')));
  await box.ok("crl build");
  assert.equal((await box.json("ca list")).count, 0);
});

test("a file that is a link is written through, and never onto a key", async (box) => {
  await box.sh(`trustctl ca init --dir ca; trustctl ca sign ${A.id} --name a --dir ca; mkdir www out
    mv ca/crl.bin www/; ln -s ../www/crl.bin ca/crl.bin
    cp www/crl.bin www/copy.bin; chmod 640 www/copy.bin; ln -s ../www/copy.bin out/crl.bin`);
  await box.ok("ca revoke a --dir ca");
  await box.ok("ca export --dir ca --out-dir out");
  await box.sh("test -L ca/crl.bin -a -L out/crl.bin; cmp www/crl.bin www/copy.bin");
  assert.equal(box.mode("www/copy.bin"), 0o640);
  await box.refuses("revoked", "verify a-cert.bin --ca ca/ca.pub --crl www/copy.bin");
  await box.sh("ln -sf ca.key ca/crl.bin");
  const key = box.hex("ca/ca.key");
  await box.refuses("exists", "crl build --dir ca");
  assert.deepEqual([box.hex("ca/ca.key"), box.exists("ca/backups")], [key, false]);
});

test("a staged file that only claims to be the sealed key does not replace it", async (box) => {
  Object.assign(box.env, PASSPHRASE);
  await box.ok(`ca init --seal ${CHEAP}`);
  box.write("ca.key.next", box.text("ca.key").replace(/"nonce": "..../, '"nonce": "AAAA'), 0o600);
  await box.ok("crl build");
});

test("ca status --warn and ca export notice what nodes would trip over", async (box) => {
  await box.ok("ca init");
  const first = box.read("crl.bin");
  await box.ok(`ca revoke ${A.id}`);
  for (const content of [first, list(CA, 9), bytes("damage")]) {
    box.write("crl.bin", content);
    assert.match((await box.refuses("problems_found", "ca status --warn 1d")).message, /crl.bin/);
    assert.match((await box.run("ca status")).err, /crl.bin is lost, damaged or older/);
  }
  await box.ok("crl build --next-update 1s");
  await new Promise((resolve) => setTimeout(resolve, 1100));
  assert.match((await box.run("ca export --out-dir out")).err, /nodes will refuse.*crl_stale/);
});
