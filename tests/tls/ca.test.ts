// The CA's side of TLS, through the command line, as OpenSSL judges it.
import assert from "node:assert/strict";
import { NEEDS_CLOCK, shiftedClock } from "../support/faketime.ts";
import { APPLY, listNodes, makeNodes } from "../support/fleet.ts";
import { releaseTest } from "../support/release.ts";
import { iso, test } from "../support/sandbox.ts";

const NEEDS = { needs: ["openssl"] };

/** What OpenSSL says of the certificate that was exported to `node`, by the CA's present files. */
async function verdict(box, node, flags = "") {
  const said = await box.sh(`trustctl ca export --dir ca --out-dir trust > /dev/null 2>&1
    openssl verify -x509_strict -crl_check_all -CAfile trust/ca.pem -CRLfile trust/crl.pem \
      -untrusted ${node}/ca.pem ${flags} ${node}/cert.pem 2>&1 || true`);
  return /: OK$/.test(said) ? "ok" : /lookup: (.*)/.exec(said)?.[1] ?? said;
}

async function tlsFleet(box, names) {
  const nodes = makeNodes(box, names);
  listNodes(box, nodes);
  await box.sh(`trustctl ca init --dir ca --tls; trustctl ${APPLY}
    for name in ${
    names.join(" ")
  }; do trustctl ca export $name --dir ca --out-dir out/$name; done`);
  return nodes;
}

releaseTest(
  "TLS is turned on once, for every live node, and then shuts out the last release",
  async (box, released) => {
    const { absent, ...listed } = makeNodes(box, ["web-1", "db-1", "absent"]);
    listNodes(box, { ...listed, absent });
    await released.sh(`trustctl ca init --dir ca; trustctl ${APPLY}; trustctl rotate ca --dir ca`);
    listNodes(box, { "web-1": listed["web-1"] });
    assert.equal("tls" in await box.json(`${APPLY} --dry-run`), false);

    const { err } = await box.unchanged(() => box.run(`${APPLY} --tls --dry-run`));
    assert.match(err, /upgrade trustctl on every node first/);
    const { tls, renewed } = await box.json(`${APPLY} --tls`);
    assert.deepEqual([tls, renewed.length], [{ turned_on: true, reissued: 2, old_keys: [] }, 1]);
    assert.equal(box.read("cluster.bundle")[3], 2);
    for (const again of [APPLY, `${APPLY} --tls`]) {
      const { changed, tls } = await box.unchanged(() => box.json(again));
      assert.deepEqual([changed, tls.turned_on], [false, false]);
    }
    await box.ok("ca export absent --dir ca --out-dir out");
    assert.equal(await verdict(box, "out"), "ok");
    assert.equal(box.text("out/ca.pem").match(/BEGIN/g).length, 1);

    await box.ok("ca sign web-1 --dir ca --out web-1.bin");
    await box.ok("audit verify --dir ca");
    assert.match(await box.ok("audit show --dir ca --last 1"), /tls +ca.pem and crl.pem stay/);
    await box.unchanged(() => released.refuses("log_invalid", "ca sign db-1 --dir ca --out x.bin"));
  },
  { ...NEEDS, release: "fc05d7a" },
);

test("a value that X.509 cannot hold is a problem in the plan", async (box) => {
  const { a, b } = makeNodes(box, ["a", "b"]);
  await box.sh(`trustctl ca init --dir ca; trustctl ca sign ${a.id} --dir ca --name a --meta ip=x`);
  box.write("fleet.csv", `node_id,name,dns\n${b.id},b,"b.example,*.example"\n`);
  const { problems } = await box.unchanged(() => box.rejects("malformed", `${APPLY} --tls`));
  assert.deepEqual(problems.map((problem) => problem.replace(/ is no .*/, "")), [
    'b: dns "*.example"',
    'a: ip "x"',
  ]);
});

test("a revocation during a grace ends it for TLS, and the plan says so first", async (box) => {
  const nodes = await tlsFleet(box, ["stays", "goes", "gone"]);
  await box.ok("ca revoke gone --dir ca");
  const rotation = await box.json("rotate ca --dir ca");
  assert.deepEqual(rotation.tls.old_keys, [
    { id: rotation.old_id, valid_until: rotation.old_valid_until },
  ]);
  assert.deepEqual(
    [await verdict(box, "out/stays"), await verdict(box, "out/gone")],
    ["ok", "certificate revoked"],
  );
  box.copy("trust/ca.pem", "out/goes/ca.pem");

  const { err } = await box.unchanged(() => box.run("ca revoke goes --dir ca --dry-run"));
  assert.match(err, /the grace of the retired key \w+ ends now.*1 live node again.*round two/s);
  const { tls } = await box.json(`ca revoke ${nodes.goes.id} --dir ca`);
  assert.deepEqual([tls.reissued, tls.old_keys[0].valid_until], [1, 0]);
  assert.notEqual(await verdict(box, "out/goes"), "ok");
  // Even with the old key's last CRL, which lacks this node, and its CA certificate sent along.
  assert.equal(await verdict(box, "out/goes", "-CRLfile out/goes/crl.pem"), "certificate revoked");
  await box.ok("ca export stays --dir ca --out-dir out/stays");
  assert.equal(await verdict(box, "out/stays"), "ok");
}, NEEDS);

