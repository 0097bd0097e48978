import assert from "node:assert/strict";
import { NEEDS_CLOCK, shiftedClock } from "../support/faketime.ts";
import { APPLY, listNodes, makeNodes, namesIn } from "../support/fleet.ts";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { A, B, flipped } from "../support/wire.ts";

const plan = async (box, flags = "", options?) =>
  namesIn(await box.json(`${APPLY} ${flags}`.trim(), options));

test("ca apply adds, updates and prunes in one change, and then has nothing to do", async (box) => {
  const { a, b, c, d, e } = makeNodes(box, ["a", "b", "c", "d", "e"]);
  await box.ok(`ca init --dir ca --seal ${CHEAP}`, { env: PASSPHRASE });
  listNodes(box, { a, b, c, d }, { a: ",admin" });
  assert.deepEqual(await plan(box, "", { env: PASSPHRASE }), { added: ["a", "b", "c", "d"] });
  // No passphrase is at hand from here on, unless it is given.
  await box.unchanged(async () => {
    assert.equal(await box.ok(APPLY), "No changes: 4 unchanged.");
    assert.equal((await box.json(APPLY)).changed, false);
  });
  listNodes(box, { a, b, c, e }, { b: "2090-01-01,edge" });
  const expected = { added: ["e"], updated: ["a", "b"], unchanged: ["c"] };
  await box.unchanged(async () => {
    assert.deepEqual(await plan(box, "--dry-run"), { ...expected, absent: ["d"] });
    const screen = await box.ok(`${APPLY} --dry-run --prune`);
    assert.match(screen, /^- revoked +d /m);
    assert.match(screen, /^! a: an older certificate \(name=a role=admin\) holds until/m);
    assert.match(screen, /^Plan: 1 added, 2 updated, 1 unchanged, 1 revoked\.$/m);
  });
  const before = box.log("ca").length;
  assert.deepEqual(await plan(box, "--prune", { env: PASSPHRASE }), {
    ...expected,
    revoked: ["d"],
  });
  assert.equal(box.log("ca").slice(before).filter(({ checkpoint }) => checkpoint).length, 1);
  const { certificates } = await box.json("inspect cluster.bundle");
  assert.deepEqual(certificates.map(({ name }) => name).sort(), ["a", "b", "c", "e"]);
  await box.unchanged(async () => {
    assert.deepEqual(await plan(box, "--prune"), { unchanged: ["a", "b", "c", "e"] });
    assert.equal((await box.json("ca export --dir ca --bundle cluster.bundle")).changed, false);
  });
  listNodes(box, { a, d, e });
  await box.unchanged(() => box.refuses("revoked", APPLY, { env: PASSPHRASE }));
});

test("a name with a new key is one added and one absent, and pruning supersedes it", async (box) => {
  await box.ok("ca init --dir ca");
  listNodes(box, { web: A });
  await box.ok(APPLY);
  listNodes(box, { web: B });
  assert.deepEqual(await plan(box), { added: ["web"], absent: ["web"] });
  assert.deepEqual(await plan(box, "--prune"), { unchanged: ["web"], revoked: ["web"] });
  const [entry] = (await box.json("crl show --dir ca")).entries;
  assert.deepEqual([entry.node_id, entry.revocation_reason], [A.id, "superseded"]);
});

test("an inventory that was cut short does not revoke the fleet", async (box) => {
  const nodes = Object.entries(makeNodes(box, [..."abcdefgh"]));
  await box.ok("ca init --dir ca");
  const keep = (count) => listNodes(box, Object.fromEntries(nodes.slice(0, count)));
  keep(8);
  await box.ok(APPLY);
  keep(5);
  await box.unchanged(async () => {
    assert.match((await box.refuses("policy", `${APPLY} --prune`)).message, /--max-revoke 3/);
    await box.refuses("policy", `${APPLY} --prune --max-revoke 2`);
    assert.equal((await plan(box, "--prune --max-revoke 3 --dry-run")).revoked.length, 3);
    await box.rejects("usage", `${APPLY} --max-revoke 3`);
  });
  keep(0);
  await box.unchanged(() => box.rejects("malformed", `${APPLY} --prune --max-revoke 8`));
  keep(6);
  assert.deepEqual((await plan(box, "--prune")).revoked, ["g", "h"]);
});

