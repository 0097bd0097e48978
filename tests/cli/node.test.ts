import assert from "node:assert/strict";
import { APPLY, listNodes, makeNodes, runningFleet } from "../support/fleet.ts";
import { test } from "../support/sandbox.ts";
import * as wire from "../support/wire.ts";

const { A, B, bundle, bytes, CA, CA2, certificate, checksummed, EXPIRY, flipped, list } = wire;
const install = (name, file = "cluster.bundle") => `node install ${file} --keys ${name}`;

test("a first install needs --ca, and a second changes nothing", async (box) => {
  const { a } = makeNodes(box, ["a"]);
  const ca = await box.ok("ca init --dir ca");
  listNodes(box, { a });
  await box.ok(APPLY);
  await box.unchanged(async () => {
    await box.rejects("usage", install("a"));
    await box.rejects("usage", `${install("a")} --reset`);
    await box.refuses("unknown_issuer", `${install("a")} --ca ${CA.id}`);
    await box.rejects("unreadable", `${install("nowhere")} --ca ${ca}`);
  });
  assert.equal((await box.json(`${install("a")} --ca ${ca}`)).changed, true);
  const files = ["ca.pub", "cluster.toml", "crl.bin", "installed.bundle", "node-cert.bin"];
  assert.deepEqual(box.list("a"), [...files, "node.key", "node.pub", "whole.bundle"]);
  assert.match(
    box.text("a/cluster.toml"),
    new RegExp(`ca_pubkey = "${ca}"\nnode_cert = "node-cert.bin"`),
  );
  await box.ok(
    "verify a/node-cert.bin --dir a --node a/node.pub --require name=a --min-sequence 1",
  );
  box.write("a/ca.pub", "");
  await box.rejects("malformed", install("a"));
  await box.ok(`${install("a")} --ca ${ca}`);
  await box.unchanged(async () => {
    assert.match(await box.ok(install("a")), /^No changes/);
    assert.equal((await box.json(`${install("a")} --ca ${ca}`)).changed, false);
  });
});

test("a bundle that is cut, altered, older, diverged or another CA's changes nothing", async (box) => {
  const { nodes } = await runningFleet(box, ["a", "b", "c"]);
  await box.sh(`cp cluster.bundle first.bundle; cp -r ca twin
    trustctl ca revoke c --dir twin; trustctl ca export --dir twin --bundle twin.bundle
    trustctl ca revoke b --dir ca; trustctl ca export --dir ca --bundle second.bundle
    trustctl ca sign ${A.id} --dir ca; trustctl ca export --dir ca --bundle cluster.bundle
    trustctl ca init --dir other; trustctl ca export --dir other --bundle other.bundle`);
  await box.ok(install("a"));
  const good = box.read("cluster.bundle");
  const mended = (at) => checksummed(flipped(good.slice(0, -32), at));
  const at = (part) => good.toHex().indexOf(part.toHex()) / 2;
  const offers = [
    [good.slice(0, -1), "malformed"],
    [good.slice(0, 300), "malformed"],
    [bytes(good, "\n"), "malformed"],
    [flipped(good, at(A.pub) + 40), "malformed"],
    ["", "malformed"],
    [box.read("ca/crl.bin"), "malformed"],
    [good.with(3, 3), "unsupported_version"],
    [mended(at(nodes.b.pub)), "log_invalid"],
    [box.read("first.bundle"), "crl_rollback"],
    [box.read("second.bundle"), "crl_rollback"],
    [box.read("twin.bundle"), "diverged"],
    [box.read("other.bundle"), "unknown_issuer"],
  ];
  await box.unchanged(async () => {
    for (const [input, reason] of offers) await box.refuses(reason, install("a", "-"), { input });
    await box.refuses("unknown_issuer", `${install("a", "other.bundle")} --ca other/ca.pub`);
  });
  await box.refuses("unknown_node", `${install("a", "other.bundle")} --reset --ca other/ca.pub`);
  assert.equal(box.hex("a/ca.pub"), box.hex("other/ca.pub"));
  assert.ok(box.files("a/backups").some((name) => name.endsWith("crl.bin")));
});

