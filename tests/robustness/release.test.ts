// What the last release made carries on under this build, and its nodes accept what this one makes.
import assert from "node:assert/strict";
import { releaseTest } from "../support/release.ts";
import { CHEAP, iso, now, PASSPHRASE } from "../support/sandbox.ts";

const sealed = { env: PASSPHRASE };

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

releaseTest("a CA that the release made carries on under this build", async (box, released) => {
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

releaseTest("this build opens the release's sealed key, and signs on", async (box, released) => {
  await released.ok("ca init --seal", sealed);
  await box.ok("key gen");
  await box.refuses("bad_passphrase", "ca sign node.pub", { env: { TRUSTCTL_PASSPHRASE: "x" } });
  await box.ok("ca sign node.pub", sealed);
  await released.ok("verify node-cert.bin --node node.pub");
});

releaseTest("the release reads the files of this build's rootless CA", async (box, released) => {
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
