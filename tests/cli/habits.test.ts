import assert from "node:assert/strict";
import { table } from "../../lib/cli/layout.ts";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { rowsAt, TERMINAL } from "../support/terminal.ts";
import { A, B } from "../support/wire.ts";

async function installedNode(box, init = "ca init") {
  await box.ok(`${init} --dir ca`);
  const id = await box.ok("key gen --keys etc/cluster");
  box.write("fleet.txt", `web-1 ${id}\nweb-2 ${A.id}\n`);
  await box.ok("ca apply fleet.txt --dir ca --bundle cluster.bundle");
  await box.ok("node install cluster.bundle --keys etc/cluster --ca ca/ca.pub");
  return id;
}

test("--keys names a node's folder to key gen and to verify", async (box) => {
  const id = await installedNode(box);
  assert.equal(box.hex("etc/cluster/node.pub"), id);
  const own = await box.json("verify --keys etc/cluster");
  assert.deepEqual([own.node_id, own.revocation_checked], [id, true]);
  await box.ok(`ca sign ${B.id} --dir ca --out peer.bin`);
  assert.equal((await box.json("verify peer.bin --keys etc/cluster")).node_id, B.id);
  box.copy("peer.bin", "etc/cluster/node-cert.bin");
  await box.refuses("node_mismatch", "verify --keys etc/cluster");
  for (
    const line of ["verify", "verify peer.bin --keys etc/cluster --dir ca", "key gen --keys a -o b"]
  ) {
    await box.rejects("usage", line);
  }
});

test("pin rm -f skips what is not pinned, but not a mistyped folder", async (box) => {
  await box.ok(`pin add a@h ${A.id}`);
  await box.refuses("not_found", "pin rm a@h b@h");
  assert.deepEqual((await box.json("pin rm -f a@h b@h")).removed, ["a@h"]);
  assert.deepEqual((await box.json("pin rm -f a@h")).removed, []);
  await box.rejects("unreadable", "pin rm -f a@h --keys typo");
});

test("completion works after --flag=, as each shell splits it", async (box) => {
  const candidates = {
    "key convert x --to=pe": "--to=pem\n--to=peer-id",
    "key convert x --to = pe": "pem\npeer-id",
    "pin check a b --mode =": "strict\ntofu",
    "--dir = ca ca li": "list",
    "ca list --dir=": "",
  };
  for (const [typed, expected] of Object.entries(candidates)) {
    const sorted = (text) => text.split("\n").sort();
    assert.deepEqual(sorted(await box.ok(`__complete ${typed}`)), sorted(expected), typed);
  }
});

Deno.test("columns line up with wide, combining and joined characters", () => {
  // Each takes four cells, as wcswidth(3) or Unicode's emoji rules have it.
  const names = ["Bonn", "東京", "ｶﾀｶﾅ", "cafe\u0301", "한글".normalize("NFD"), "🇯🇵🚀"];
  assert.deepEqual(
    table(names.map((name) => ({ name, x: "x" }))).slice(1),
    names.map((name) => `${name}  x`),
  );
});

test("inspect shows a bundle as tables that fit 80 columns", async (box) => {
  await box.ok("key gen --out safe/root");
  await installedNode(box, "ca init --root safe/root.key --signer-expires 2y");
  await box.ok("rotate ca --dir ca --root safe/root.key --bundle rotated.bundle");
  const rows = await rowsAt(box, 80, "trustctl inspect rotated.bundle");
  assert.deepEqual(rows.filter((row) => row.length > 80), []);
  assert.deepEqual(rows.filter((row) => /^[A-Z_]+ {2}/.test(row)).map((row) => row.split(/ +/)), [
    ["SEQUENCE", "OLD_ID", "NEW_ID", "ROTATED_AT"],
    ["SEQUENCE", "OLD_VALID_UNTIL", "ROOT", "SIGNER_UNTIL"],
    ["NODE_ID", "NAME", "EXPIRES_AT", "ISSUER", "METADATA"],
  ]);
}, { needs: [TERMINAL] });

test("every command takes a named file as base64, and stored state stays binary", async (box) => {
  const id = await installedNode(box);
  await box.sh(`b() { base64 -w 60 "$1" > "$2"; }
    b cluster.bundle bundle.txt; b etc/cluster/node-cert.bin cert.txt; b ca/ca.pub ca.txt
    trustctl key request --keys etc/cluster -o - | base64 > request.txt
    trustctl message sign fleet.txt --keys etc/cluster -o - | base64 > message.txt
    trustctl pin add web@h request.txt
    trustctl ca sign request.txt --dir ca --name web-1 -o again.bin
    trustctl ca revoke web-2 --dir ca; b ca/crl.bin crl.txt
    trustctl rotate ca --dir ca; b ca/rotations.bin chain.txt; b ca/crl.bin new-crl.txt
    mkdir fresh; cp etc/cluster/node.* fresh
    trustctl node install bundle.txt --keys fresh --ca ca.txt
    cmp fresh/installed.bundle etc/cluster/installed.bundle
    trustctl verify cert.txt --ca ca.txt --bundle bundle.txt
    trustctl verify cert.txt --ca ca.txt --crl new-crl.txt --chain chain.txt
    trustctl message verify message.txt --cert cert.txt --dir ca | cmp - fleet.txt
    trustctl crl build crl.txt --dir ca
    trustctl rotate key --keys etc/cluster; b etc/cluster/rotation.bin rotation.txt
    trustctl pin apply web@h rotation.txt`);
  assert.equal((await box.json("inspect cert.txt")).node_id, id);
  assert.equal((await box.json("crl show crl.txt --ca ca.txt")).entries[0].node_id, A.id);
  await box.sh("base64 fresh/crl.bin > text; cp text fresh/crl.bin");
  const { message } = await box.refuses("crl_invalid", "verify --keys fresh");
  assert.match(message, /base64/);
});

test("sealing a TLS node's key names the plain copy that TLS keeps", async (box) => {
  await installedNode(box, "ca init --tls");
  await box.ok("node install cluster.bundle --keys etc/cluster --tls");
  const { err } = await box.run(`key seal etc/cluster/node.key ${CHEAP}`, { env: PASSPHRASE });
  assert.match(err, /etc\/cluster\/tls\/key\.pem holds this same key without a seal/);
});
