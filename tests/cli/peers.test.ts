import assert from "node:assert/strict";
import * as fc from "fast-check";
import { peers as command } from "../../commands/node/peers.ts";
import { verify } from "../../commands/verify.ts";
import { APPLY, listNodes, runningFleet } from "../support/fleet.ts";
import { test } from "../support/sandbox.ts";
import {
  A,
  B,
  bundle,
  CA,
  CA2,
  CA3,
  certificate,
  delegation,
  EXPIRY,
  flipped,
  IDENTITY_POINT,
  ISSUED,
  keyOf,
  list,
  newKey,
  rotation,
} from "../support/wire.ts";

const FROM_BUNDLE = `node peers --bundle cluster.bundle --ca ${CA.id}`;
const QUIET = { warn() {}, note() {}, progress() {} };

const ascending = (keys) => keys.toSorted((a, b) => a.id < b.id ? -1 : 1);
const ssh = ({ pub }) =>
  `ssh-ed25519 ${
    Uint8Array.fromHex(`0000000b7373682d6564323535313900000020${pub.toHex()}`).toBase64()
  }`;

/** A command in this process, for cases in bulk. */
function inProcess({ flags, run }, typed, args = []) {
  const values = Object.entries(flags).map(([name, flag]) => [
    name,
    flag.convert(name in typed ? [typed[name]] : []),
  ]);
  return run(Object.fromEntries(values), args, QUIET);
}

test("the peers are those whom verify accepts, for any bundle at any time", async (box) => {
  // So few moments that every end often meets the time of the check, or the second before it.
  const moment = fc.integer({ min: ISSUED, max: ISSUED + 6 });
  const optional = fc.oneof(fc.constant(0), fc.constant(0), moment);
  const node = fc.record({
    issuer: fc.constantFrom(CA, CA, CA2, CA2, CA2, CA3),
    expiry: fc.oneof(moment, fc.constant(EXPIRY)),
    state: fc.constantFrom("sound", "sound", "sound", "revoked", "forged", "weak"),
  });
  const cluster = fc.record({
    nodes: fc.array(node, { minLength: 2, maxLength: 6 }),
    grace: moment,
    term: fc.option(optional),
    nextUpdate: optional,
    now: moment,
  });
  const [root, keys] = [keyOf(50), [1, 2, 3, 4, 5, 6].map((index) => keyOf(100 + index))];
  const seen = new Set();
  const property = fc.asyncProperty(cluster, async ({ nodes, grace, term, nextUpdate, now }) => {
    const first = delegation([], 1, [CA, root, CA]);
    const chain = term === null
      ? [rotation(1, CA, CA2, grace)]
      : [first, delegation([first], 2, [root, root, CA2], { until: grace, signerUntil: term })];
    const files = nodes.map(({ issuer, expiry, state }, index) => {
      const key = state === "weak" && index === 0 ? IDENTITY_POINT : keys[index].pub;
      const signed = certificate(issuer, key, expiry, [["name", `n${index}`]]);
      return state === "forged" ? flipped(signed, -1) : signed;
    });
    const revoked = ascending(keys.filter((_, index) => nodes[index]?.state === "revoked"));
    const crl = list(CA2, 1, revoked.map(({ pub }) => pub), nextUpdate);
    box.write("cluster.bundle", bundle(CA2, chain, crl, files));
    files.forEach((file, index) => box.write(`${index}.bin`, file));
    const at = new Date(now * 1000).toISOString();
    const typed = { bundle: box.path("cluster.bundle"), ca: CA.id, at };

    const paths = files.map((_, index) => box.path(`${index}.bin`));
    const { results } = (await inProcess(verify, { ...typed, dir: box.dir }, paths)).json;
    for (const { reason = "valid" } of results) seen.add(reason);
    const accepted = results.filter(({ ok }) => ok).map((
      { node_id, name, metadata, valid_until },
    ) => (
      { node_id, name, metadata, valid_until }
    )).sort((a, b) => a.node_id < b.node_id ? -1 : 1);
    const listing = inProcess(command, { ...typed, keys: box.dir });
    if (nextUpdate === 0 || now < nextUpdate) {
      return assert.deepEqual((await listing).json.peers, accepted);
    }
    await assert.rejects(listing, { reason: "crl_stale" });
    assert.deepEqual(accepted, []);
  });
  await fc.assert(property, { numRuns: 300 });
  assert.deepEqual([...seen].sort(), [
    "bad_signature",
    "crl_stale",
    "expired",
    "issuer_retired",
    "revoked",
    "unknown_issuer",
    "valid",
    "weak_key",
  ]);
});

