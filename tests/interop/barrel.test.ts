// Each folder that pin doctor flags here is one that Barrel P2P's own key store (51accf5) fails on.
import assert from "node:assert/strict";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { A, A2, B, CA, keyFrom, keyOf, sha256 } from "../support/wire.ts";

const KEYS = "data/keys";
const PINS = `${KEYS}/trusted`;
const env = PASSPHRASE;

function node(box, keys, own, pins = {}) {
  box.write(`${keys}/node.key`, own.seed);
  box.write(`${keys}/node.pub`, own.pub);
  for (const [name, key] of Object.entries(pins)) box.write(`${keys}/trusted/${name}.pub`, key.pub);
}

/** Expects these findings, runs their fixes, and expects none. */
async function mend(box, expected) {
  const { findings } = await box.unchanged(() => box.refuses("problems_found", "pin doctor"));
  assert.deepEqual(
    findings.map(({ code, path }) => `${code} ${path.slice(KEYS.length + 1)}`),
    expected,
  );
  for (const { fix } of findings) await box.sh(fix.split(",")[0], { env });
  await box.ok("pin doctor");
}

test("pin doctor finds an own pair that Barrel would replace or refuse", async (box) => {
  node(box, KEYS, A, { "b@h": B });
  const pkcs8 = Uint8Array.fromHex(`302e020100300506032b657004220420${A.seed.toHex()}`).toBase64();
  const faults = [
    ["missing_public_key node.pub", () => box.remove(`${KEYS}/node.pub`)],
    ["encoded_key node.pub", () => box.write(`${KEYS}/node.pub`, `${A.id}\n`)],
    [
      "encoded_key node.key",
      () =>
        box.write(
          `${KEYS}/node.key`,
          `-----BEGIN PRIVATE KEY-----\n${pkcs8}\n-----END PRIVATE KEY-----\n`,
        ),
    ],
    ["sealed_key node.key", () => box.ok(`key seal ${KEYS}/node.key ${CHEAP}`, { env })],
  ];
  for (const [finding, cause] of faults) {
    await cause();
    await box.ok("pin doctor --allow-plain-names");
    await mend(box, [finding]);
    assert.deepEqual([box.read(`${KEYS}/node.key`), box.read(`${KEYS}/node.pub`)], [A.seed, A.pub]);
  }
  box.remove(PINS);
  await box.ok(`key seal ${KEYS}/node.key ${CHEAP}`, { env });
  const { code, err } = await box.run("pin doctor");
  assert.equal(code, 0);
  assert.match(err, /sealed, and Barrel P2P reads only/);
});

