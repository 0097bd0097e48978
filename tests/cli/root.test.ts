import assert from "node:assert/strict";
import { compareBundles, createVerifier } from "../../lib/mod.ts";
import { APPLY, listNodes, makeNodes, namesIn, runningFleet } from "../support/fleet.ts";
import { releaseTest } from "../support/release.ts";
import { CHEAP, iso, now, PASSPHRASE, test } from "../support/sandbox.ts";
import { installToken, keyInToken, NEEDS_TOKEN, PIN } from "../support/token.ts";
import * as wire from "../support/wire.ts";

const { A, B, bundle, CA, CA2, CA3, certificate, delegation, keyFrom, list, rotation } = wire;
const install = (name, file = "cluster.bundle") => `node install ${file} --keys ${name}`;

/** Each makes a root, and returns its id and the flags that give it under a flag's name. */
const KINDS = {
  "a plain file": async (
    box,
    name,
  ) => [await box.ok(`key gen --out ${name}`), (flag) => `${flag} ${name}.key`],
  async "a sealed file"(box, name) {
    box.write(`${name}.txt`, `the passphrase of ${name}\n`);
    const id = await box.ok(`key gen --out ${name} --seal ${CHEAP} --passphrase-file ${name}.txt`);
    return [id, (flag) => `${flag} ${name}.key ${flag}-passphrase-file ${name}.txt`];
  },
  async "paper shares"(box, name) {
    const id = await box.ok(`key gen --out ${name}`);
    await box.sh(
      `trustctl key backup ${name}.key --shares 3 --threshold 2 --out-dir ${name}; rm ${name}.key`,
    );
    return [id, (flag) => `${flag} ${name}/share-3-of-3.txt ${flag} ${name}/share-1-of-3.txt`];
  },
  async "a token"(box, name) {
    Object.assign(box.env, PIN);
    await installToken(box, name);
    const { id, uri } = await keyInToken(box, { token: name });
    return [id, (flag) => `${flag} ${uri}`];
  },
};

for (const [kind, make] of Object.entries(KINDS)) {
  test(`a root that is ${kind} starts a CA, replaces its key, and is replaced`, async (box) => {
    const [[first, asFirst], [second, asSecond]] = [
      await make(box, "first"),
      await make(box, "second"),
    ];
    const { ca } = await runningFleet(box, ["a"], asFirst("--root"));
    assert.deepEqual([ca, box.hex("a/ca.pub")], [first, first]);
    await box.unchanged(() => box.rejects("usage", "rotate ca --dir ca"));
    await box.refuses("key_mismatch", `rotate ca --dir ca ${asSecond("--root")}`);
    box.remove("ca/ca.key");
    await box.ok(`rotate ca --dir ca ${asFirst("--root")}`);
    const replacing = `rotate root --dir ca ${asFirst("--root")} ${asSecond("--new-root")}`;
    assert.equal(await box.ok(replacing), second);
    assert.equal((await box.json(replacing)).changed, false);
    await box.refuses("key_mismatch", `rotate ca --dir ca ${asFirst("--root")}`);
    await box.ok(install("a", "cluster.bundle"));
    assert.deepEqual(namesIn(await box.json(APPLY)), { renewed: ["a"] });
    await box.ok(install("a"));
    assert.equal(box.hex("a/ca.pub"), second);
    await box.ok(`verify a/node-cert.bin --dir a --at 31d`);
    await box.ok(`audit verify --dir ca --ca ${first}`);
  }, kind === "a token" ? NEEDS_TOKEN : {});
}

