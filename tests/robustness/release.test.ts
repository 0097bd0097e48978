// What each release made carries on under this build, and its nodes accept what this one makes.
import assert from "node:assert/strict";
import { RELEASES } from "../../scripts/releases.ts";
import { APPLY, listNodes, makeNodes, namesIn } from "../support/fleet.ts";
import { releaseTest } from "../support/release.ts";
import { CHEAP, iso, now, PASSPHRASE } from "../support/sandbox.ts";

const sealed = { env: PASSPHRASE };

function forEachRelease(name, body, releases = RELEASES) {
  for (const release of releases) releaseTest(`${release}: ${name}`, body, { release });
}

/** A sealed CA in ca/, rotated once, with a revocation under each key. Returns its first key. */
async function runCa(box) {
  const first = await box.ok(`ca init --dir ca --seal ${CHEAP}`, sealed);
  await box.sh(
    `export TRUSTCTL_DIR=ca
    for name in a b c d; do echo "$(trustctl key gen --out $name),$name,edge"; done > rows
    { echo node_id,name,role; cat rows; } > fleet.csv
    trustctl ca sign --batch fleet.csv --out-dir certs
    trustctl ca revoke b --reason compromised
    trustctl rotate ca --grace 30d
    trustctl ca revoke c --out c-revocation.bin
    trustctl ca renew d --out-dir renewed
    trustctl crl build --next-update 60d
    trustctl key backup ca/ca.key --shares 3 --threshold 2 --out-dir shares
    trustctl key backup ca/ca.key > words.txt
    trustctl ca export --out-dir node`,
    sealed,
  );
  return first;
}

/** The verdicts that `runCa` must lead to, on a node that holds `ca`. */
async function checkVerdicts(box, ca) {
  const trust = `--ca ${ca} --crl node/crl.bin --chain node/rotations.bin`;
  await box.ok(`verify certs/a-cert.bin --node a.pub --require role=edge ${trust}`);
  await box.ok(`verify renewed/d-cert.bin --node d.pub --at 31d ${trust}`);
  await box.refuses("revoked", `verify certs/b-cert.bin ${trust}`);
  await box.refuses("revoked", `verify certs/c-cert.bin ${trust}`);
  await box.refuses("issuer_retired", `verify certs/a-cert.bin --at 31d ${trust}`);
  await box.refuses("crl_stale", `verify renewed/d-cert.bin --at 61d ${trust}`);
}

/** Later releases may add keys to a document, and change none. */
function assertKeeps(later, earlier, path) {
  if (typeof earlier !== "object" || earlier === null) return assert.equal(later, earlier, path);
  if (Array.isArray(earlier)) assert.equal(later?.length, earlier.length, path);
  for (const key in earlier) assertKeeps(later?.[key], earlier[key], `${path}.${key}`);
}

forEachRelease("a CA that the release made carries on under this build", async (box, released) => {
  const first = await runCa(released);
  await box.unchanged(async () => {
    const dated = ["ca list", "ca status"].map((line) => `${line} --at ${iso(now() + 60)}`);
    for (const line of [...dated, "crl show", "audit show", "audit verify"]) {
      const command = `${line} --dir ca`;
      assertKeeps(await box.json(command), await released.json(command), line);
    }
    for (const ca of [first, "node/ca.pub"]) await checkVerdicts(box, ca);
  });

  const [key, history] = [box.hex("ca/ca.pub"), box.text("ca/audit.jsonl")];
  await box.ok(`key recover words.txt --out from-words --expect ${key}`);
  box.remove("ca/ca.key");
  await box.sh(
    `export TRUSTCTL_DIR=ca
    trustctl key recover shares/share-{1,3}-of-3.txt --out ca/ca --seal ${CHEAP}
    trustctl ca sign "$(trustctl key gen --out e)" --name e
    trustctl ca revoke d
    trustctl rotate ca --reissue reissued
    trustctl ca export --out-dir node
    trustctl audit verify`,
    sealed,
  );
  assert.ok(box.text("ca/audit.jsonl").startsWith(history));
  assert.deepEqual(box.list("reissued"), ["a-cert.bin", "e-cert.bin"]);
  for (const node of [box, released]) {
    await node.ok(`verify reissued e-cert.bin --ca ${first} --dir node`);
    for (const name of ["b", "c", "d"]) {
      await node.refuses("revoked", `verify certs/${name}-cert.bin --ca node/ca.pub`);
    }
  }
});

forEachRelease("this build opens the release's sealed key, and signs on", async (box, released) => {
  await released.ok("ca init --seal", sealed);
  await box.ok("key gen");
  await box.refuses("bad_passphrase", "ca sign node.pub", { env: { TRUSTCTL_PASSPHRASE: "x" } });
  await box.ok("ca sign node.pub", sealed);
  await released.ok("verify node-cert.bin --node node.pub");
});

