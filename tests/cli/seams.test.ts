// What lies between the box's commands and a node's: old copies, wrong clocks and mixed habits.
import assert from "node:assert/strict";
import { NEEDS_CLOCK, shiftedClock } from "../support/faketime.ts";
import { APPLY, listNodes, makeNodes, runningFleet } from "../support/fleet.ts";
import { test } from "../support/sandbox.ts";
import { A, A2, B, keyOf, sha256 } from "../support/wire.ts";

const INSTALL = "node install cluster.bundle --keys a";
const EXPORT = "ca export --dir ca --bundle cluster.bundle";

test("a node's fingerprint is never certified in place of its id", async (box) => {
  const { nodes } = await runningFleet(box, ["a", "b", "c", "d", "e"]);
  // Some of these are valid keys, and some are not.
  for (const [name, { id, pub }] of Object.entries(nodes)) {
    listNodes(box, { ...nodes, [name]: { id: sha256(pub).toUpperCase() } });
    const commands = [`${APPLY} --prune`, `ca sign --dir ca --batch fleet.csv --out-dir certs`];
    for (const command of commands) {
      const { problems } = await box.unchanged(() => box.rejects("malformed", command));
      assert.match(problems[0], new RegExp(`fingerprint of ${name}; its id is ${id}`));
    }
  }
});