for (const isKeyLost of [false, true]) {
  test(`the theft drill, ${isKeyLost ? "without" : "with"} the old key`, async (box) => {
    box.write("safe/root.key", CA.seed);
    const { nodes } = await runningFleet(box, ["a", "b"], "--root safe/root.key");
    const stolen = keyFrom(box.read("ca/ca.key"));
    box.write("top.bin", list(stolen, 2 ** 53 - 2));
    await box.sh(`cp -r ca thief; cp cluster.bundle before.bundle
      trustctl ca sign ${A.id} --name evil --dir thief
      trustctl ca revoke b --dir thief; trustctl crl build top.bin --dir thief
      trustctl ca export --dir thief --bundle thief.bundle; cp thief.bundle cluster.bundle`);
    assert.equal((await box.json(`${install("a")} --pins`)).crl_sequence, 2 ** 53 - 1);
    await box.ok("verify evil-cert.bin --dir a");
    assert.deepEqual(box.list("a/trusted"), ["a.pub", "evil.pub"]);

    if (isKeyLost) box.remove("ca/ca.key");
    await box.ok("rotate ca --dir ca --root safe/root.key --grace 0");
    await box.ok(APPLY);
    for (const name of ["a", "b"]) await box.ok(install(name));
    assert.deepEqual([box.hex("a/ca.pub"), box.list("a/trusted")], [CA.id, ["a.pub", "b.pub"]]);
    await box.refuses("issuer_retired", "verify evil-cert.bin --dir a");
    await box.ok("verify a/node-cert.bin b/node-cert.bin --dir a");

    const [before, after] = [box.read("thief/rotations.bin"), box.read("ca/rotations.bin")];
    const forged = (chain) => bundle(CA2, chain, list(CA2, 9), [certificate(CA2, nodes.a.pub)]);
    const attempts = [
      [box.read("thief.bundle"), "crl_rollback"],
      [box.read("before.bundle"), "crl_rollback"],
      [forged([before, rotation(2, stolen, CA2)]), "chain_invalid"],
      [forged([after, rotation(3, stolen, CA2)]), "chain_invalid"],
      [forged([before, delegation(before, 2, [stolen, CA3, CA2], { until: 0 })]), "chain_invalid"],
      [
        forged([before, delegation(before, 2, [CA, CA, CA2], { signers: [stolen, stolen, CA2] })]),
        "chain_invalid",
      ],
      [forged([delegation([], 1, [stolen, CA3, CA2])]), "unknown_issuer"],
      [bundle(stolen, after, list(stolen, 9)), "log_invalid"],
    ];
    const held = box.read("cluster.bundle");
    await box.unchanged(async () => {
      await box.rejects("usage", "rotate ca --dir thief");
      await box.rejects("usage", "rotate root --dir thief --new-root b/node.key");
      for (const [input, reason] of attempts) {
        await box.refuses(reason, install("a", "-"), { input });
        await assert.rejects(createVerifier({ ca: CA.id, bundle: input, held }), { reason });
      }
    });

    const thiefs = box.read("thief.bundle");
    assert.equal(await compareBundles({ ca: CA.id, held: thiefs, offered: held }), "ahead");
    assert.equal(await compareBundles({ ca: CA.id, held, offered: thiefs }), "behind");
    const verifier = await createVerifier({ ca: CA.id, bundle: held, held: thiefs });
    assert.equal(
      (await verifier.verify(box.read("evil-cert.bin"), { node: A.id })).reason,
      "issuer_retired",
    );
    assert.equal(
      (await verifier.verify(box.read("b/node-cert.bin"), { node: nodes.b.id })).ok,
      true,
    );
  });
}

test("a rotation with grace discards no list, and one without takes in no thief's", async (box) => {
  box.write("safe/root.key", CA.seed);
  await runningFleet(box, ["a", "b"], "--root safe/root.key");
  await box.sh(`cp -r ca twin; cp -r ca third; trustctl ca revoke b --dir twin
    trustctl ca export --dir twin --bundle twin.bundle; trustctl ${install("a", "twin.bundle")}
    trustctl rotate ca --dir ca --root safe/root.key; trustctl ${APPLY}; cp twin/crl.bin third/`);
  await box.unchanged(async () => {
    await box.refuses("diverged", install("a"));
    await box.refuses("diverged", "rotate ca --dir third --root safe/root.key --grace 0");
  });
});

test("a copy from before the last rotation can still recover, given the nodes' chain", async (box) => {
  box.write("safe/root.key", CA.seed);
  await runningFleet(box, ["a"], "--root safe/root.key");
  await box.sh(`cp -r ca copy; trustctl rotate ca --dir ca --root safe/root.key; trustctl ${APPLY}
    trustctl ${install("a")}; rm -r ca; mv copy ca; cp a/rotations.bin ca/`);
  const recovery = "rotate ca --dir ca --root safe/root.key --grace 0";
  await box.unchanged(() => box.refuses("log_truncated", `${recovery} --reissue new`));
  assert.equal((await box.json(recovery)).sequence, 3);
  await box.sh(`trustctl ${APPLY}; trustctl ${install("a")}; trustctl audit verify --dir ca`);
  // With no copy at all, a node's public files and the inventory are enough.
  await box.sh(`rm -r ca; mkdir ca; cp a/{ca.pub,rotations.bin,crl.bin} ca/
    trustctl rotate ca --dir ca --root safe/root.key; trustctl ${APPLY}; trustctl ${install("a")}`);
});

