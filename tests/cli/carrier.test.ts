// What a node makes of bundles from a carrier, who has no key, and from a thief, who has one.
import assert from "node:assert/strict";
import * as kit from "../conformance/kit/writers.ts";
import { makeNodes } from "../support/fleet.ts";
import { now, test } from "../support/sandbox.ts";
import { A, B, EXPIRY, flipped } from "../support/wire.ts";

const { ca1, ca2, ca3, chain, delegation, root1, root2, rotation } = kit;
const ROOTED = chain(delegation(ca1, root1, ca1));
const DISOWNED = chain(delegation(ca1, root1, ca1), delegation(root1, root1, ca2, { grace: 0 }));

const certificate = (ca, subject, name, { expires = EXPIRY, role = "edge" } = {}) =>
  kit.certificate(ca, { subject, expires, pairs: [["name", name], ["role", role]] });

/** Log entry `seq` of `ca`, whose line covers `covered` unless that is null. */
function bundle(seq, certificates, options = {}) {
  const { ca = ca1, rotations = ROOTED, revoked = [], covered = certificates, whole } = options;
  const inOrder = (files) =>
    files.toSorted((a, b) => a.slice(12, 44).toHex() < b.slice(12, 44).toHex() ? -1 : 1);
  const fields = { seq, time: 1, ...covered && kit.hashesOf(inOrder(covered)) };
  const list = kit.list(ca, seq, kit.ascending(revoked));
  return kit.bundle(ca, rotations, list, { certificates: inOrder(certificates), fields, whole });
}

const INSTALL = `node install - --keys me --ca ${root1.id}`;
const pinsOf = (box) =>
  Object.fromEntries(box.list("me/trusted").map((file) => [file, box.hex(`me/trusted/${file}`)]));
const backedUp = (box, name) =>
  box.files("me/backups").filter((path) => path.endsWith(`/${name}`)).map(box.hex);

/** A node with pins, at entry 1. */
async function running(box) {
  const { me, db } = makeNodes(box, ["me", "db"]);
  const [own, peer] = [certificate(ca1, me, "me@h"), certificate(ca1, db, "db@h")];
  const first = bundle(1, [own, peer]);
  const { err } = await box.run(`${INSTALL} --pins`, { input: first });
  assert.equal(err.includes("warning"), false, err);
  assert.equal(box.hex("me/whole.bundle"), first.toHex());
  return { me, db, own, peer, first, pins: { "db@h.pub": db.id, "me@h.pub": me.id } };
}

test("a whole bundle with a certificate added, dropped or swapped changes nothing", async (box) => {
  const { me, own, peer } = await running(box);
  const sets = [[own, peer, certificate(ca1, A, "a@h")], [own], [], [
    certificate(ca1, me, "me@h", { role: "admin" }),
    peer,
  ]];
  await box.unchanged(async () => {
    for (const set of sets) {
      await box.refuses("log_invalid", INSTALL, {
        input: bundle(2, set, { covered: [own, peer] }),
      });
    }
  });
});

