import assert from "node:assert/strict";
import { fixture, iso, now, test } from "../support/sandbox.ts";
import {
  A,
  A2,
  B,
  CA,
  CA2,
  certificate,
  EXPIRY,
  flipped,
  IDENTITY_POINT,
  keyFrom,
  list,
  newIds,
  SEED_THAT_IS_A_POINT,
} from "../support/wire.ts";

async function initAround(box, key = CA) {
  box.write("root.key", key.seed);
  await box.ok("ca init --key root.key");
}

test("a certificate's life: sign, verify, rotate, revoke", async (box) => {
  await box.ok("ca init");
  assert.deepEqual(box.files(), ["audit.jsonl", "ca.key", "ca.pub", "crl.bin"]);
  const id = await box.ok("key gen");
  const before = now();
  assert.equal(await box.ok(`ca sign ${id}`), "node-cert.bin");
  const verdict = await box.json("verify node-cert.bin --node node.pub");
  assert.deepEqual([verdict.node_id, verdict.metadata, verdict.revocation_checked], [id, {}, true]);
  const signedAt = verdict.expires_at - 365 * 86_400;
  assert.ok(before <= signedAt && signedAt <= now());
  await box.ok("rotate ca");
  await box.ok("verify node-cert.bin");
  await box.ok(`ca revoke ${id}`);
  await box.refuses("revoked", "verify node-cert.bin");
});

test("ca sign writes the same bytes as postcard and ring", async (box) => {
  await initAround(box);
  await box.ok(`ca sign ${A.id} --expires ${iso(EXPIRY)}`);
  assert.deepEqual(box.read("node-cert.bin"), fixture("interop/native/a-cert.bin"));
  await box.ok(
    `ca sign ${B.id} --expires ${
      iso(EXPIRY)
    } --name b --meta 🔑=q --meta ～=p --meta role=storage --meta 9=y --meta 10=x`,
  );
  assert.deepEqual(box.read("b-cert.bin"), fixture("interop/native/b-cert.bin"));
});

test("ca init never replaces a CA, whole or in part", async (box) => {
  await box.ok("ca init --dir whole");
  for (const name of ["ca.key", "ca.pub", "audit.jsonl", "crl.bin"]) {
    box.copy(`whole/${name}`, `only-${name}/${name}`);
  }
  await box.unchanged(async () => {
    for (const dir of box.list(".")) await box.refuses("exists", `ca init --dir ${dir}`);
  });
});

test("ca sign refuses what it must, and then changes nothing", async (box) => {
  await initAround(box, keyFrom(SEED_THAT_IS_A_POINT));
  await box.ok(`ca revoke ${B.id}`);
  await box.ok(`ca sign ${A2.id} --name taken`);
  await box.unchanged(async () => {
    assert.match((await box.refuses("revoked", `ca sign ${B.id}`)).message, /new key/);
    await box.refuses("weak_key", `ca sign ${IDENTITY_POINT.toHex()}`);
    await box.refuses("private_key", "ca sign ca.key");
    await box.refuses("private_key", "ca sign -", { input: box.read("ca.key") });
    await box.refuses("policy", "ca sign ca.pub");
    await box.refuses("expired", `ca sign ${A2.id} --expires 2020-01-01`);
    await box.refuses("expired", `ca sign ${A2.id} --expires 0`);
    await box.refuses("exists", `ca sign ${A2.id} --name taken`);
    await box.refuses("unknown_node", "ca sign nobody");
    await box.rejects("unreadable", "ca sign missing.pub");
    await box.rejects("malformed", `ca sign ${A2.id.slice(1)}`);
    for (
      const flags of [
        "--expires 365",
        "--expires 03/04/2027",
        "--name ../up",
        "--meta novalue",
        "--meta a=1 --meta a=2",
      ]
    ) {
      await box.rejects("usage", `ca sign ${A2.id} ${flags}`);
    }
    assert.equal(await box.ok(`ca sign ${A2.id} --dry-run --out-dir new`), "new/node-cert.bin");
  });
  for (const name of ["ca.key", "ca.pub"]) {
    const original = box.read(name);
    box.write(name, name === "ca.key" ? CA2.seed : CA2.pub);
    await box.unchanged(() => box.refuses("keypair_mismatch", `ca sign ${A2.id}`));
    box.write(name, original);
  }
});

