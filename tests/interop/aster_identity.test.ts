import assert from "node:assert/strict";
import { parse } from "smol-toml";
import { CHEAP, iso, now, PASSPHRASE, test } from "../support/sandbox.ts";
import { installToken, keyInToken, NEEDS_TOKEN, PIN } from "../support/token.ts";
import { A, B, bytes, keyFrom } from "../support/wire.ts";

const ENROLL = "aster enroll --root-key root.key";
const VERIFY = "aster verify --root root.pub";
const OPS_ID = "8d38f174fdbc278e2a1b53a9cb30ca435f80867429f8eef2b430c32914935d86";
const PRODUCER_ID = "10d16660b2375b13bc343a176219c31b219f3b44205abb9abbae5131a98ba541";

/** Returns the root. Aster's own identities are in theirs/. */
function setUp(box) {
  box.load("interop/aster");
  box.load("cases/aster", "theirs");
  for (const name of box.files("theirs")) box.chmod(name, 0o600);
  return keyFrom(Uint8Array.fromHex(JSON.parse(box.text("root.key")).private_key));
}

const toml = (box, name) => JSON.parse(JSON.stringify(parse(box.text(name))));

test("enroll writes what Aster's CLI does, and the attribute that it leaves out", async (box) => {
  setUp(box);
  for (
    const [file, role, name] of [
      ["theirs/producer.cred", "producer", "billing"],
      ["theirs/no-capabilities.cred", "consumer", "laptop"],
    ]
  ) {
    const expected = toml(box, file);
    expected.peers[0].attributes = { "aster.role": role };
    box.write("seed.key", Uint8Array.fromBase64(expected.node.secret_key));
    const out = `new/${name}.cred`;
    await box.ok(
      `${ENROLL} --role ${role} --name ${name} --key seed.key --expires 2090-01-01 --out ${out}`,
    );
    assert.deepEqual([toml(box, out), box.mode(out)], [expected, 0o600]);
  }
});

test("a new identity has a new key, which is never printed", async (box) => {
  const root = setUp(box);
  box.write("empty", "");
  const ids = new Set();
  for (const out of [".aster-identity", "empty"]) {
    const enrolled = await box.run(
      `${ENROLL} --role consumer --type ott --name a --expires ${iso(2 ** 32)} --out ${out} --json`,
    );
    const { node, peers: [{ nonce, signature }] } = toml(box, out);
    const key = keyFrom(Uint8Array.fromBase64(node.secret_key));
    ids.add(key.id);
    assert.deepEqual([node.endpoint_id, JSON.parse(enrolled.out).endpoint_id], [key.id, key.id]);
    const terms = [0, 0, 0, 1, 0, 0, 0, 0, '{"aster.role":"consumer"}'];
    const signed = bytes(1, 1, key.id, root.pub, terms, 1, Uint8Array.fromHex(nonce));
    assert.deepEqual([signature, box.mode(out)], [root.sign(signed).toHex(), 0o600]);
    for (const { out: text, err } of [enrolled, await box.run(`${VERIFY} ${out} --dry-run`)]) {
      assert.match(text, new RegExp(key.id));
      for (const secret of [node.secret_key, key.seed.toHex(), nonce]) {
        assert.ok(!(text + err).includes(secret));
      }
    }
  }
  assert.equal(ids.size, 2);
});

test("extending and renewing keep every other byte of an identity", async (box) => {
  setUp(box);
  const extras = `handle = "@me"  # mine\n[peers.published_services.Inner]\nname = "kept"\n\n` +
    `[published_services.Billing]\nproducer_token = "hunter2"\nbig = 9007199254740993\nf = 1.0`;
  for (const lineEnd of ["\n", "\r\n"]) {
    const before = (box.text("theirs/producer.cred") + extras).replaceAll("\n", lineEnd);
    box.write("id", before);
    box.chmod("id", 0o644);
    const { err } = await box.run(`${ENROLL} --role producer --name second --out id`);
    assert.match(err, /other users could read[^]*first producer, "billing"/);
    assert.ok(box.text("id").startsWith(before));
    assert.equal(box.mode("id"), 0o600);

    const extended = box.text("id");
    const renewal = `${ENROLL} --role producer --name billing --expires 2091-01-01 --out id`;
    assert.equal((await box.json(renewal)).replaced, true);
    const rest = (text) => text.replace(/^(expires_at|signature|attributes) = .*\r?\n/gm, "");
    assert.equal(rest(box.text("id")), rest(extended));
    assert.ok(box.text("id").endsWith(extended.slice(before.length)));
    const { expires_at } = await box.json(`${VERIFY} id --name billing`);
    assert.equal(iso(expires_at), "2091-01-01T00:00:00Z");
    await box.ok(`${VERIFY} id --name second`);
  }
  await box.rejects("usage", `${VERIFY} id`);
  await box.refuses("not_found", `${VERIFY} id --name third`);
});