forEachRelease("the release reads the files of this build's rootless CA", async (box, released) => {
  const first = await runCa(box);
  for (const ca of [first, "node/ca.pub"]) await checkVerdicts(released, ca);
  await released.ok("audit verify --dir ca");
  assert.equal((await released.json("inspect c-revocation.bin")).kind, "revocation");
  box.write("old/ca.pub", Uint8Array.fromHex(first));
  await released.ok("rotate accept node/rotations.bin --ca old/ca.pub");
  assert.equal(box.hex("old/ca.pub"), box.hex("ca/ca.pub"));
  await released.ok("key recover shares/share-2-of-3.txt shares/share-3-of-3.txt --out back");
  await released.ok("key unseal ca/ca.key --out plain.key", sealed);
  assert.deepEqual([box.hex("back.pub"), box.hex("back.key")], [
    box.hex("ca/ca.pub"),
    box.hex("plain.key"),
  ]);
});

const WITH_ROOTS = RELEASES.slice(1);
const NODES = ["a", "b", "c"];

/** A CA under its second root and second signing key, with c revoked. a and b are up to date. */
async function runFleet(box, nodeSide) {
  const nodes = makeNodes(box, [...NODES, "d"]);
  for (const root of ["safe/first", "safe/second"]) await box.ok(`key gen --out ${root}`);
  const anchor = await box.ok("ca init --dir ca --root safe/first.key --signer-expires 200d");
  const { a, b, c } = nodes;
  listNodes(box, { a, b, c });
  await box.ok(APPLY);
  for (const name of NODES) {
    await nodeSide.ok(`node install cluster.bundle --keys ${name} --ca ${anchor} --pins`);
  }
  await box.ok("rotate ca --dir ca --root safe/first.key");
  await box.ok("rotate root --dir ca --root safe/first.key --new-root safe/second.key");
  await box.ok("ca export --dir ca --bundle older.bundle");
  listNodes(box, { a, b });
  await box.ok(`${APPLY} --prune`);
  for (const name of ["a", "b"]) await nodeSide.ok(`node install cluster.bundle --keys ${name}`);
  return { anchor, nodes };
}

/** The verdicts that `runFleet` must lead to, from a node's folder and from the bundle. */
async function checkFleetVerdicts(box, anchor) {
  for (const trust of ["--ca a/ca.pub", `--ca ${anchor} --bundle cluster.bundle`]) {
    await box.ok(`verify b/node-cert.bin --node b/node.pub --require role=edge ${trust}`);
    await box.refuses("revoked", `verify c/node-cert.bin ${trust}`);
    await box.refuses("issuer_retired", `verify b/node-cert.bin --at 201d ${trust}`);
  }
  await box.refuses("crl_rollback", "node install older.bundle --keys a");
}

forEachRelease("its root, bundles and nodes carry on under this build", async (box, released) => {
  const { anchor, nodes: { a, d } } = await runFleet(released, released);
  await box.unchanged(async () => {
    const dated = ["ca list --dir ca", "ca status --dir ca", "node status --keys a"]
      .map((line) => `${line} --at ${iso(now() + 60)}`);
    const others = ["audit verify --dir ca", "pin list --keys a", "inspect cluster.bundle"];
    for (const line of [...dated, ...others]) {
      assertKeeps(await box.json(line), await released.json(line), line);
    }
    await checkFleetVerdicts(box, anchor);
  });
  assert.deepEqual(namesIn(await box.json(APPLY)), { unchanged: ["a", "b"] });

  const history = box.text("ca/audit.jsonl");
  await box.ok("rotate ca --dir ca --root safe/second.key");
  listNodes(box, { a, d });
  await box.ok(`${APPLY} --prune`);
  await box.ok(`audit verify --dir ca --ca ${anchor}`);
  assert.ok(box.text("ca/audit.jsonl").startsWith(history));
  await box.ok("node install cluster.bundle --keys a");
  await released.ok(`node install cluster.bundle --keys d --ca ${anchor}`);
  for (const [node, at, peer] of [[box, "a", "d"], [released, "d", "a"]]) {
    await node.ok(`verify ${peer}/node-cert.bin --ca ${at}/ca.pub`);
    for (const gone of ["b", "c"]) {
      await node.refuses("revoked", `verify ${gone}/node-cert.bin --ca ${at}/ca.pub`);
    }
  }
}, WITH_ROOTS);

forEachRelease("its nodes follow this build's roots and bundles", async (box, released) => {
  const { anchor, nodes: { b } } = await runFleet(box, released);
  await checkFleetVerdicts(released, anchor);
  await released.ok(`pin check b ${b.id} --keys a`);
  await released.ok(`audit verify --dir ca --ca ${anchor}`);

  await box.ok("rotate ca --dir ca --root safe/second.key --grace 0");
  await box.ok(APPLY);
  await released.ok("node install cluster.bundle --keys a");
  await released.refuses("issuer_retired", "verify b/node-cert.bin --ca a/ca.pub");
  await released.ok("node install cluster.bundle --keys b");
  await released.ok("verify b/node-cert.bin --ca a/ca.pub");
}, WITH_ROOTS);
