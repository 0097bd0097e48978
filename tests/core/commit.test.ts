// What one change writes: its log entries, its files and its backups, and no more.
import assert from "node:assert/strict";
import { applyInventory } from "../../lib/ca/issue/apply.ts";
import { changeCa } from "../../lib/ca/pipeline.ts";
import { attempt } from "../../lib/errors.ts";
import { test } from "../support/sandbox.ts";
import { A, B, CA, CA2 } from "../support/wire.ts";
import { newCa, NOBODY } from "./ca.ts";

test("a signature replaces no public file, and only a rotation makes a backup", async (box) => {
  const scene = await newCa(box);
  await scene.ok(`ca revoke ${B.id}`);
  const inodes = () =>
    ["ca.pub", "crl.bin"].map((name) => Deno.statSync(box.path(`ca/${name}`)).ino);
  const before = inodes();
  await scene.sign(A);
  assert.deepEqual([inodes(), box.exists("ca/backups")], [before, false]);
  const { backup } = await scene.json("rotate ca");
  assert.deepEqual(box.snapshot("ca/backups"), {
    [`${backup}/ca.key`]: CA.seed.toHex(),
    [`${backup}/ca.pub`]: CA.id,
  });
});

test("no key but the chain's newest commits a change", async (box) => {
  await newCa(box);
  const signer = { publicKey: CA2.id, sign: (message) => Promise.resolve(CA2.sign(message)) };
  const operation = { draft: () => ({ list: {} }), openKeys: ({ chain }) => ({ signer, chain }) };
  const change = () => changeCa(box.path("ca"), operation, { ...NOBODY, trustsClock: true });
  await box.unchanged(() => assert.rejects(change, { reason: "keypair_mismatch" }));
});

test("a credential for another system is one entry of the log", async (box) => {
  const scene = await newCa(box);
  await scene.ok("aster sign --root-key @ca/ca.key --type policy --out @policy.json");
  assert.deepEqual(box.log("ca").map(({ event }) => event), ["init", "list", "credential"]);
});

test("with TLS, a CRL is signed only with a list, and turning TLS on signs both", async (box) => {
  const scene = await newCa(box);
  const added = async (line) => {
    const before = box.log("ca").length;
    await scene.ok(line);
    return box.log("ca").slice(before).map(({ event, ca_pem }) => ca_pem ? "CRL" : event);
  };
  scene.list(["a"]);
  assert.deepEqual(await added("ca apply @fleet.csv --tls"), ["sign", "list", "CRL"]);
  scene.list(["a", "b"]);
  assert.deepEqual(await added("ca apply @fleet.csv"), ["sign", "tls"]);
  scene.day = -1;
  const { next_update } = await scene.json("crl build --next-update 2031-02-01 --trust-clock");
  assert.equal(box.log("ca").findLast(({ event }) => event === "list").next_update, next_update);
  assert.equal(next_update, Date.UTC(2031, 1, 1) / 1000);
});

test("--out-dir gets the certificate that the log has", async (box) => {
  const scene = await newCa(box);
  scene.list(["a"]);
  await scene.ok("ca apply @fleet.csv --out-dir @certs");
  assert.equal(box.read("certs/a-cert.bin").toBase64(), box.log("ca").at(-1).certificate);
});

test("a failure to write says that the change is in the log, only if there was one", async (box) => {
  await box.ok("ca init");
  const rows = [{ place: "line 2", nodeId: A.id, metadata: new Map() }];
  const failure = async (outDir) => {
    // Between the check of the folder and its use, a file takes its place.
    const show = () => box.write(outDir, "");
    const options = { defaults: { metadata: new Map() }, outDir: box.path(outDir), show };
    return (await attempt(() => applyInventory(box.dir, rows, options, NOBODY))).message;
  };
  assert.match(await failure("first"), /^the change is in the log; run this again: cannot /);
  assert.match(await failure("second"), /^cannot /);
});