test("a refused enrollment changes no file and logs nothing", async (box) => {
  setUp(box);
  await box.ok("ca init --dir ca");
  const enroll = "aster enroll --root-key ca/ca.key --name a --role consumer";
  assert.equal((await box.json(`${enroll} --attr team=x --out id`)).logged, true);
  assert.equal(box.log("ca").at(-1).node, toml(box, "id").node.endpoint_id);
  const id = box.text("id");
  box.write("subtable", id.replace(/^attributes = .*/m, '[peers.attributes]\nteam = "x"'));
  box.write("disguised", id + `note = """\nsignature = "kept"\n"""\n`);
  box.write("other-id", id.replace(/endpoint_id = .*/, `endpoint_id = "${A.id}"`));
  box.write("no-secret", id.replace(/secret_key = .*/, ""));
  box.write("cut", id.slice(0, 120));
  box.write("shoal.toml", '[node]\ndata_dir = "x"\n');
  box.write("a.key", A.seed);
  await box.unchanged(async () => {
    for (const flags of ["", " --attr team=x --expires 1d", " --attr team=x --type ott"]) {
      await box.refuses("exists", `${enroll} --out id${flags}`);
    }
    await box.refuses("exists", `${ENROLL} --name a --role consumer --attr team=x --out id`);
    for (const out of ["subtable", "disguised", "no-secret", "cut", "shoal.toml", "root.key"]) {
      await box.rejects("malformed", `${enroll} --force --out ${out}`);
    }
    await box.refuses("keypair_mismatch", `${enroll} --force --out other-id`);
    await box.refuses("key_mismatch", `${enroll} --force --key a.key --out id`);
    await box.refuses("policy", `${ENROLL} --name a --role consumer --key root.key --out new`);
    await box.refuses("exists", `${enroll} --out ca/trustctl.toml`);
    assert.equal((await box.run(`${enroll} --out -`)).code, 2);
    await box.rejects("usage", `${ENROLL} --name a --out new`);
    await box.rejects("usage", `${ENROLL} --name a --role producer --type ott --out new`);
  });
  await box.ok(`${enroll} --out id --force`);
  await box.ok(`ca revoke ${toml(box, "id").node.endpoint_id} --dir ca`);
  await box.unchanged(() => box.refuses("revoked", `${enroll} --out id`));
});

test("enrolments that race all reach one identity", async (box) => {
  setUp(box);
  const names = ["a", "b", "c", "d"];
  await Promise.all(names.map((n) => box.ok(`${ENROLL} --role consumer --name ${n} --out id`)));
  for (const name of names) await box.ok(`${VERIFY} id --name ${name}`);
});

test("a node adds a credential that was signed for its id elsewhere", async (box) => {
  setUp(box);
  box.write("a.key", A.seed);
  const sign = "aster sign --root-key root.key --type producer --endpoint-id";
  await box.ok(`${sign} ${A.id} --out a.json`);
  await box.ok(`${sign} ${OPS_ID} --out ops.json`);
  box.write("forged.json", box.text("a.json").replace("{}", '{"aster.role": "admin"}'));
  const add = (file) => `aster enroll --credential ${file} --name p`;
  const rest = "--root root.pub --key a.key --out id";
  await box.unchanged(async () => {
    await box.refuses("node_mismatch", `${add("ops.json")} ${rest}`);
    await box.refuses("bad_signature", `${add("forged.json")} ${rest}`);
    await box.refuses("expired", `${add("expired.json")} ${rest}`);
    await box.refuses("unknown_issuer", `${add("a.json")} --root ${B.id} --key a.key --out id`);
    await box.rejects("usage", `${add("a.json")} --key a.key --out id`);
    await box.rejects("usage", `${add("a.json")} --root root.pub --out id`);
    await box.rejects("usage", `${add("a.json")} ${rest} --expires 1y`);
  });
  await box.ok(`${add("a.json")} ${rest}`);
  await box.unchanged(() => box.ok(`${add("a.json")} ${rest}`));
  const { node, peers: [peer] } = toml(box, "id");
  assert.deepEqual([node.secret_key, peer.role, peer.signature], [
    A.seed.toBase64(),
    "producer",
    JSON.parse(box.text("a.json")).signature,
  ]);
  await box.ok(`${add("ops.json")} --root root.pub --out theirs/ops.cred`);
  assert.equal((await box.json(`${VERIFY} theirs/ops.cred`)).name, "p");
});