test("a node that is revoked or not listed takes the list, and exits 1", async (box) => {
  const { ca, nodes: { a } } = await runningFleet(box, ["a", "b"]);
  listNodes(box, { a });
  await box.ok(`${APPLY} --prune`);
  assert.equal((await box.refuses("revoked", install("b"))).changed, true);
  await box.refuses("revoked", "node status --keys b");
  await box.ok("key gen --out new/node");
  await box.refuses("unknown_node", `${install("new")} --ca ${ca}`);
  await box.refuses("revoked", "verify b/node-cert.bin --dir new");
});

test("older loose files make verify refuse, until the next install mends them", async (box) => {
  const { nodes: { a } } = await runningFleet(box, ["a", "b"]);
  await box.sh("cp cluster.bundle old.bundle; cp -r a then");
  listNodes(box, { a });
  await box.sh(`trustctl ${APPLY} --prune; trustctl ${install("a")}`);
  const checking = "verify b/node-cert.bin --ca a/ca.pub";
  await box.refuses("crl_rollback", `${checking} --bundle old.bundle`);
  await box.refuses("revoked", `${checking} --bundle cluster.bundle`);
  await box.ok("verify b/node-cert.bin --ca then/ca.pub --bundle old.bundle");
  for (const accident of ["cp then/crl.bin a/", "rm a/crl.bin"]) {
    await box.sh(accident);
    await box.refuses("crl_rollback", checking);
    await box.refuses("crl_rollback", "node status --keys a");
    assert.equal((await box.json(install("a"))).changed, true);
    await box.refuses("revoked", checking);
  }
  await box.sh(
    `trustctl rotate ca --dir ca; trustctl ${APPLY}; cp -r a before; trustctl ${install("a")}
    cp before/{ca.pub,crl.bin} a/; rm a/rotations.bin`,
  );
  await box.refuses("crl_rollback", "verify before/node-cert.bin --dir a");
});

test("files that were copied by hand count as held, and a configuration is left alone", async (box) => {
  const { a } = makeNodes(box, ["a"]);
  listNodes(box, { a, b: B });
  await box.sh(`trustctl ca init --dir ca; trustctl ${APPLY}; trustctl ca revoke b --dir ca
    cp ca/crl.bin a/; trustctl key convert ca/ca.pub --to hex --out a/ca.pub; rm a/node.pub`);
  box.write("a/cluster.toml", '[cluster]\nsecret = "ours"\n');
  await box.unchanged(() => box.refuses("crl_rollback", install("a")));
  const next = await box.ok("rotate ca --dir ca");
  await box.ok("ca export a --dir ca --bundle cluster.bundle");
  assert.match((await box.run(install("a"))).err, /cluster.toml has other settings/);
  assert.deepEqual([box.text("a/ca.pub"), box.text("a/cluster.toml")], [
    `${next}\n`,
    '[cluster]\nsecret = "ours"\n',
  ]);
  await box.ok("node status --keys a");
});

test("a strict cluster of 20 takes one apply, and one install on each node", async (box) => {
  const names = Array.from({ length: 20 }, (_, index) => `n${index}@host`);
  const nodes = makeNodes(box, names);
  const ca = await box.ok("ca init --dir ca");
  listNodes(box, nodes);
  await box.ok(APPLY);
  for (const name of names) {
    await box.ok(`${install(name)} --ca ${ca} --pins`);
    assert.deepEqual(
      names.map((peer) => box.hex(`${name}/trusted/${peer}.pub`)),
      names.map((peer) => nodes[peer].id),
    );
  }
  await box.ok("pin doctor --keys n0@host");
  delete nodes["n7@host"];
  listNodes(box, nodes);
  await box.ok(`${APPLY} --prune`);
  assert.deepEqual((await box.json(install("n0@host"))).pins, { added: [], removed: ["n7@host"] });
  await box.refuses("untrusted_key", "pin check n7@host n7@host/node.pub --keys n0@host");
  await box.unchanged(() => box.ok(`${install("n0@host")} --pins`));
});