test("each format has its exact lines", async (box) => {
  const gone = keyOf(100);
  const metadata = [["dns", "Web.Example.org"], ["ip", "10.0.0.7, 2001:DB8:0:0::1"]];
  box.write(
    "cluster.bundle",
    bundle(CA, [], list(CA, 1, [gone.pub]), [
      certificate(CA, A.pub, EXPIRY, [...metadata, ["name", "ops@web-1"], ["role", "admin"]]),
      certificate(CA, B.pub, 2 ** 53 - 1, [["role", "Admin"]]),
      certificate(CA, gone.pub, EXPIRY, [["name", "gone"], ["role", "admin"]]),
    ]),
  );
  const lines = async (flags) => (await box.ok(`${FROM_BUNDLE} --format ${flags}`)).split("\n");
  assert.deepEqual(await lines("known-hosts"), [
    `web-1,web.example.org,10.0.0.7,2001:db8::1 ${ssh(A)} ${A.id}`,
    `@revoked * ${ssh(gone)} ${gone.id}`,
  ]);
  // `date -u -d @3999999999`
  assert.deepEqual(await lines("authorized-keys --meta role=admin"), [
    `expiry-time="20961002070639Z" ${ssh(A)} ops@web-1`,
  ]);
  assert.deepEqual(await lines("allowed-signers"), [
    `ops@web-1 valid-before="20961002070639Z" ${ssh(A)}`,
    `${B.id} valid-before="99991231235959Z" ${ssh(B)}`,
  ]);
  await box.ok(`${FROM_BUNDLE} --format shurli --out shurli`);
  const { peers } = await box.json("shurli peer list --file shurli");
  assert.deepEqual(peers.map(({ role, attributes, comment }) => [role, attributes, comment]), [
    ["admin", { expires: "2096-10-02T07:06:39Z" }, "ops@web-1"],
    ["member", { expires: "9999-12-31T23:59:59Z" }, B.id],
  ]);
  assert.equal((await box.json(`key show ${peers[0].peer_id}`)).id, A.id);
  await box.ok(`${FROM_BUNDLE} --meta role=Admin --out peers.json`);
  assert.deepEqual(JSON.parse(box.text("peers.json")), {
    next_update: null,
    peers: [{ node_id: B.id, name: null, metadata: { role: "Admin" }, valid_until: 2 ** 53 - 1 }],
  });
  await box.rejects("usage", `${FROM_BUNDLE} --format authorized-keys`);
  await box.rejects("usage", "node peers --bundle cluster.bundle");
  await box.refuses("unknown_issuer", `node peers --bundle cluster.bundle --ca ${CA2.id}`);
});

test("--out replaces a file whole, says whether it changed, and destroys nothing", async (box) => {
  const write = (nodes, nextUpdate = 0) => {
    const files = nodes.map(({ pub }, at) => certificate(CA, pub, EXPIRY, [["name", `n${at}`]]));
    box.write("cluster.bundle", bundle(CA, [], list(CA, 1, [CA3.pub], nextUpdate), files));
  };
  for (const format of ["json", "known-hosts", "authorized-keys", "allowed-signers", "shurli"]) {
    const out = `${FROM_BUNDLE} --format ${format} --meta name=n0 --out out/${format}`;
    for (const [node, expected] of [[A, true], [B, true], [B, false]]) {
      write([node]);
      assert.equal((await box.json(out)).changed, expected);
    }
  }
  assert.ok(!box.exists("out/backups"));

  const out = `${FROM_BUNDLE} --format allowed-signers --out`;
  box.write("signers", `me ${ssh(CA2)}\n`, 0o640);
  const inode = Deno.statSync(box.path("signers")).ino;
  assert.match((await box.run(`${out} signers`)).err, /lines from elsewhere/);
  assert.notEqual(Deno.statSync(box.path("signers")).ino, inode);
  assert.deepEqual([box.mode("signers"), box.files("backups").map(box.text)], [0o640, [
    `me ${ssh(CA2)}\n`,
  ]]);
  box.write("node.key", A.seed);
  write([A, B], EXPIRY - 1);
  await box.unchanged(async () => {
    await box.refuses("crl_stale", `${out} signers --at 2097-01-01`);
    for (const path of ["node.key", "cluster.bundle"]) {
      await box.refuses("exists", `${out} ${path}`);
    }
  });
});

test("a node's folder gives the whole bundle's peers, by the newest list", async (box) => {
  const { ca, nodes } = await runningFleet(box, ["a", "b", "c"]);
  const names = async () =>
    (await box.json("node peers --keys a")).peers.map(({ name }) => name).sort();
  assert.deepEqual(await names(), ["a", "b", "c"]);
  assert.match(
    await box.ok("node peers --keys a"),
    RegExp(`^b +${nodes.b.id} +\\S+Z +role=edge$`, "m"),
  );

  await box.ok("ca revoke c --dir ca");
  await box.ok("ca export a --dir ca --bundle a.bundle");
  await box.ok("node install a.bundle --keys a");
  assert.deepEqual(await names(), ["a", "b"]);
  assert.match((await box.run("node peers --keys a")).err, /lacks what was signed since/);
  await box.rejects("unreadable", `node peers --bundle a.bundle --ca ${ca}`);
  await box.refuses("crl_rollback", "node peers --bundle cluster.bundle --ca a/ca.pub");

  // A list that was copied in by hand counts for `verify`, and so it does here.
  listNodes(box, { a: nodes.a });
  await box.ok(`${APPLY} --prune`);
  box.copy("ca/crl.bin", "a/crl.bin");
  assert.deepEqual(await names(), ["a"]);
  box.copy("b/crl.bin", "a/crl.bin");
  await box.refuses("crl_rollback", "node peers --keys a");
  box.remove("b/whole.bundle");
  await box.rejects("unreadable", "node peers --keys b");
});

test("a fleet that is checked on two threads loses only its bad certificates", async (box) => {
  const keys = ascending(Array.from({ length: 2100 }, newKey));
  const isBad = (index) => index % 700 === 699;
  const files = keys.map(({ pub }) => certificate(CA, pub))
    .map((file, index) => isBad(index) ? flipped(file, -1) : file);
  box.write("cluster.bundle", bundle(CA, [], list(CA, 1, [keys[2000].pub]), files));
  const { out, err } = await box.run(`${FROM_BUNDLE} --json`);
  assert.deepEqual(
    JSON.parse(out).peers.map(({ node_id }) => node_id),
    keys.filter((_, index) => !isBad(index) && index !== 2000).map(({ id }) => id),
  );
  assert.deepEqual(
    err.match(/(?<=left out: node )\w+/g),
    [699, 1399, 2099].map((at) => keys[at].id),
  );
});