test("metadata may have any key, __proto__ included", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --meta __proto__=x --meta constructor=a=b`);
  const expected = JSON.parse('{"__proto__": "x", "constructor": "a=b"}');
  assert.deepEqual(
    (await box.json("verify node-cert.bin --require __proto__=x")).metadata,
    expected,
  );
  assert.deepEqual((await box.json("ca list")).nodes[0].metadata, expected);
});

test("a node is revoked by key, name or certificate, and twice is harmless", async (box) => {
  await initAround(box);
  for (const [name, key] of Object.entries({ a: A, b: B, c: A2 })) {
    await box.ok(`ca sign ${key.id} --name ${name}`);
  }
  box.write("foreign.bin", certificate(CA2, A.pub));
  await box.unchanged(async () => {
    await box.refuses("unknown_node", "ca revoke a nobody");
    await box.refuses("unknown_issuer", "ca revoke foreign.bin");
  });
  await box.ok(`ca revoke ${A.id} b c-cert.bin --reason compromised`);
  const shown = await box.json("crl show");
  assert.deepEqual([shown.sequence, shown.verified], [2, true]);
  assert.deepEqual(shown.entries.map((entry) => entry.node_id), [A.id, B.id, A2.id].sort());
  const again = await box.unchanged(() => box.json("ca revoke a --reason superseded"));
  assert.deepEqual([again.revoked[0].already_revoked, again.revoked[0].revocation_reason], [
    true,
    "compromised",
  ]);
  await box.ok("ca revoke b --out entry.bin");
  assert.equal((await box.json("inspect entry.bin")).node_id, B.id);
});

test("crl build merges entries and lists of this CA only, and keeps its period", async (box) => {
  await initAround(box);
  box.load("interop/native", "native");
  box.write("other.bin", list(CA, 40, [A2.pub]));
  box.write("damaged.bin", flipped(box.read("native/b-revocation.bin"), 20));
  await box.unchanged(async () => {
    await box.refuses("crl_invalid", "crl build native/list-ca2.bin");
    await box.refuses("bad_signature", "crl build damaged.bin");
    await box.refuses("malformed", "crl build native/a-cert.bin");
    await box.rejects("too_large", "crl build -", { input: list(CA, 2 ** 53 - 1) });
  });
  const built = await box.json("crl build native/b-revocation.bin other.bin --next-update 7d");
  assert.deepEqual([built.sequence, built.count, built.added], [41, 2, 2]);
  await box.refuses("revoked", `ca sign ${B.id}`);
  await box.ok(`ca revoke ${A.id}`);
  const shown = await box.json("crl show");
  assert.deepEqual([shown.sequence, shown.next_update - shown.issued_at], [42, 7 * 86_400]);
  assert.equal((await box.json("crl build --next-update 0")).next_update, null);
  box.copy("crl.bin", "elsewhere/crl.bin");
  assert.equal((await box.json("crl show elsewhere/crl.bin")).verified, false);
  await box.refuses("crl_invalid", `crl show elsewhere/crl.bin --ca ${CA2.id}`);
});

test("a lost, older or damaged crl.bin never un-revokes a node", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id}`);
  const empty = box.read("crl.bin");
  await box.ok(`ca revoke ${A.id}`);
  const current = box.read("crl.bin");
  const accidents = [
    [() => box.remove("crl.bin"), "crl_rollback"],
    [() => box.write("crl.bin", empty), "crl_rollback"],
    [() => box.write("crl.bin", flipped(current, 30)), "crl_invalid"],
  ];
  for (const [accident, reason] of accidents) {
    accident();
    await box.refuses(reason, "verify node-cert.bin");
    await box.ok("ca export --out-dir out --force");
    assert.deepEqual(box.read("out/crl.bin"), current);
    await box.refuses("revoked", `ca sign ${A.id} --out again.bin`);
    assert.deepEqual(box.read("crl.bin"), current);
  }
});

