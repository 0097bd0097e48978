// The tls/ folder that `node install` keeps. tests/tls/ has the servers that read it.
import assert from "node:assert/strict";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { decodeBundle, encodeBundle, entryOf, forOneNode } from "../../lib/formats/bundle.ts";
import { NEEDS_CLOCK, shiftedClock } from "../support/faketime.ts";
import { APPLY, listNodes, makeNodes } from "../support/fleet.ts";
import { CHEAP, iso, now, PASSPHRASE as env, test } from "../support/sandbox.ts";
import { B, flipped } from "../support/wire.ts";

const FILES = ["ca.pem", "cert.pem", "crl.pem", "key.pem"];
const INSTALL = "node install cluster.bundle --keys a";
const STATUS = "node status --keys a";
const filesOf = (box) => box.list("a/tls").filter((name) => name.endsWith(".pem"));
const textsOf = (box) => filesOf(box).map((name) => box.text(`a/tls/${name}`));

/** The node whose key and certificate a server would load, by Node's own X.509 code. */
function servedId(box) {
  const { publicKey } = new X509Certificate(box.read("a/tls/cert.pem"));
  const id = publicKey.export({ format: "der", type: "spki" }).subarray(-32).toString("hex");
  const { x } = createPrivateKey(box.text("a/tls/key.pem")).export({ format: "jwk" });
  assert.equal(Uint8Array.fromBase64(x, { alphabet: "base64url" }).toHex(), id);
  return id;
}

async function fleet(box, flags = "--tls") {
  const nodes = makeNodes(box, ["a", "b"]);
  const ca = await box.ok("ca init --dir ca");
  listNodes(box, nodes);
  await box.ok(`${APPLY} ${flags}`.trim());
  return { ...nodes, first: `${INSTALL} --ca ${ca} --tls` };
}

test("--tls once keeps the four files current, and says when they changed", async (box) => {
  const { a, first } = await fleet(box);
  box.chmod("a/node.key", 0o640);
  const { tls, valid_until } = await box.json(first);
  assert.deepEqual([tls.changed, tls.directory, tls.valid_until], [true, "a/tls", valid_until]);
  assert.deepEqual([filesOf(box), servedId(box), box.mode("a/tls/key.pem")], [FILES, a.id, 0o640]);
  await box.unchanged(async () => assert.equal((await box.json(INSTALL)).changed, false));
  const differing = async (change) => {
    const before = textsOf(box);
    await box.sh(`${change}; trustctl ca export --dir ca --bundle cluster.bundle`);
    const { tls } = await box.json(INSTALL);
    return [tls.changed, ...FILES.filter((_, index) => textsOf(box)[index] !== before[index])];
  };
  assert.deepEqual(await differing("trustctl ca renew b --dir ca --out-dir b"), [false]);
  assert.deepEqual(await differing("trustctl ca renew a --dir ca --expires 2y --out-dir b"), [
    true,
    "cert.pem",
  ]);
  assert.ok((await differing("trustctl ca revoke b --dir ca")).includes("crl.pem"));
  assert.deepEqual(await differing("chmod 600 a/node.key"), [true]);
  const copies = box.files("a/tls").filter((path) => path.endsWith("key.pem"));
  assert.deepEqual([...new Set(copies.map(box.mode))], [0o600]);
  await box.sh(`cd a/tls; openssl verify -crl_check_all -CAfile ca.pem -CRLfile crl.pem cert.pem`);
}, { needs: ["openssl"] });