test("pin doctor finds pins that Barrel crashes on, misnames or never sees", async (box) => {
  node(box, KEYS, A, { "b@h.pub": B, "ж@h": A2 });
  box.write(`${KEYS}/c@h.pub`, CA.pub);
  for (const name of ["pins.json", "cluster.bundle", "crl.bin"]) box.write(`${KEYS}/${name}`, "{}");
  await mend(box, [
    "double_extension trusted/b@h.pub.pub",
    "non_ascii_name trusted/ж@h.pub",
    "misplaced_pin c@h.pub",
  ]);
  assert.deepEqual(box.snapshot(PINS), { [`${PINS}/b@h.pub`]: B.id, [`${PINS}/c@h.pub`]: CA.id });
  box.write(`${PINS}/trusted/d@h.pub`, A2.pub);
  const { findings } = await box.refuses("problems_found", "pin doctor");
  assert.deepEqual(findings.map(({ path }) => path), [`${PINS}/trusted`]);
  assert.match((await box.run(`pin add e@h.pub ${A2.id}`)).err, /without its file's \.pub/);
});

// Only root can give a file away.
const testAsRoot = Deno.uid() === 0 ? test : (name) => Deno.test.ignore(name, () => {});

testAsRoot("under sudo, pin doctor finds what the folder's owner cannot read", async (box) => {
  node(box, KEYS, A, { "b@h": B, "c@h": CA, "d@h": A2, "e@h": keyOf(20) });
  await box.sh(`cd ${KEYS}; chown -R 4242:4242 .; chown 0:0 node.key node.pub trusted trusted/[bc]*
    chown 0 trusted/e*; chmod 640 trusted/[be]*; chmod 200 trusted/d*; chmod 744 trusted`);
  const denied = ["node.key", "trusted", "trusted/b@h.pub", "trusted/d@h.pub"];
  await mend(box, denied.map((path) => `owner_cannot_read ${path}`));
});

test("rotate key writes node.pub where Barrel needs it, and none for Shoal", async (box) => {
  for (const keys of [KEYS, "barrel", ".shoal"]) box.write(`${keys}/node.key`, A.seed);
  box.write("barrel/trusted/b@h.pub", B.pub);
  for (const keys of [KEYS, "barrel"]) {
    const id = await box.ok(`rotate key --keys ${keys}`);
    assert.deepEqual([box.hex(`${keys}/node.pub`), keyFrom(box.read(`${keys}/node.key`)).id], [
      id,
      id,
    ]);
  }
  await box.ok("rotate key --keys .shoal");
  assert.ok(!box.exists(".shoal/node.pub"));
});

testAsRoot("under sudo, the node can read all that rotate key and pin add make", async (box) => {
  box.write(`${KEYS}/node.key`, A.seed);
  await box.sh("chown -R 4242:4242 data");
  await box.ok("rotate key");
  await box.ok(`pin add b@h ${B.id}`);
  for (const name of ["node.key", "node.pub", "trusted", "trusted/b@h.pub"]) {
    assert.equal(Deno.statSync(box.path(`${KEYS}/${name}`)).uid, 4242, name);
  }
});

test("rotate key replaces what a linked node.pub leads to, and keeps the link", async (box) => {
  box.write("secret/node", A.seed, 0o600);
  box.write("public/node", A.pub);
  await box.sh(
    `mkdir -p ${KEYS}; cd ${KEYS}; ln -s ../../secret/node node.key; ln -s ../../public/node node.pub`,
  );
  const id = await box.ok("rotate key");
  assert.deepEqual([box.hex("public/node"), keyFrom(box.read("secret/node")).id], [id, id]);
  assert.ok(Deno.lstatSync(box.path(`${KEYS}/node.pub`)).isSymlink);
  box.write("public/node.next", A.pub);
  const { findings } = await box.refuses("problems_found", "pin doctor");
  assert.deepEqual(findings.map(({ code }) => code), ["unfinished_rotation"]);
});

testAsRoot("under sudo, rotate key follows no link that the node's user planted", async (box) => {
  node(box, KEYS, A);
  box.write("passwd", "root:x:0:0\n");
  await box.sh(`ln -s ../../passwd ${KEYS}/rotation.bin; chown -hR 4242:4242 data`);
  await box.rejects("unwritable", "rotate key");
  assert.deepEqual([box.text("passwd"), box.read(`${KEYS}/node.key`)], ["root:x:0:0\n", A.seed]);
});

test("pin rm and pin apply say that a running node keeps the old pin", async (box) => {
  box.load("interop/native");
  node(box, KEYS, B, { "a@h": A });
  for (const command of ["pin apply a@h a-rotation.bin", "pin rm a@h"]) {
    assert.match((await box.run(command)).err, /keeps the old pin until it restarts/);
  }
});

test("pin diff leaves out each node's own pin, and nothing else", async (box) => {
  node(box, "a", A, { "b@h": B, "c@h": CA });
  node(box, "b", B, { "a@h": A, "c@h": CA });
  const same = { ok: true, differences: [], own: ["a@h", "b@h"] };
  assert.deepEqual(await box.json("pin diff b --keys a"), same);
  box.remove("b/node.key");
  box.remove("a/node.pub");
  assert.deepEqual(await box.json("pin diff b/trusted --keys a/trusted"), same);
  const names = async () =>
    (await box.refuses("problems_found", "pin diff b --keys a")).differences.map(({ name }) =>
      name
    );
  box.write("b/trusted/alias@h.pub", A.pub);
  assert.deepEqual(await names(), ["a@h", "alias@h"]);
  box.remove("b/trusted/alias@h.pub");
  await box.ok("rotate key --keys a");
  assert.deepEqual(await names(), ["a@h"]);
});

test("every pin command takes trusted/ itself for its key directory", async (box) => {
  box.load("interop/native", "native");
  node(box, KEYS, B, { "a@h": A });
  await box.sh(`ln -s ${PINS} link`);
  for (const keys of [PINS, `${PINS}/`, `${PINS}/.`, "link"]) {
    assert.deepEqual((await box.json(`pin list --keys ${keys}`)).pins.map(({ id }) => id), [A.id]);
  }
  assert.match(await box.sh(`cd ${PINS}; trustctl pin show a@h --keys .`), new RegExp(A.id));
  const inside = { env: { TRUSTCTL_KEYS: PINS } };
  await box.refuses("key_mismatch", `pin check a@h ${CA.id} --mode tofu`, inside);
  await box.ok(`pin add c@h ${CA.id}`, inside);
  await box.ok("pin apply a@h native/a-rotation.bin", inside);
  await box.ok("pin rm c@h", inside);
  assert.deepEqual(box.snapshot(PINS), { [`${PINS}/a@h.pub`]: A2.id });
  box.remove(`${KEYS}/node.pub`);
  await box.refuses("problems_found", "pin doctor", inside);
  await box.ok(`pin add c@h ${CA.id} --keys fresh/trusted`);
  assert.deepEqual(box.files("fresh"), ["fresh/trusted/c@h.pub"]);
  assert.match((await box.run("pin list --keys data")).err, /did you mean --keys data\/keys\?/);
  // A key directory may itself be named trusted.
  node(box, "trusted", B, { "a@h": A });
  assert.equal((await box.json("pin show a@h --keys trusted")).id, A.id);
});

test("pin list shows ids, and a fingerprint is never taken for one", async (box) => {
  const peers = [20, 21, 22, 23, 24, 25].map(keyOf);
  node(box, KEYS, A, Object.fromEntries(peers.map((key, index) => [`p${index}@h`, key])));
  assert.deepEqual(
    (await box.ok("pin list")).split("\n").slice(0, 2).map((line) => line.split(/ +/)),
    [
      ["NAME", "FINGERPRINT", "ID"],
      ["p0@h", sha256(peers[0].pub), peers[0].id],
    ],
  );
  // Some of these fingerprints are valid keys, and some are not.
  for (const [index, { pub, id }] of peers.entries()) {
    assert.equal((await box.json(`pin check p${index}@h ${sha256(pub).toUpperCase()}`)).id, id);
    await box.ok(`pin add renamed${index}@h ${sha256(pub)}`);
    assert.equal(box.hex(`${PINS}/renamed${index}@h.pub`), id);
  }
  await box.refuses("key_mismatch", `pin check p0@h ${sha256(peers[1].pub)}`);
  assert.notEqual((await box.run(`pin check p0@h ${peers[0].id.slice(0, 16)}`)).code, 0);
});

test("pin show and pin rm take a unique prefix, and a name comes first", async (box) => {
  const hexName = B.id.slice(0, 10);
  node(box, KEYS, CA, { "a@h": A, "b@h": B, "x@h": A2, "y@h": A2, [hexName]: keyOf(20) });
  for (
    const typed of [A.id, A.id.slice(0, 8), `${A.id.slice(0, 16)}…`, sha256(A.pub).slice(0, 8)]
  ) {
    assert.equal((await box.json(`pin show ${typed}`)).name, "a@h");
  }
  assert.equal((await box.json(`pin show ${hexName}`)).id, keyOf(20).id);
  await box.unchanged(async () => {
    await box.refuses("not_found", `pin rm ${A.id.slice(0, 7)}`);
    await box.refuses("ambiguous_name", `pin rm a@h ${A2.id.slice(0, 12)}`);
  });
  assert.deepEqual((await box.json(`pin rm ${sha256(B.pub)} ${A.id.slice(0, 8)}`)).removed, [
    "b@h",
    "a@h",
  ]);
});