test("ca apply renews in the last third, after a lapse and after a rotation, once", async (box) => {
  const clock = await shiftedClock(box);
  const nodes = makeNodes(box, ["short", "long", "fixed"]);
  await box.ok("ca init --dir ca");
  const end = new Date(Date.now() + 40 * 86_400_000).toISOString().slice(0, 10);
  listNodes(box, nodes, { short: "30d,edge", fixed: `${end},edge` });
  await box.ok(APPLY);
  const renewedAt = async (shift, flags) => {
    const { renewed = [] } = await plan(box, flags, clock(shift));
    const again = await box.unchanged(() =>
      box.json(`${APPLY} ${flags ?? ""}`.trim(), clock(shift))
    );
    assert.equal(again.changed, false);
    return renewed;
  };
  assert.deepEqual(await renewedAt("+19d"), []);
  assert.deepEqual(await renewedAt("+21d"), ["short"]);
  assert.deepEqual(await renewedAt("+25d", "--renew-within 400d"), ["short", "long"]);
  await box.ok("rotate ca --dir ca --grace 0", clock("+25d"));
  assert.deepEqual(await renewedAt("+25d"), ["short", "long", "fixed"]);
  assert.deepEqual(await renewedAt("+90d"), ["short"]);
  assert.match(
    (await box.run(APPLY, clock("+90d"))).err,
    /fixed ended at .* as the inventory says/,
  );
}, NEEDS_CLOCK);

test("ca apply renews a list before it goes stale", async (box) => {
  const clock = await shiftedClock(box);
  await box.sh("trustctl ca init --dir ca; trustctl crl build --dir ca --next-update 30d");
  listNodes(box, { a: A });
  assert.equal((await box.json(APPLY)).crl_sequence, 2);
  assert.equal((await box.json(APPLY, clock("+9d"))).changed, false);
  const { changed, crl_renewed, crl_sequence } = await box.json(APPLY, clock("+11d"));
  assert.deepEqual([changed, crl_renewed, crl_sequence], [true, true, 3]);
}, NEEDS_CLOCK);

test("an old copy of the CA signs nothing for a stick that knows more", async (box) => {
  await box.ok("ca init --dir ca");
  listNodes(box, { a: A, b: B });
  await box.sh(`trustctl ${APPLY}; cp -r ca old; trustctl ca revoke b --dir ca`);
  listNodes(box, { a: A }, { a: ",db" });
  await box.ok(APPLY);
  const fromOld = "ca apply fleet.csv --dir old --bundle cluster.bundle";
  await box.unchanged(async () => {
    await box.refuses("crl_rollback", `${fromOld} --force`);
    await box.refuses("crl_rollback", "ca export --dir old --bundle cluster.bundle --force");
  });
  await box.ok("crl build cluster.bundle --dir old");
  assert.deepEqual(namesIn(await box.json(fromOld)), { unchanged: ["a"] });
});

test("ca apply replaces its own outputs, and others' only with --force", async (box) => {
  await box.sh(`trustctl ca init --dir ca; trustctl ca init --dir other
    trustctl ca export --dir other --bundle cluster.bundle; mkdir out; echo notes > out/a-cert.bin`);
  listNodes(box, { a: A, b: B });
  await box.unchanged(async () => {
    await box.refuses("exists", APPLY);
    await box.refuses("exists", "ca apply fleet.csv --dir ca --out-dir out");
    await box.refuses("exists", "ca apply fleet.csv --dir ca --bundle fleet.csv");
    await box.refuses("exists", "ca apply fleet.csv --dir ca --bundle other/ca.key --force");
  });
  await box.ok(`${APPLY} --out-dir out --force`);
  const whole = box.read("cluster.bundle");
  for (const damaged of [whole.subarray(0, 100), flipped(whole, 200), ""]) {
    box.write("cluster.bundle", damaged);
    assert.equal((await box.json(APPLY)).changed, true);
    assert.deepEqual(box.read("cluster.bundle"), whole);
  }
  listNodes(box, { a: A, b: B }, { a: ",db" });
  box.remove("out/b-cert.bin");
  await box.ok(`${APPLY} --out-dir out`);
  const { results } = await box.json("verify out --dir ca");
  assert.deepEqual(results.map(({ metadata }) => metadata.role), ["db", "edge"]);
});

test("ca apply takes a folder of keys and requests, and what ca list prints", async (box) => {
  await box.sh(`trustctl ca init --dir ca; trustctl key gen --out n; mkdir inbox
    trustctl key request --key n.key --name asked --meta role=db --out inbox/request.bin`);
  box.write("inbox/web-1.pub", A.pub);
  const { added } = await box.json("ca apply inbox --dir ca --accept-meta");
  assert.deepEqual(added.map(({ metadata }) => metadata), [{ name: "asked", role: "db" }, {
    name: "web-1",
  }]);
  for (const form of ["--csv", "--json"]) {
    const input = await box.ok(`ca list --dir ca ${form}`);
    assert.equal((await box.json("ca apply - --dir ca --prune", { input })).changed, false);
  }
});

test("a bundle of the same log line is rewritten unless it has the same nodes", async (box) => {
  await box.ok("ca init --dir ca");
  listNodes(box, { a: A, b: B });
  await box.ok(APPLY);
  const whole = box.hex("cluster.bundle");
  assert.equal((await box.json(APPLY)).bundle_changed, false);
  await box.ok("ca export a --dir ca --bundle cluster.bundle");
  assert.notEqual(box.hex("cluster.bundle"), whole);
  assert.equal((await box.json(APPLY)).bundle_changed, true);
  assert.equal(box.hex("cluster.bundle"), whole);
});