test("a list that the root disowns is named and kept, on the stick and on the node", async (box) => {
  await box.ok("key gen --out root");
  const { nodes } = await runningFleet(box, ["a", "b"], "--root root.key");
  box.copy("ca", "old");
  await box.sh(
    `trustctl ca revoke b --dir ca; trustctl ${EXPORT} --out-dir usb; trustctl ${INSTALL}`,
  );
  const [stick, list] = [box.hex("cluster.bundle"), box.hex("a/crl.bin")];
  await box.sh("rm -r ca; mv old ca; trustctl rotate ca --dir ca --root root.key");
  assert.match(
    (await box.refuses("diverged", APPLY)).message,
    /ca recover .* --stolen` if .* stolen/,
  );
  await box.ok("rotate ca --dir ca --root root.key --grace 0");
  for (
    const [command, folder, kept] of [
      [APPLY, "backups", stick],
      ["ca export --dir ca --out-dir usb", "usb/backups", list],
      [INSTALL, "a/backups", list],
    ]
  ) {
    const { code, err } = await box.run(command);
    assert.equal(code, 0, err);
    assert.match(err, new RegExp(`warning: .*1 revocation.*${nodes.b.id}`), command);
    assert.ok(box.files(folder).map(box.hex).includes(kept), command);
    assert.doesNotMatch((await box.run(command)).err, /warning/);
  }
});

test("an old copy that has only signed does not pass for the newer", async (box) => {
  await runningFleet(box, ["a"]);
  box.copy("ca", "old");
  await box.sh(`trustctl ca sign ${A.id} --dir ca; trustctl ${EXPORT}`);
  await box.ok(`ca sign ${A2.id} ${B.id} --dir old`);
  const fromOld = "ca export --dir old --bundle cluster.bundle --force";
  await box.unchanged(() => box.refuses("diverged", fromOld));
  await box.sh(`trustctl ca sign ${B.id} --dir ca --out b.bin; trustctl ${EXPORT}`);
  await box.sh(`trustctl crl build cluster.bundle --dir old; trustctl ${fromOld}`);
});

test("a bundle does not undo a renewal that was made by hand", async (box) => {
  await runningFleet(box, ["a"]);
  const sign = "ca sign a --dir ca --expires 2y --out a/node-cert.bin --force --meta";
  await box.ok(`${sign} role=edge`);
  const renewed = box.hex("a/node-cert.bin");
  await box.ok(INSTALL);
  assert.equal(box.hex("a/node-cert.bin"), renewed);
  assert.equal((await box.json(INSTALL)).changed, false);
  // But no other role outlives what the bundle says.
  await box.ok(`${sign} role=admin`);
  assert.match((await box.run(INSTALL)).err, /warning: .*role=admin/);
  await box.ok("verify a/node-cert.bin --dir a --require role=edge");
});

test("node status finds the certificate that cluster.toml names", async (box) => {
  const { a } = makeNodes(box, ["a"]);
  await box.sh(`trustctl ca init --dir ca; trustctl ca sign ${a.id} --name web --dir ca`);
  await box.ok("ca export web --dir ca --out-dir a");
  assert.equal((await box.json("node status --keys a")).name, "web");
});

test("another node's bundle, another CA's and a new folder are called what they are", async (box) => {
  await runningFleet(box, ["a", "b"]);
  await box.ok("ca export b --dir ca --bundle one");
  assert.match(
    (await box.refuses("unknown_node", "node install one --keys a")).message,
    /another node/,
  );
  await box.ok("node status --keys a");
  await box.sh(
    "trustctl ca init --dir other; trustctl ca export --dir other --bundle other.bundle",
  );
  const foreign = "node install other.bundle --keys a --ca other/ca.pub";
  assert.match((await box.refuses("unknown_issuer", foreign)).message, /--reset/);
  const { err, out } = await box.run("ca apply fleet.csv --dir ca --bundle media/stick/b");
  assert.match(err, /warning: .*media\/stick.*mounted/);
  assert.match(out, /^Nothing to sign: 2 unchanged/);
});

test("a clock that is ahead is named where it takes every certificate away", async (box) => {
  const clock = await shiftedClock(box);
  await runningFleet(box, ["a", "b"]);
  for (const command of [EXPORT, `${INSTALL} --pins`]) {
    assert.match((await box.run(command, clock("+380d"))).err, /warning: by this clock/, command);
    assert.doesNotMatch((await box.run(command)).err, /warning: (?!Barrel P2P skips)/);
  }
}, NEEDS_CLOCK);

test("one ca apply --trust-clock ends what a clock that was ahead began", async (box) => {
  const clock = await shiftedClock(box);
  listNodes(box, makeNodes(box, ["a"]));
  await box.ok("ca init --dir ca");
  await box.ok("rotate ca --dir ca", clock("+3000d"));
  await box.ok(APPLY, clock("+3000d"));
  assert.match((await box.run(`${APPLY} --trust-clock`)).err, /a was signed at 20.* holds until/);
  assert.equal((await box.json(APPLY)).changed, false);
  for (const isRotated of [true, false]) {
    assert.equal((await box.json("rotate ca --dir ca --if-older-than 1y")).changed, isRotated);
  }
}, NEEDS_CLOCK);

test("a dry run repairs nothing, and a repair is a change", async (box) => {
  await runningFleet(box, ["a"]);
  await box.ok("key gen --out root");
  box.remove("ca/crl.bin");
  box.edit("ca/audit.jsonl", (text) => `${text}{"v":1,`);
  for (
    const command of [
      "ca apply fleet.csv",
      `ca sign ${A.id}`,
      `ca sign ${A.id} ${B.id}`,
      "ca sign --batch fleet.csv --out-dir certs",
      "ca renew a --out-dir certs",
      "ca revoke a",
      "crl build",
      "rotate ca",
      "rotate root --new-root root.key",
    ]
  ) await box.unchanged(() => box.ok(`${command} --dir ca --dry-run`));
  assert.equal((await box.json(APPLY)).changed, true);
});

test("the log and the advice tell a root from a signing key", async (box) => {
  const root = keyOf(40);
  box.write("root.key", root.seed);
  await box.sh("trustctl ca init; trustctl rotate root --new-root root.key");
  assert.match(
    await box.ok("audit show"),
    new RegExp(`rotate +root ${root.id}; the signing key stays`),
  );
  assert.match((await box.refuses("policy", `ca revoke ${root.id}`)).message, /rotate root/);
  await box.ok(`ca sign ${A.id}`);
  await box.ok("rotate ca --root root.key --grace 0");
  assert.match(await box.ok("audit show"), new RegExp(`no grace, by root ${root.id}`));
  // No clock has a part in that end, so a reissue has nothing to do and nothing to doubt.
  assert.deepEqual((await box.json("rotate ca --root root.key --reissue certs")).reissued, []);
});

test("inspect keeps the hash of bare bytes that a neighbour shows to be public", async (box) => {
  box.write("web.key", A.seed);
  box.write("web.txt", A.id);
  const { kind, sha256: hash } = await box.json("inspect web.txt");
  assert.deepEqual([kind, hash], ["public_key", sha256(A.pub)]);
});