test("--pins changes no pin that it did not make, unless its key is revoked", async (box) => {
  const { me, db, web, gone, next, own } = makeNodes(box, [
    "me",
    "db",
    "web",
    "gone",
    "next",
    "own",
  ]);
  const pins = () =>
    Object.fromEntries(box.list("me/trusted").map((file) => [file, box.hex(`me/trusted/${file}`)]));
  const offer = (seq, certified, revoked = [], options = {}) => {
    const files = certified.map(([name, { pub }, expiry = EXPIRY]) =>
      certificate(CA, pub, expiry, [["name", name]])
    );
    const crl = list(CA, seq, revoked.map(({ pub }) => pub));
    return { input: bundle(CA, [], crl, files, options) };
  };
  const installing = `${install("me", "-")} --ca ${CA.id} --pins`;
  for (const [name, { pub }] of Object.entries({ own, db: A, alias: gone })) {
    box.write(`me/trusted/${name}.pub`, pub);
  }
  const first = offer(1, [["me", me], ["db", db], ["web", web], ["../up", B], ["old", CA2, 1]], [
    gone,
  ]);
  assert.match((await box.run(installing, first)).err, /"db" has another pin/);
  const settled = { "db.pub": A.id, "me.pub": me.id, "own.pub": own.id, "web.pub": web.id };
  assert.deepEqual(pins(), settled);
  await box.ok(installing, offer(2, [["me", me], ["web", web], ["web", next]], [gone]));
  await box.ok(installing, offer(3, [["me", me]], [gone], { whole: 0 }));
  assert.deepEqual(pins(), settled);
  const forged = flipped(certificate(CA, B.pub, EXPIRY, [["name", "b"]]), -1);
  const input = bundle(CA, [], list(CA, 4, [gone.pub]), [forged]);
  await box.unchanged(() => box.refuses("bad_signature", installing, { input }));
  await box.ok(installing, offer(4, [["me", me], ["web", next]], [gone]));
  assert.deepEqual(pins(), { ...settled, "web.pub": next.id });
});

test("node status says what ends when, and --warn exits 1 for cron", async (box) => {
  const { ca, nodes } = await runningFleet(box, ["a"]);
  const status = await box.json("node status --keys a --warn 30d");
  const { log } = await box.json("ca status --dir ca");
  assert.deepEqual([status.node_id, status.ca, status.status, status.log.head], [
    nodes.a.id,
    ca,
    "valid",
    log.head,
  ]);
  await box.refuses("expiring", "node status --keys a --warn 1y");
  await box.refuses("expired", "node status --keys a --at 2y");
  await box.ok("key gen --out bare/node");
  await box.rejects("unreadable", "node status --keys bare");
});

test("promtool accepts the metrics, and a fleet that has lapsed shows in them", async (box) => {
  const { a } = makeNodes(box, ["a"]);
  const ca = await box.ok("ca init --dir ca");
  await box.ok([
    "ca",
    "sign",
    a.id,
    "--dir",
    "ca",
    "--out",
    "a.bin",
    "--expires",
    "2090-01-01",
    "--name",
    'x"\\y\nz',
  ]);
  await box.sh(`trustctl crl build --dir ca --next-update 2095-01-01
    trustctl ca export --dir ca --bundle cluster.bundle; trustctl ${install("a")} --ca ${ca}`);
  const labels = `{node_id="${a.id}",name="x\\"\\\\y\\\\u000az"}`;
  const expected = {
    "ca status --dir ca": [
      'trustctl_ca_nodes{status="expired"} 1',
      `trustctl_ca_certificate_expiry_timestamp_seconds${labels} 3786912000`,
      "trustctl_ca_crl_sequence 2",
    ],
    "node status --keys a": [
      `trustctl_node_certificate_valid${labels} 0`,
      `trustctl_node_certificate_expiry_timestamp_seconds${labels} 3786912000`,
      "trustctl_node_crl_next_update_timestamp_seconds 3944678400",
    ],
  };
  for (const [command, lines] of Object.entries(expected)) {
    const metrics = await box.ok(`${command} --prometheus --at 2091-01-01`);
    for (const line of lines) assert.ok(metrics.split("\n").includes(line), `${line}\n${metrics}`);
    await box.sh("promtool check metrics", { input: `${metrics}\n` });
  }
}, { needs: ["promtool"] });