test("aster verify reads Aster's identities and credential_type", async (box) => {
  setUp(box);
  const verify = "aster verify --root theirs/root.pub --at 2027-01-01";
  const { name, roles, endpoint_id, unchecked } = await box.json(`${verify} theirs/ops.cred`);
  assert.deepEqual([name, roles, endpoint_id, unchecked], ["ops", ["ops.status"], OPS_ID, []]);
  assert.equal((await box.json(`${verify} theirs/credential_type.json`)).type, "policy");
  await box.ok(`${VERIFY} theirs/producer.cred --role producer`);
  assert.match(
    (await box.refuses("bad_signature", `${VERIFY} theirs/no-capabilities.cred`)).message,
    /aster.role=consumer and left that out/,
  );
  const ops = box.text("theirs/ops.cred");
  const otherNode = `secret_key = "${A.seed.toBase64()}"\n`;
  for (
    const [reason, input] of [
      ["node_mismatch", ops.replace(/secret_key.*\n.*\n/, otherNode)],
      ["bad_signature", ops.replace('"consumer"', '"producer"')],
      ["bad_signature", ops.replace("ops.status", "admin")],
      ["malformed", ops.replace('"consumer"', '"admin"')],
      ["not_found", `[node]\n${otherNode}`],
    ]
  ) await box.refuses(reason, `${verify} -`, { input });
  await box.refuses("node_mismatch", `${verify} theirs/ops.cred --peer ${A.id}`);
  await box.refuses("unknown_issuer", `${VERIFY} theirs/ops.cred`);
  const input = ops.replace(/secret_key.*/, "");
  assert.deepEqual((await box.json(`${verify} -`, { input })).unchecked, ["endpoint_id"]);
  assert.match((await box.run(`${verify} -`, { input: `\ufeff${ops}` })).err, /byte-order mark/);
});

test("an identity or a producer's key file names an endpoint; no other secret does", async (box) => {
  setUp(box);
  const sign = "aster sign --root-key root.key --type producer --force --endpoint-id";
  for (const [file, id] of [["theirs/ops.cred", OPS_ID], ["theirs/producer.key", PRODUCER_ID]]) {
    assert.equal((await box.json(`${sign} ${file} --out p.json`)).endpoint_id, id);
    await box.ok(`${VERIFY} p.json --peer ${file}`);
    await box.ok(
      `aster enroll --credential p.json --root root.pub --key ${file} --name p --out ${id}`,
    );
    await box.refuses("exists", `${sign} ${A.id} --out ${file}`);
  }
  await box.refuses("private_key", `${sign} root.key --out p.json`);
});

test("signing warns of just what the two bindings read differently", async (box) => {
  setUp(box);
  const warnings = async (command, attributes = {}) => {
    const flags = ["--attributes", JSON.stringify(attributes), "--force"];
    const { code, err } = await box.run([...command.split(" "), ...flags]);
    assert.equal(code, 0, err);
    return err;
  };
  const sign = "aster sign --root-key root.key --out c.json --type";
  assert.equal(await warnings(`${sign} policy`, { 1: "", 2: "", a: `'"`, é: "" }), "");
  assert.equal(await warnings(`${sign} producer --endpoint-id ${A.id}`), "");
  assert.match(
    await warnings(`${sign} policy --endpoint-id ${A.id}`),
    /ignores a policy's endpoint/,
  );
  assert.match(await warnings(`${sign} ott`), /refuses every one-time token/);
  for (const names of [["9", "10"], ["1", "-"], ["～", "🔑"], ["__proto__"]]) {
    const attributes = Object.fromEntries(names.map((name) => [name, ""]));
    assert.match(await warnings(`${sign} policy`, attributes), /orders the attribute/);
  }
  const enroll = `${ENROLL} --role producer --name p --out id`;
  for (const [value, isMisread] of [['ü "a" \\', false], [`'"`, true], ["\n\x7f\u2028", true]]) {
    assert.equal(/misreads/.test(await warnings(enroll, { [value]: value })), isMisread);
    assert.equal(box.text("id").includes(value), !isMisread);
    assert.equal((await box.json(`${VERIFY} id`)).attributes[value], value);
  }
  assert.match(await warnings(enroll), /admits every consumer/);
  assert.match((await box.run("aster rotate-salt")).err, /excludes nobody/);
});

test("the root may be sealed or on paper, and a CA's is logged without its ca.key", async (box) => {
  await box.ok("ca init --dir ca");
  await box.ok("key backup ca/ca.key --shares 3 --threshold 2 --out-dir shares");
  box.copy("ca/ca.key", "sealed.key");
  await box.ok(`key seal sealed.key ${CHEAP}`, { env: PASSPHRASE });
  box.remove("ca/ca.key");
  const shares = "shares/share-1-of-3.txt --root-key shares/share-3-of-3.txt";
  for (const key of ["sealed.key", shares]) {
    const enroll = `aster enroll --root-key ${key} --dir ca --role consumer --name a --out id`;
    assert.equal((await box.json(enroll, { env: PASSPHRASE })).logged, true);
    assert.ok((await box.json("aster verify id --root ca/ca.pub")).expires_at > now());
  }
  await box.ok("audit verify --dir ca");
});

test("the root may be in a token", async (box) => {
  await installToken(box);
  const { uri, id } = await keyInToken(box);
  box.write("pin", PIN.TRUSTCTL_PIN, 0o600);
  await box.ok(`aster enroll --root-key ${uri} --pin-file pin --role consumer --name a --out id`);
  await box.ok(`aster sign --root-key ${uri} --pin-file pin --type policy --out policy.json`);
  for (const file of ["id", "policy.json"]) await box.ok(`aster verify ${file} --root ${id}`);
}, NEEDS_TOKEN);
