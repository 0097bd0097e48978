import assert from "node:assert/strict";
import { iso, test } from "../support/sandbox.ts";
import { A, B, bytes, keyFrom } from "../support/wire.ts";

const VERIFY = "aster verify --root root.pub";

test("re-signing Aster's examples gives its files byte for byte", async (box) => {
  box.load("interop/aster");
  const unicode = ['aster.name=Zürich "east"\n', "10=a", "9=b", "～=c", "🔑=d"];
  for (const name of ["producer", "policy", "producer-unicode"]) {
    const { type, endpoint_id: endpoint, expires_at: expiry, attributes } = JSON.parse(
      box.text(`${name}.json`),
    );
    const pairs = name.endsWith("unicode")
      ? unicode
      : Object.entries(attributes).map((pair) => pair.join("="));
    const flags = [
      ...endpoint ? ["--endpoint-id", endpoint] : [],
      ...pairs.flatMap((pair) => ["--attr", pair]),
    ];
    await box.ok([
      "aster",
      "sign",
      "--root-key",
      "root.key",
      "--type",
      type,
      "--expires",
      iso(expiry),
      "--out",
      "mine.json",
      "--force",
      ...flags,
    ]);
    assert.equal(box.text("mine.json"), box.text(`${name}.json`));
    await box.ok(`${VERIFY} ${name}.json`);
  }
});

test("any string can be an attribute's name or value", async (box) => {
  box.load("interop/aster");
  const json = '{"":"empty","__proto__":"x","a=b":"\\u0000\u007f\u2028\\\\"}';
  await box.ok([
    "aster",
    "sign",
    "--root-key",
    "root.key",
    "--type",
    "policy",
    "--expires",
    iso(2 ** 32),
    "--attributes",
    json,
    "--out",
    "odd.json",
  ]);
  const root = keyFrom(Uint8Array.fromHex(JSON.parse(box.text("root.key")).private_key));
  assert.equal(
    JSON.parse(box.text("odd.json")).signature,
    root.sign(bytes(0, 0, root.pub, 0, 0, 0, 1, 0, 0, 0, 0, json, 0)).toHex(),
  );
  assert.deepEqual((await box.json(`${VERIFY} odd.json`)).attributes, JSON.parse(json));
});

test("aster verify checks root, signature, expiry, endpoint and roles", async (box) => {
  box.load("interop/aster");
  const producer = JSON.parse(box.text("producer.json"));
  const variants = {
    promoted: { ...producer, attributes: { "aster.role": "admin" } },
    rerooted: { ...producer, root_pubkey: A.id },
    "no-nonce": { ...JSON.parse(box.text("ott.json")), nonce: null },
    "policy-nonce": { ...JSON.parse(box.text("ott.json")), type: "policy" },
    "number": { ...producer, attributes: { n: 1 } },
  };
  for (const [name, value] of Object.entries(variants)) box.write(name, JSON.stringify(value));
  box.write("cut", box.text("producer.json").slice(0, 99));
  const transcript = {
    [
      `producer.json --peer ${producer.endpoint_id} --role producer --at ${
        iso(producer.expires_at - 1)
      }`
    ]: "ok",
    [`producer.json --at ${iso(producer.expires_at)}`]: "expired",
    [`producer.json --peer ${A.id}`]: "node_mismatch",
    "expired.json": "expired",
    "promoted": "bad_signature",
    "rerooted": "unknown_issuer",
    "no-nonce": "malformed",
    "policy-nonce": "malformed",
    "number": "malformed",
    "cut": "malformed",
    [`policy.json --peer ${A.id} --role ops.logs`]: "ok",
    "policy.json --role ops": "policy",
    "policy.json --any-of ops.admin,ops.logs": "ok",
    "policy.json --any-of ops.admin,root": "policy",
    "policy.json --all-of ops.status,ops.logs": "ok",
    "policy.json --all-of ops.status,ops.admin": "policy",
  };
  for (const [args, reason] of Object.entries(transcript)) {
    await (reason === "ok"
      ? box.ok(`${VERIFY} ${args}`)
      : box.refuses(reason, `${VERIFY} ${args}`));
  }
  await box.refuses("unknown_issuer", `aster verify producer.json --root ${A.id}`);
  await box.rejects("usage", `${VERIFY} policy.json --all-of ,`);
  assert.deepEqual((await box.json(`${VERIFY} policy.json`)).unchecked, [
    "aster.iid_provider",
    "aster.iid_account",
    "aster.iid_region",
  ]);
});

test("a nonce is consumed exactly once, and only by a token that passes", async (box) => {
  box.load("interop/aster");
  const once = `${VERIFY} ott.json --nonces used.json`;
  await box.unchanged(async () => {
    await box.rejects("usage", `${VERIFY} ott.json`);
    await box.refuses("policy", `${once} --role admin`);
    await box.ok(`${once} --dry-run`);
  });
  const results = await Promise.all(Array.from({ length: 10 }, () => box.run(once)));
  assert.deepEqual(results.map(({ code }) => code).sort(), [0, ...Array(9).fill(1)]);
  assert.deepEqual(JSON.parse(box.text("used.json")), {
    consumed: [JSON.parse(box.text("ott.json")).nonce],
  });
  await box.refuses("nonce_consumed", once);
  box.write("used.json", "");
  await box.rejects("malformed", once);
});

test("a credential signed with a CA's key is in its log, without the token", async (box) => {
  await box.ok("ca init --dir ca");
  await box.ok(`ca revoke ${B.id} --dir ca`);
  box.copy("ca/ca.key", "copy.key");
  await box.ok("aster sign --root-key ca/ca.key --type ott --out ott.json");
  await box.ok(
    `aster sign --root-key copy.key --dir ca --type producer --endpoint-id ${A.id} --out p.json`,
  );
  assert.deepEqual(box.log("ca").slice(-2).map(({ type, node }) => [type, node]), [[
    "aster-ott",
    undefined,
  ], ["aster-producer", A.id]]);
  assert.ok(!box.text("ca/audit.jsonl").includes(JSON.parse(box.text("ott.json")).nonce));
  await box.ok("audit verify --dir ca");
  await box.ok("aster verify ott.json --root ca/ca.pub --nonces used.json");
  await box.refuses(
    "revoked",
    `aster sign --root-key ca/ca.key --type producer --endpoint-id ${B.id} --out b.json`,
  );
});

test("the topic is what b3sum says, and a salt rotation keeps the old salt", async (box) => {
  box.write("mesh_salt", B.pub);
  const expected = () =>
    box.sh("b3sum --no-names", {
      input: bytes(A.pub, "aster-producer-mesh", box.read("mesh_salt")),
    });
  const before = await box.ok(`aster topic --root ${A.id}`);
  assert.equal(before, await expected());
  const { topic, backup } = await box.json(`aster rotate-salt --root ${A.id}`);
  assert.deepEqual([topic, box.hex(`${backup}/mesh_salt`), box.mode("mesh_salt")], [
    await expected(),
    B.id,
    0o600,
  ]);
  assert.notEqual(topic, before);
  box.write("node.key", A.seed);
  await box.rejects("usage", "aster rotate-salt --salt-file node.key");
  await box.rejects("malformed", `aster topic --root ${A.id} --salt-file -`, { input: "short" });
}, { needs: ["b3sum"] });