test("a TLS node writes nothing that it has not authenticated", async (box) => {
  const { a, b, first } = await fleet(box, "");
  await box.unchanged(() => box.refuses("policy", first));
  box.copy("ca", "without");
  await box.ok(`${APPLY} --tls`);
  await box.ok(first);
  await box.sh(`trustctl crl build --dir without; trustctl crl build --dir without
    trustctl crl build --dir without; trustctl ca export --dir without --bundle without.bundle
    trustctl crl build --dir ca; trustctl ca export --dir ca --bundle cluster.bundle`);
  const parts = await decodeBundle(box.read("cluster.bundle"));
  const [own, other] = [a, b].map(({ id }) => entryOf(parts, id));
  const changed = (name) => ({
    ...parts,
    tls: { ...parts.tls, [name]: flipped(parts.tls[name], 40) },
  });
  const offers = [
    [{ ...parts, tls: undefined }, "log_invalid"],
    [changed("stamps"), "log_invalid"],
    [forOneNode(changed("caPem"), own), "log_invalid"],
    [forOneNode(parts, { ...own, stamp: other.stamp }), "bad_signature"],
    [forOneNode(parts, { ...own, stamp: flipped(own.stamp, 23) }), "bad_signature"],
    [await decodeBundle(box.read("without.bundle")), "policy"],
  ];
  await box.unchanged(async () => {
    for (const [offer, reason] of offers) {
      await box.refuses(reason, "node install - --keys a", { input: await encodeBundle(offer) });
    }
  });
});

test("a node with no certificate gets the CA's two files, and keeps a pair that it had", async (box) => {
  const { a, first } = await fleet(box);
  await box.ok("ca export b --dir ca --bundle cluster.bundle");
  assert.equal((await box.refuses("unknown_node", first)).tls.valid_until, null);
  assert.deepEqual(filesOf(box), ["ca.pem", "crl.pem"]);
  await box.ok(APPLY);
  await box.ok(INSTALL);
  const next = await box.ok("rotate key --keys a");
  await box.sh(
    "trustctl ca revoke b --dir ca; trustctl ca export --dir ca --bundle cluster.bundle",
  );
  assert.equal((await box.refuses("unknown_node", INSTALL)).tls.changed, true);
  assert.equal(servedId(box), a.id);
  listNodes(box, { a: { id: next } });
  await box.ok(APPLY);
  await box.ok(INSTALL);
  assert.equal(servedId(box), next);
});

test("a sealed key is never copied out, and somebody else's files are never lost", async (box) => {
  const { a, first } = await fleet(box);
  box.write("sealed.key", a.seed);
  await box.ok(`key seal sealed.key ${CHEAP}`, { env });
  const useKey = (bytes) => box.write("a/node.key", bytes);
  useKey(box.read("sealed.key"));
  await box.unchanged(() => box.refuses("policy", first, { env }));
  useKey(a.seed);
  box.write("a/tls/key.pem", "theirs");
  await box.unchanged(() => box.refuses("exists", first));
  box.remove("a/tls");
  await box.ok(first);
  // A copy that follows links leaves plain files, and a folder in place of .current.
  await box.sh("cp -rL a copy; rm -r a; mv copy a; echo theirs > a/tls/key.pem");
  await box.ok(INSTALL);
  assert.equal(servedId(box), a.id);
  assert.ok(box.files("a/tls/backups").map(box.text).includes("theirs\n"));
  useKey(box.read("sealed.key"));
  box.remove("a/tls/key.pem");
  assert.match((await box.run(INSTALL, { env })).err, /is sealed.*key.pem is left out/);
  assert.deepEqual(filesOf(box), ["ca.pem", "cert.pem", "crl.pem"]);
  box.remove("a/tls/backups");
  assert.deepEqual(box.files("a/tls").filter((path) => path.endsWith("key.pem")), []);
});

test("key seal names the plain key in tls/ once, with a way to be rid of every copy", async (box) => {
  const { first } = await fleet(box);
  await box.ok(first);
  await box.ok("ca revoke b --dir ca");
  await box.ok("ca export --dir ca --bundle cluster.bundle");
  await box.ok(INSTALL);
  const { err } = await box.run(`key seal a/node.key ${CHEAP}`, { env });
  assert.deepEqual(err.match(/\S+key\.pem/g), ["a/tls/key.pem"]);
  assert.match(err, /remove a\/tls to go without TLS/);
});