test("the plan gives the date at which the old key's last CRL goes stale", async (box) => {
  await tlsFleet(box, ["web-1"]);
  const { next_update: stale } = await box.json("crl build --dir ca --next-update 7d");
  const { err } = await box.run("rotate ca --dir ca --dry-run");
  assert.ok(err.includes(`ends at ${iso(stale)}, when its last CRL goes stale`), err);
  await box.sh("trustctl rotate ca --dir ca; trustctl crl build --dir ca --next-update 0");
  assert.equal((await box.json("ca status --dir ca --warn 6d")).tls.old_keys[0].valid_until, stale);
  await box.refuses("expiring", "ca status --dir ca --warn 8d");
  assert.equal(await verdict(box, "out/web-1", `-attime ${stale - 1}`), "ok");
  assert.equal(await verdict(box, "out/web-1", `-attime ${stale + 1}`), "CRL has expired");
}, NEEDS);

test("what a clock that was ahead signed is signed again once it is right", async (box) => {
  const at = await shiftedClock(box);
  listNodes(box, makeNodes(box, ["web-1"]));
  await box.ok("ca init --dir ca --tls", at("+30d"));
  await box.ok(APPLY, at("+30d"));
  assert.equal((await box.json(`${APPLY} --trust-clock`)).tls.reissued, 1);
  await box.ok("ca export web-1 --dir ca --out-dir out");
  assert.equal(await verdict(box, "out"), "ok");
}, { needs: [...NEEDS.needs, ...NEEDS_CLOCK.needs] });

test("an export replaces this CA's earlier PEM files, and no others", async (box) => {
  await tlsFleet(box, ["a", "b"]);
  box.copy("ca", "old");
  await box.ok("crl build --dir ca");
  assert.equal((await box.json("ca export a --dir ca --out-dir out/a")).changed, true);
  assert.equal((await box.json("ca export a --dir ca --out-dir out/a")).changed, false);
  box.copy("out/a/crl.pem", "newer/crl.pem");
  box.write("foreign/ca.pem", "somebody else's");
  await box.unchanged(async () => {
    await box.refuses("exists", "ca export b --dir ca --out-dir out/a");
    await box.refuses("exists", "ca export --dir old --out-dir newer");
    await box.refuses("exists", "ca export --dir ca --out-dir foreign");
  });
});

test("an old copy does not write over a bundle with serials that it could not revoke", async (box) => {
  const nodes = await tlsFleet(box, ["a"]);
  box.copy("ca", "old");
  await box.sh(`trustctl ca sign a --dir ca --meta role=edge --out a.bin; trustctl ${APPLY}
    trustctl ca revoke ${nodes.a.id} --dir old`);
  const { message } = await box.refuses("diverged", "ca export --dir old --bundle cluster.bundle");
  assert.match(message, /1 X.509 certificate that the log lacks/);
});

test("a recovery keeps TLS on, with every serial, and the old key's grace", async (box) => {
  const nodes = makeNodes(box, ["a", "b"]);
  listNodes(box, nodes);
  await box.sh(`trustctl key gen --out root; trustctl ca init --dir lost --root root.key --tls
    trustctl ca sign ${nodes.a.id} --dir lost --name a --out a.bin
    trustctl ca export a --dir lost --out-dir out/superseded
    trustctl ca apply fleet.csv --dir lost --bundle cluster.bundle
    trustctl node install cluster.bundle --keys b --ca root.pub --tls; cp -rL b/tls out/b`);
  const { tls, old_id, valid_until } = await box.json(
    "ca recover b --dir ca --root root.key --lost",
  );
  assert.deepEqual([tls.reissued, tls.old_keys], [0, [{ id: old_id, valid_until }]]);
  assert.deepEqual([await verdict(box, "out/b"), await verdict(box, "out/superseded")], [
    "ok",
    "ok",
  ]);

  await box.sh(`trustctl ca export --dir ca --bundle cluster.bundle
    trustctl node install cluster.bundle --keys b; cmp b/tls/cert.pem out/b/cert.pem
    trustctl ca revoke a --dir ca; trustctl audit verify --dir ca`);
  assert.notEqual(await verdict(box, "out/superseded"), "ok");
  const { serial } = await box.json("inspect out/superseded/cert.pem");
  assert.ok((await box.json("inspect trust/crl.pem")).serials.includes(serial));
}, NEEDS);

test("a recovery says when it cannot know every serial, and then gives no grace", async (box) => {
  const { a, b } = makeNodes(box, ["a", "b"]);
  await box.sh(`trustctl key gen --out root; trustctl ca init --dir lost --root root.key --tls
    trustctl ca sign ${a.id} --dir lost --name a --out a.bin; cp -r lost ca
    trustctl ca sign ${b.id} --dir lost --name b --out b.bin
    trustctl ca export b --dir lost --bundle b.bundle`);
  const { err } = await box.run("ca recover b.bundle --dir ca --dry-run");
  assert.match(err, /no CRL can revoke the X.509 certificates of that time/);
  const { tls } = await box.json("ca recover b.bundle --dir ca --root root.key --lost");
  assert.deepEqual([tls.reissued, tls.old_keys[0].valid_until], [1, 0]);
});