test("the signing key's term ends every certificate, is warned of, and can be extended", async (box) => {
  box.write("safe/root.key", CA.seed);
  await runningFleet(box, ["a"], "--root safe/root.key --signer-expires 90d");
  for (const command of ["ca status --dir ca", "node status --keys a"]) {
    const { root, signer_until: end } = await box.json(`${command} --warn 30d`);
    assert.ok(root === CA.id && Math.abs(end - now() - 90 * 86_400) < 600);
    assert.match(await box.ok(command), new RegExp(`^root: +${CA.id}\nkey's term: +until`, "m"));
    assert.match((await box.run(`${command} --at 61d`)).err, /the signing key ends at/);
    assert.match((await box.refuses("expiring", `${command} --warn 90d`)).message, /signing key/);
  }
  const { signer_until: end } = await box.json("ca status --dir ca");
  await box.ok(`verify a/node-cert.bin --dir a --at ${iso(end - 1)}`);
  await box.refuses("issuer_retired", `verify a/node-cert.bin --dir a --at ${iso(end)}`);
  await box.ok("rotate root --dir ca --new-root safe/root.key --signer-expires 200d");
  assert.deepEqual(namesIn(await box.json(APPLY)), { unchanged: ["a"] });
  await box.sh(`trustctl ${install("a")}; trustctl verify a/node-cert.bin --dir a --at 199d`);
  const next = await box.json("rotate ca --dir ca --root safe/root.key");
  assert.equal(next.signer_until - next.rotated_at, 200 * 86_400);
});

test("a root is no node, no signing key and no retired key, and signs no certificate", async (box) => {
  for (const [name, { seed }] of Object.entries({ first: CA, root: CA2, next: CA3, node: A })) {
    box.write(`safe/${name}.key`, seed);
  }
  await box.sh(`trustctl ca init --key safe/first.key; trustctl ca sign ${A.id}
    trustctl rotate ca --grace 2090-01-01; trustctl rotate root --new-root safe/root.key
    trustctl rotate root --root safe/root.key --new-root safe/next.key`);
  box.write("by-root.bin", certificate(CA3, B.pub));
  await box.unchanged(async () => {
    for (const key of ["safe/first.key", "safe/root.key", "safe/node.key", "ca.key"]) {
      await box.refuses("policy", `rotate root --root safe/next.key --new-root ${key}`);
    }
    for (const verb of ["sign", "revoke"]) {
      await box.refuses("policy", `ca ${verb} ${CA3.id} --dry-run --force --out x`);
    }
    await box.refuses("unknown_issuer", "verify by-root.bin");
    await box.ok("verify node-cert.bin --at 364d");
  });
  await box.refuses("policy", "ca init --dir same --key safe/next.key --root safe/next.key");
  box.write("peer/ca.pub", CA.pub);
  assert.equal(await box.ok("rotate accept rotations.bin --ca peer/ca.pub"), CA3.id);
  await box.ok("ca export --out-dir peer");
  assert.equal(box.hex("peer/ca.pub"), CA3.id);
});

test("a sealed signing key stays sealed when the root replaces it unopened", async (box) => {
  box.write("safe/root.key", CA.seed);
  await box.ok(`ca init --root safe/root.key --seal ${CHEAP}`, { env: PASSPHRASE });
  const env = { TRUSTCTL_PASSPHRASE: "the old one is forgotten" };
  await box.unchanged(() => box.rejects("secret_required", "rotate ca --root safe/root.key"));
  assert.equal((await box.json("rotate ca --root safe/root.key", { env })).sealed, true);
  await box.ok("crl build", { env });
  box.remove("ca.key");
  assert.match((await box.run("rotate ca --root safe/root.key")).err, /the new key is plain/);
});

releaseTest(
  "a CA that the release made and rotated adopts a root, and its nodes follow",
  async (box, released) => {
    const { a } = makeNodes(box, ["a"]);
    box.write("safe/root.key", CA.seed);
    await released.sh(
      `trustctl ca init --dir ca; trustctl ca sign ${a.id} --name a --meta role=edge --dir ca
    trustctl ca revoke ${B.id} --dir ca; trustctl ca export a --dir ca --out-dir a; trustctl rotate ca --dir ca`,
    );
    await box.ok("rotate root --dir ca --new-root safe/root.key");
    listNodes(box, { a });
    await box.sh(`trustctl ${APPLY}; trustctl ${install("a")}`);
    assert.equal(box.hex("a/ca.pub"), CA.id);
    assert.match(box.text("a/cluster.toml"), new RegExp(CA.id));
    await box.ok("verify a/a-cert.bin a/node-cert.bin --dir a --at 29d");
    assert.deepEqual(box.read("a/crl.bin"), box.read("ca/crl.bin"));
  },
);
