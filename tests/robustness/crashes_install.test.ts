// Faults in `node install`: the node verifies with the old state or the new, and never a mixture.
import assert from "node:assert/strict";
import { crashTests } from "../support/faults.ts";
import { A, A2, B, CA, CA2, keyOf } from "../support/wire.ts";

const ROOT = keyOf(40);
const NODES = { a: A, b: B, c: A2 };

/** Certifies the named nodes alone, of which a is the one under test, and writes NAME.bundle. */
async function publish(box, name, nodes, dir = "ca") {
  box.write("fleet.csv", ["node_id,name", ...nodes.map((n) => `${NODES[n].id},${n}`)].join("\n"));
  await box.ok(`ca apply fleet.csv --dir ${dir} --prune --bundle ${name}.bundle --out-dir ${name}`);
}

async function initCa(box, dir, key, flags = []) {
  box.write(`${dir}.key`, key.seed);
  await box.ok(["ca", "init", "--dir", dir, "--key", `${dir}.key`, ...flags]);
}

/** The verdicts on the node's own certificate, and on b's as each bundle has it. */
async function verdicts(box) {
  const peers = ["old/b-cert.bin", "new/b-cert.bin"].filter(box.exists);
  const { out } = await box.run([
    "verify",
    "node/node-cert.bin",
    ...peers,
    "--dir",
    "node",
    "--json",
  ]);
  const { results, reason } = JSON.parse(out);
  return results?.map((result) => result.reason ?? "ok").join(" ") ?? reason;
}

const pinsIn = (box) =>
  box.exists("node/trusted")
    ? box.list("node/trusted").filter((name) => !name.startsWith("."))
    : [];

const lastingFiles = (box) =>
  Object.entries(box.snapshot("node")).filter(([name]) => !/backups\/|\.tmp$/.test(name));

/**
 * `older` and `newer` are the verdicts before and after. `back` is the reason for which old.bundle
 * is refused from the moment that the new verdicts hold.
 */
function installScenario(flags, { prepare, older, newer, back, pins = [], then }) {
  const command = `node install new.bundle --keys node ${flags}`.trim();
  return {
    command,
    async setUp(box) {
      box.write("node/node.key", A.seed);
      box.write("root.key", ROOT.seed);
      await prepare(box);
      assert.equal(await verdicts(box), older);
      box.copy("node", "untouched");
      await box.ok(command);
      const finished = lastingFiles(box);
      assert.deepEqual(pinsIn(box), pins);
      box.remove("node");
      box.copy("untouched", "node");
      return finished;
    },
    async check(box, finished, wasDone) {
      const seen = await verdicts(box);
      assert.ok(seen === newer || seen === older && !wasDone, `the verdicts are: ${seen}`);
      if (seen === newer && back) {
        await box.unchanged(() => box.refuses(back, "node install old.bundle --keys node"));
      }
      // What has committed is finished by an ordinary install, with no flag.
      await box.ok(seen === newer ? "node install new.bundle --keys node" : command);
      assert.deepEqual(lastingFiles(box), finished);
      then?.(box);
    },
  };
}

const installOld = (box, ...flags) =>
  box.ok(["node", "install", "old.bundle", "--keys", "node", "--ca", CA.id, ...flags]);

function keptWhatItHeld(box) {
  const kept = box.files("node/backups").map(box.hex);
  assert.ok(kept.includes(box.hex("untouched/installed.bundle")), "the old state was lost");
}

/** What a server would load. */
const tlsFiles = (box) =>
  ["ca", "cert", "crl", "key"].map((name) => `node/tls/${name}.pem`).filter(box.exists)
    .map(box.text).join("");

function tlsScenario(prepare) {
  const command = `node install new.bundle --keys node --ca ${ROOT.id} --tls`;
  return {
    command,
    async setUp(box) {
      box.write("node/node.key", A.seed);
      box.write("root.key", ROOT.seed);
      await initCa(box, "ca", CA, ["--root", "root.key", "--tls"]);
      await prepare(box);
      box.copy("node", "untouched");
      const older = tlsFiles(box);
      await box.ok(command);
      const newer = tlsFiles(box);
      assert.equal(newer.match(/-BEGIN (PRIVATE KEY|X509 CRL)/g).length, 2);
      assert.notEqual(older, newer);
      await box.sh("rm -r node; mv untouched node");
      return { older, newer };
    },
    async check(box, { older, newer }, wasDone) {
      const seen = tlsFiles(box);
      assert.ok(seen === newer || seen === older && !wasDone, `a server finds:\n${seen}`);
      const { tls } = await box.json(command);
      assert.equal(tlsFiles(box), newer);
      assert.ok(tls.changed || wasDone, "no run has told the playbook to reload");
      assert.equal((await box.json(command)).tls.changed, false);
    },
  };
}

crashTests({
  "node install --tls, the first time": {
    ...tlsScenario((box) => publish(box, "new", ["a"])),
    killsOnly: true,
  },
  "node install, when all four TLS files change": tlsScenario(async (box) => {
    box.write("node/node.key", B.seed);
    await publish(box, "old", ["b"]);
    await installOld(box, "--tls");
    box.write("node/node.key", A.seed);
    await box.ok("rotate ca --dir ca --root root.key --grace 0");
    await publish(box, "new", ["a"]);
  }),
  "node install, the first time": installScenario(`--ca ${ROOT.id}`, {
    async prepare(box) {
      await initCa(box, "ca", CA, ["--root", "root.key"]);
      await publish(box, "old", ["a", "b"]);
      await publish(box, "new", ["a"]);
    },
    older: "unreadable",
    newer: "ok revoked",
    back: "crl_rollback",
  }),
  "node install across a rotation with no grace": installScenario("", {
    async prepare(box) {
      await initCa(box, "ca", CA);
      await publish(box, "old", ["a", "b"]);
      await installOld(box);
      await box.ok("rotate ca --dir ca --grace 0");
      await publish(box, "new", ["a", "b"]);
    },
    older: "ok ok unknown_issuer",
    newer: "ok issuer_retired ok",
    back: "unknown_issuer",
  }),
  "node install --pins": installScenario("--pins", {
    async prepare(box) {
      await initCa(box, "ca", CA);
      await publish(box, "old", ["a", "b"]);
      await installOld(box, "--pins");
      await publish(box, "new", ["a", "c"]);
    },
    older: "ok ok",
    newer: "ok revoked",
    back: "crl_rollback",
    pins: ["a.pub", "c.pub"],
    then: (box) =>
      assert.ok(box.files("node/backups").map(box.hex).includes(B.id), "b.pub is lost"),
  }),
  "node install --reset, to another CA": installScenario(`--reset --ca ${CA2.id}`, {
    async prepare(box) {
      await initCa(box, "ca", CA, ["--root", "root.key"]);
      await publish(box, "old", ["a", "b"]);
      await installOld(box);
      await initCa(box, "other", CA2);
      await publish(box, "new", ["a", "b"], "other");
    },
    older: "ok ok unknown_issuer",
    newer: "ok unknown_issuer ok",
    back: "unknown_issuer",
    then: keptWhatItHeld,
  }),
  "node install --reset, to an older bundle": installScenario(`--reset --ca ${CA.id}`, {
    async prepare(box) {
      await initCa(box, "ca", CA);
      await publish(box, "new", ["a", "b"]);
      await publish(box, "old", ["a"]);
      await installOld(box);
    },
    older: "ok revoked",
    newer: "ok ok",
    then: keptWhatItHeld,
  }),
});