test("a node says when an old copy of the CA cannot revoke all that TLS admits", async (box) => {
  const { first } = await fleet(box);
  box.copy("ca", "old");
  await box.sh(`trustctl ca renew b --dir ca --expires 2y --out-dir out
    trustctl ca export b --dir ca --out-dir out; trustctl ${APPLY}`);
  await box.ok(first);
  await box.sh(`trustctl ca revoke b --dir old
    trustctl ca export a --dir old --bundle one; trustctl ca export --dir old --bundle whole`);
  const verdict = () =>
    box.sh(`openssl verify -crl_check_all -CAfile a/tls/ca.pem -CRLfile a/tls/crl.pem \
      out/cert.pem 2>&1 || true`);
  let source;
  for (const bundle of ["one", "whole"]) {
    const { code, err } = await box.run(`node install ${bundle} --keys a`);
    assert.equal(code, 0);
    [, source] = /lacks 1 X.509 certificate .*`trustctl ca recover (\S+)`/.exec(err) ?? [];
    assert.deepEqual(box.read(source), box.read("cluster.bundle"));
  }
  assert.match(await verdict(), /OK/);

  await box.ok(`ca recover ${source} --dir old`);
  await box.ok("ca export --dir old --bundle whole");
  assert.equal((await box.run("node install whole --keys a")).err, "");
  assert.match(await verdict(), /certificate revoked/);
}, { needs: ["openssl"] });

test("a node gives up a longer certificate whose X.509 form has not started", async (box) => {
  const at = await shiftedClock(box);
  listNodes(box, makeNodes(box, ["a"]));
  const ca = await box.ok("ca init --dir ca --tls", at("+30d"));
  await box.ok(APPLY, at("+30d"));
  await box.ok(`${INSTALL} --ca ${ca} --tls`);
  await box.ok("ca sign a --dir ca --meta role=edge --trust-clock --out a.bin");
  await box.ok("ca export --dir ca --bundle cluster.bundle");
  await box.ok(INSTALL);
  await box.sh(`cd a/tls; openssl verify -crl_check_all -CAfile ca.pem -CRLfile crl.pem cert.pem`);
}, { needs: ["openssl", ...NEEDS_CLOCK.needs] });

test("inspect says whether a bundle has TLS, and whether its line covers it", async (box) => {
  await fleet(box, "");
  const flags = async (file) => {
    const { tls, certs_covered } = await box.json(`inspect ${file}`);
    return [tls, certs_covered];
  };
  assert.deepEqual(await flags("cluster.bundle"), [false, true]);
  await box.ok(`${APPLY} --tls`);
  await box.ok("ca export a --dir ca --bundle one");
  const parts = await decodeBundle(box.read("cluster.bundle"));
  box.write("altered", await encodeBundle({ ...parts, tls: undefined, certificates: [] }));
  assert.deepEqual(await Promise.all(["cluster.bundle", "one", "altered"].map(flags)), [
    [true, true],
    [true, false],
    [false, false],
  ]);
});

test("node status checks each TLS file, and says when an old key leaves", async (box) => {
  const { first } = await fleet(box);
  await box.ok(first);
  const old = box.hex("ca/ca.pub");
  await box.sh(
    "cp -rL a/tls before; trustctl key convert b/node.key --private --to pem --out b.pem",
  );
  const end = now() + 10 * 86_400;
  await box.ok(`rotate ca --dir ca --grace ${iso(end)} --bundle cluster.bundle`);
  await box.ok(INSTALL);
  const { tls } = await box.json(STATUS);
  assert.deepEqual([tls.valid_until, tls.old_keys], [end, [{ id: old, valid_until: end }]]);
  assert.match(await box.ok(STATUS), new RegExp(`old key: +${old.slice(0, 8)} until ${iso(end)}`));
  const early = await box.run(`${STATUS} --at ${iso(tls.starts_at - 1)}`);
  assert.match(early.err, new RegExp(`TLS WILL FAIL on this node until ${iso(tls.starts_at)}`));
  assert.equal((await box.run(`${STATUS} --at ${iso(tls.starts_at)}`)).err, "");
  await box.ok(APPLY);
  await box.ok(INSTALL);
  const accidents = [
    ...["ca", "crl", "cert"].map((name) => [`cp before/${name}.pem a/tls/`, "crl_rollback"]),
    ["cp b.pem a/tls/key.pem", "keypair_mismatch"],
  ];
  for (const [accident, reason] of accidents) {
    await box.sh(accident);
    await box.refuses(reason, STATUS);
    assert.equal((await box.json(INSTALL)).tls.changed, true);
  }
  await box.ok(STATUS);
});