test("every public file is rebuilt from the log", async (box) => {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name a`);
  await box.ok("rotate ca");
  const before = box.snapshot();
  for (const name of ["ca.pub", "crl.bin", "rotations.bin", "a-cert.bin"]) box.remove(name);
  await box.ok(`ca sign ${B.id} --name b`);
  await box.ok("ca export a --out-dir .");
  for (const name of ["ca.pub", "crl.bin", "rotations.bin", "a-cert.bin"]) {
    assert.equal(box.hex(name), before[name]);
  }
});

test("a directory with only ca.key and ca.pub works, and takes over a list and a chain", async (box) => {
  box.write("bare/ca.key", CA.seed);
  box.write("bare/ca.pub", CA.pub);
  assert.match((await box.run(`ca sign ${A.id} --dir bare`)).err, /no key revoked/);
  assert.deepEqual(box.log("bare").map(({ event }) => event), ["init", "sign", "list"]);
  await box.ok("verify node-cert.bin --dir bare --min-sequence 1");

  const files = {
    "ca.key": "ca2.key",
    "ca.pub": "ca2.pub",
    "crl.bin": "list-ca2.bin",
    "rotations.bin": "ca-rotation.bin",
  };
  for (const [name, source] of Object.entries(files)) {
    box.write(`old/${name}`, fixture(`interop/native/${source}`));
  }
  // These files are dated 2027, which the clock may not have reached.
  await box.refuses("revoked", `ca sign ${B.id} --dir old --out b.bin --trust-clock`);
  await box.ok("rotate ca --dir old --trust-clock");
  const shown = await box.json("crl show --dir old");
  assert.deepEqual([shown.sequence, shown.entries[0].node_id], [4, B.id]);
  await box.ok(`audit verify --dir old --ca ${CA.id}`);
});

test("a log restored from an old backup loses no revocation", async (box) => {
  await box.ok("ca init");
  const old = box.read("audit.jsonl");
  await box.ok(`ca revoke ${A.id}`);
  box.write("audit.jsonl", old);
  await box.refuses("log_truncated", "audit verify");
  await box.refuses("log_truncated", "ca export --out-dir out");
  await box.refuses("revoked", `ca sign ${A.id}`);
  await box.ok(`ca revoke ${B.id}`);
  const shown = await box.json("crl show");
  assert.deepEqual([shown.sequence, shown.entries.length], [3, 2]);
  await box.ok("audit verify");
  await box.ok("rotate ca");
  box.write("audit.jsonl", old);
  await box.unchanged(() => box.refuses("log_truncated", `ca sign ${A2.id}`));
});

test("a list by a retired key, put in the CA's folder, is not adopted", async (box) => {
  await initAround(box);
  await box.ok("rotate ca --grace 0");
  const current = box.read("crl.bin");
  box.write("crl.bin", list(CA, 1000, [A.pub]));
  await box.ok(`ca sign ${A.id}`);
  assert.deepEqual(box.read("crl.bin"), current);
  box.write("crl.bin", list(CA, 1000, [A.pub]));
  box.remove("audit.jsonl");
  await box.unchanged(() => box.refuses("crl_invalid", "crl build"));
});

test("signing one certificate proves the whole log", async (box) => {
  await box.ok("ca init");
  await box.ok("ca sign --batch - --out-dir certs", { input: newIds(400).join("\n") });
  box.edit("audit.jsonl", (text) => `damage${text}`);
  await box.unchanged(() => box.refuses("log_invalid", `ca sign ${A.id}`));
  await box.refuses("log_invalid", "ca list");
});

test("ca export writes public files only, with the node's TOML", async (box) => {
  await initAround(box);
  await box.ok(`ca sign ${A.id} --name web-1`);
  await box.ok("ca export web-1 --out-dir out");
  assert.deepEqual(box.list("out"), ["ca.pub", "cluster.toml", "crl.bin", "web-1-cert.bin"]);
  assert.equal(
    box.text("out/cluster.toml").replace(/^#.*\n/gm, ""),
    `[cluster]\nca_pubkey = "${CA.id}"\nnode_cert = "web-1-cert.bin"\n`,
  );
  await box.ok("verify out --dir out");
  await box.unchanged(() => box.ok("ca export web-1 --out-dir out"));
  await box.ok("ca revoke web-1");
  await box.refuses("revoked", "ca export web-1 --out-dir other");
  await box.ok("ca export --out-dir out");
  await box.refuses("revoked", "verify out --dir out");
});