test("clearing the whole byte gains a carrier no certificate, pin or lost file", async (box) => {
  const { me, db, own, peer, first, pins } = await running(box);
  const trimmed = (seq, set, more = {}) => ({
    input: bundle(seq, set, { covered: [own, peer], whole: 0, ...more }),
  });
  const admin = certificate(ca1, me, "me@h", { role: "admin" });
  await box.unchanged(async () => {
    await box.ok(INSTALL, trimmed(1, [admin, certificate(ca1, A, "a@h")]));
    await box.refuses("unknown_node", INSTALL, trimmed(1, []));
    await box.refuses("bad_signature", INSTALL, trimmed(2, [flipped(own, -1)]));
  });
  const { code, err } = await box.run(
    INSTALL,
    trimmed(2, [certificate(ca1, me, "me@h", { expires: 5, role: "admin" })]),
  );
  assert.match(err, /node-cert.bin stays, since it holds and the bundle's does not/);
  assert.deepEqual([code, box.hex("me/node-cert.bin"), pinsOf(box)], [0, own.toHex(), pins]);
  const revoking = await box.json(INSTALL, trimmed(3, [own], { revoked: [db] }));
  assert.deepEqual(revoking.pins, { added: [], removed: ["db@h"] });
  assert.deepEqual(backedUp(box, "db@h.pub"), [db.id]);
  assert.equal(box.hex("me/whole.bundle"), first.toHex());
  await box.ok(`${INSTALL} --reset`, trimmed(1, [own]));
  assert.deepEqual([box.exists("me/whole.bundle"), backedUp(box, "whole.bundle")], [false, [
    first.toHex(),
  ]]);
});

test("a line with no hash is taken, and what it replaces is kept", async (box) => {
  const { me, db, own, first } = await running(box);
  const input = bundle(2, [certificate(ca1, me, "me@h", { expires: 5 })], { covered: null });
  const { code, err } = await box.run(INSTALL, { input });
  assert.match(err, /nothing shows that - has all of the CA's certificates/);
  assert.deepEqual([code, box.hex("me/node-cert.bin"), pinsOf(box)], [0, own.toHex(), {}]);
  assert.deepEqual(backedUp(box, "whole.bundle"), [first.toHex()]);
  assert.deepEqual([backedUp(box, "db@h.pub"), backedUp(box, "me@h.pub")], [[db.id], [me.id]]);
});

test("a certificate gives way to an older key's only if the line covers that", async (box) => {
  const { me, own } = await running(box);
  const rotations = chain(
    delegation(ca1, root1, ca1),
    delegation(root1, root1, ca2, { grace: EXPIRY }),
  );
  const [next, state] = [certificate(ca2, me, "me@h"), { ca: ca2, rotations }];
  await box.ok(INSTALL, { input: bundle(2, [next], state) });
  await box.ok(INSTALL, { input: bundle(3, [own], { ...state, whole: 0 }) });
  assert.equal(box.hex("me/node-cert.bin"), next.toHex());
  await box.ok(INSTALL, { input: bundle(3, [own], state) });
  assert.equal(box.hex("me/node-cert.bin"), own.toHex());
});

test("pins that a thief removed come back, but not the thief's own or a revoked key's", async (box) => {
  const { me, db, own, pins } = await running(box);
  box.write("me/trusted/friend@h.pub", A.pub);
  box.write("me/trusted/foe@h.pub", B.pub);
  const planted = [certificate(ca1, ca3, "planted@h"), certificate(ca1, kit.thief, "friend@h")];
  await box.ok(INSTALL, { input: bundle(2, [own, ...planted], { revoked: [A, B, db] }) });
  await box.ok(INSTALL, { input: bundle(3, [own, planted[1]], { revoked: [A, B, db, ca3] }) });
  assert.deepEqual(pinsOf(box), { "friend@h.pub": kit.thief.id, "me@h.pub": me.id });
  const honest = [certificate(ca2, me, "me@h"), certificate(ca2, db, "db@h")];
  const input = bundle(2, honest, { ca: ca2, rotations: DISOWNED, revoked: [B] });
  await box.ok(INSTALL, { input });
  assert.deepEqual(pinsOf(box), { ...pins, "friend@h.pub": A.id });
  await box.unchanged(() => box.ok(INSTALL, { input }));
  await box.ok("pin rm friend@h --keys me");
  await box.unchanged(() => box.ok(INSTALL, { input }));
});

test("--pins says when Barrel P2P would skip a pin", async (box) => {
  const { me, db } = makeNodes(box, ["me", "db"]);
  const input = bundle(1, [certificate(ca1, me, "me@h"), certificate(ca1, db, "db")]);
  for (const _ of ["when it is made", "and whenever the flag is given"]) {
    const { err } = await box.run(`${INSTALL} --pins`, { input });
    assert.match(err, /Barrel P2P skips a pin whose name has no @host.* 1 pin, such as "db"/);
  }
  assert.equal((await box.run(INSTALL, { input })).err, "");
});

test("--ca warns of a key that has been replaced, and names the one to use", async (box) => {
  const { me } = makeNodes(box, ["me"]);
  const newRoot = chain(delegation(ca1, root1, ca2), delegation(root1, root2, ca2));
  const cases = [
    [DISOWNED, ca1, `disowned.* root .* --ca ${root1.id}`],
    [chain(rotation(ca1, ca2)), ca1, `retired.* newest key .* --ca ${ca2.id}`],
    [newRoot, root1, `root that has been replaced.* --ca ${root2.id}`],
    [DISOWNED, root1],
    [DISOWNED, ca2],
  ];
  for (const [rotations, key, warning] of cases) {
    const input = bundle(1, [certificate(ca2, me, "me")], { ca: ca2, rotations });
    const { code, err } = await box.run(`node install - --keys me --reset --ca ${key.id}`, {
      input,
    });
    assert.equal(code, 0);
    if (warning) assert.match(err, new RegExp(warning));
    else assert.doesNotMatch(err, /--ca/);
  }
});

test("node status notices each loose file that is behind the installed bundle", async (box) => {
  const { me } = makeNodes(box, ["me"]);
  const rotations = chain(rotation(ca1, ca2, { grace: EXPIRY }));
  const expires = now() + 86_400;
  const first = bundle(1, [certificate(ca1, me, "me", { expires })], { rotations: kit.EMPTY });
  await box.ok(`node install - --keys me --ca ${ca1.id}`, { input: first });
  box.copy("me", "before");
  const input = bundle(2, [certificate(ca2, me, "me")], { ca: ca2, rotations });
  await box.ok("node install - --keys me", { input });
  // A file that is mounted by itself cannot be renamed over, so its new version stays staged.
  const accidents = [
    ["crl.bin", "mv me/crl.bin me/crl.bin.next; cp before/crl.bin me/"],
    ["node-cert.bin", "cp before/node-cert.bin me/"],
    ["ca.pub", "cp before/ca.pub me/"],
  ];
  for (const [name, accident] of accidents) {
    await box.sh(accident);
    const { message, status } = await box.refuses("crl_rollback", "node status --keys me");
    assert.deepEqual([message.split(";")[0], status], [
      `me/${name} is behind the installed bundle`,
      "crl_rollback",
    ]);
    await box.ok("node install - --keys me", { input });
  }
  await box.ok("node status --keys me");
});