test("the frozen bundle of version 2, its CA and its node still open", async (box) => {
  box.load("v2");
  await box.ok(`audit verify --dir ca --ca ${B.id}`);
  await box.unchanged(async () => {
    await box.ok("ca export --dir ca --bundle cluster.bundle");
    await box.ok("node install cluster.bundle --keys node");
  });
  await box.ok("node install cluster.bundle --keys node --tls");
  for (const name of box.list("tls")) {
    assert.equal(box.text(`node/tls/${name}`), box.text(`tls/${name}`));
  }
  await box.ok("node status --keys node");
  await box.ok("ca revoke c@host --dir ca");
  await box.ok("ca export --dir ca --bundle cluster.bundle");
  assert.deepEqual((await box.json("node install cluster.bundle --keys node")).pins.removed, [
    "c@host",
  ]);
});

Deno.test("a bundle with TLS holds 250,000 nodes, each with four serials", async () => {
  const [nodes, size] = [250_000, 214];
  const all = new DataView(new ArrayBuffer(nodes * size));
  const certificates = Array.from({ length: nodes }, (_, index) => {
    all.setUint32(index * size + 12, index);
    return new Uint8Array(all.buffer, index * size, size);
  });
  const [none, stamps, serials] = [0, 88, 4 * 64].map((each) => new Uint8Array(nodes * each));
  const tls = { caPem: none, crlPem: none, stamps, serials };
  const bundle = { chain: none, list: none, line: none, isWhole: true, certificates, tls };
  assert.equal((await decodeBundle(await encodeBundle(bundle))).certificates.length, nodes);
});

test("a crl.bin that is copied in by hand does not pass for a revocation in tls/ or pins", async (box) => {
  const { first } = await fleet(box);
  box.copy("a", "pinned");
  box.copy("a", "plain");
  await box.ok(first);
  await box.ok("node install cluster.bundle --ca ca/ca.pub --keys pinned --pins");
  await box.ok("node install cluster.bundle --ca ca/ca.pub --keys plain");
  assert.match((await box.run("ca revoke b --dir ca")).err, /install a new bundle on every node/);
  for (const keys of ["a", "pinned", "plain"]) box.copy("ca/crl.bin", `${keys}/crl.bin`);
  const messageOf = async (keys) =>
    (await box.refuses("crl_rollback", `node status --keys ${keys}`)).message;
  assert.match(await messageOf("a"), /^a\/crl.bin has 1 revocation that a\/tls lacks/);
  assert.match(await messageOf("pinned"), /1 revocation that pinned\/trusted lacks/);
  await box.ok("node status --keys plain");
  await box.ok("ca export --dir ca --bundle cluster.bundle");
  await box.ok(INSTALL);
  await box.ok(STATUS);
});

test("node status calls crl.pem stale when only crl.bin was renewed", async (box) => {
  const { first } = await fleet(box);
  await box.ok("crl build --next-update 1d --dir ca");
  await box.ok("ca export --dir ca --bundle cluster.bundle");
  await box.ok(first);
  await box.ok("crl build --next-update 30d --dir ca");
  box.copy("ca/crl.bin", "a/crl.bin");
  await box.ok(`${STATUS} --at 23h`);
  const { message } = await box.refuses("crl_stale", `${STATUS} --at 25h`);
  assert.match(message, /^a\/tls\/crl.pem: .* install a new bundle$/);
});
