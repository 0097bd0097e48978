import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { HOME_ID, MASTER_ID, withCases } from "../support/shurli.ts";
import { newIds, sha256 } from "../support/wire.ts";

// From libp2p's peer id specification, which gives the second in both forms.
const ED25519 = "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA";
const RSA = "QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N";
const RSA_AS_CID = "bafzbeie5745rpv2m6tjyuugywy4d5ewrqgqqhfnf445he3omzpjbx5xqxe";
const FILE = "authorized_keys";

test("the first peer becomes the admin, and the last admin stays without --force", async (box) => {
  await box.ok(`shurli peer add ${ED25519} --comment laptop --attr group=family`);
  await box.ok(`shurli peer add ${RSA} --expires 2090-01-31`);
  assert.equal(
    box.text(FILE),
    `${ED25519}  role=admin  group=family  # laptop\n${RSA}  role=member  expires=2090-01-31T00:00:00Z\n`,
  );
  await box.unchanged(async () => {
    await box.refuses("exists", `shurli peer add ${RSA_AS_CID}`);
    await box.refuses("policy", `shurli peer rm ${ED25519}`);
    await box.refuses("policy", `shurli peer role ${ED25519} member`);
    await box.refuses("not_found", `shurli peer rm ${newIds(1)[0]}`);
  });
  await box.ok(`shurli peer rm ${ED25519} --force`);
  assert.deepEqual(
    (await box.json("shurli peer list")).peers.map(({ peer_id, role }) => [peer_id, role]),
    [[RSA, "member"]],
  );
});

test("an edit keeps comments, order, unknown attributes and line ends, and Shurli's hash file", async (box) => {
  const before =
    `# relay\r\n\r\n${RSA}\tzz=1 flag aa=b=c   # role=old\r\n${ED25519} role=admin x=y\r\n${RSA_AS_CID}\r\n`;
  box.write(FILE, before);
  box.write(`${FILE}.sha256`, `${sha256(before)}\n`);
  await box.ok(`shurli peer role ${RSA} admin`);
  await box.ok(`shurli peer role ${ED25519} member`);
  assert.equal(
    box.text(FILE),
    `# relay\r\n\r\n${RSA}\tzz=1 flag aa=b=c  role=admin   # role=old\r\n${ED25519} role=member x=y\r\n${RSA_AS_CID}  role=admin\r\n`,
  );
  await box.ok(`shurli peer rm ${RSA} --force`);
  assert.equal(box.text(FILE), `# relay\r\n\r\n${ED25519} role=member x=y\r\n`);
  assert.deepEqual([box.text(`${FILE}.sha256`), box.mode(FILE)], [
    `${sha256(box.read(FILE))}\n`,
    0o644,
  ]);
});

test("no value injects a line or an attribute", async (box) => {
  await box.ok(`shurli peer add ${RSA}`);
  const attributes = [
    "a=b role=admin",
    "a=b\trole",
    "a=b\u00a0c",
    "a=b\u0085c",
    `a=b\n${ED25519}`,
    "a=#",
    "a b=c",
    "role=admin",
    "expires=soon",
    `a=${"x".repeat(257)}`,
  ];
  await box.unchanged(async () => {
    for (const value of attributes) {
      await box.rejects("usage", ["shurli", "peer", "add", ED25519, "--attr", value]);
    }
    for (const value of [`x\n${ED25519} role=admin`, "x\ry", "\x1b[2J"]) {
      await box.rejects("usage", ["shurli", "peer", "add", ED25519, "--comment", value]);
    }
  });
});

test("parallel edits lose nothing and promote one peer", async (box) => {
  await Promise.all(newIds(8).map((id) => box.ok(`shurli peer add ${id}`)));
  const roles = (await box.json("shurli peer list")).peers.map(({ role }) => role);
  assert.deepEqual(roles, ["admin", ...Array(7).fill("member")]);
});

test("the first line of a peer counts, so a later one is no admin", async (box) => {
  withCases(box);
  box.copy("authorized_keys-duplicate", FILE);
  const { out, err } = await box.run("shurli peer list --json");
  assert.deepEqual(JSON.parse(out).peers.map(({ role }) => role), ["member", "admin"]);
  assert.match(err, /line 1: this peer is also on line 2/);
  await box.unchanged(() => box.refuses("policy", `shurli peer rm ${HOME_ID}`));
  await box.ok(`shurli peer rm ${MASTER_ID}`);
  assert.equal(box.text(FILE), `${HOME_ID} role=admin\n`);
});

test("an encoding that Shurli refuses gets a warning, and an edit mends it", async (box) => {
  withCases(box);
  const line = `${MASTER_ID} role=admin\n`;
  const utf16 = Uint8Array.from([...line].flatMap((letter) => [letter.charCodeAt(0), 0]));
  for (const bytes of [box.read("authorized_keys-bom"), utf16]) {
    box.write(FILE, bytes);
    assert.match((await box.run("shurli peer list")).err, /Shurli refuses/);
    assert.match((await box.run(`shurli peer role ${MASTER_ID} admin`)).err, /saved as plain/);
    assert.deepEqual(box.read(FILE), new TextEncoder().encode(line));
    assert.equal((await box.run("shurli peer list")).err, "");
  }
});

test("an expiry comes with a warning, and prune removes every line of the expired", async (box) => {
  const past = "expires=2020-01-01T00:00:00+01:00";
  const kept = `# relay\n${MASTER_ID} role=admin expires=soon\n`;
  box.write(FILE, `${RSA} ${past}\n${kept}${RSA_AS_CID} role=admin\n`);
  const { err } = await box.run(`shurli peer add ${ED25519} --expires 2090-01-31`);
  assert.match(err, /does not enforce expires.*peer prune/);
  assert.match((await box.run("shurli peer list")).err, /never pruned[^]*admits 1 expired peer/);
  assert.equal(await box.unchanged(() => box.ok("shurli peer prune --dry-run")), RSA);
  const { changed, removed } = await box.json("shurli peer prune");
  assert.deepEqual([changed, removed.map(({ peer_id }) => peer_id)], [true, [RSA]]);
  assert.equal((await box.unchanged(() => box.json("shurli peer prune"))).changed, false);
  assert.equal(await box.ok("shurli peer prune --at 2090-02-01"), ED25519);
  assert.equal(box.text(FILE), kept);
});

test("prune keeps the last admin without --force, and makes no file", async (box) => {
  await box.unchanged(() => box.rejects("unreadable", "shurli peer prune"));
  box.write(FILE, `${ED25519} role=admin expires=2020-01-01T00:00:00Z\n${RSA}\n`);
  await box.unchanged(() => box.refuses("policy", "shurli peer prune"));
  await box.ok("shurli peer prune --force");
  assert.equal(box.text(FILE), `${RSA}\n`);
});

test("lines that end in CR alone are one line to Shurli, which gets a warning", async (box) => {
  box.write(FILE, `${ED25519}\r${RSA}\r`);
  const { out, err } = await box.run("shurli peer list --json");
  assert.deepEqual(JSON.parse(out).peers.map(({ peer_id }) => peer_id), [ED25519]);
  assert.match(err, /CR alone/);
});
