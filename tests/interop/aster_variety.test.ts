// Files that Aster accepts, and that its own commands do not usually write.
import assert from "node:assert/strict";
import { parse } from "smol-toml";
import { test } from "../support/sandbox.ts";
import { A, B, bytes, CA, CA2, keyFrom } from "../support/wire.ts";

const OLD_ROOT = "23dffc55ed7c805432d3334faa802f31a97a676b92a6631f0f8459b1520f5cc6";
const BEFORE_EXPIRY = "--at 2027-01-01";
const ENROLL = "aster enroll --root-key root.key --role producer";

function setUp(box) {
  box.load("cases/aster");
  for (const name of ["two-roots.identity", "keyless.identity"]) box.chmod(name, 0o600);
  box.write("root.key", CA.seed);
  box.write("root.pub", CA.pub);
}

const toml = (box, name) => JSON.parse(JSON.stringify(parse(box.text(name))));

test("an identity with producers of two roots gets a warning that names the trusted one", async (box) => {
  setUp(box);
  const warning = (name, root) =>
    RegExp(`first producer, "${name}", and so trusts the root ${root}`);
  const checked = await box.run(
    `aster verify two-roots.identity --root new-root.pub ${BEFORE_EXPIRY}`,
  );
  assert.equal(checked.code, 0);
  assert.match(checked.err, warning("billing", OLD_ROOT));

  box.write("next.key", CA2.seed);
  const enroll = async (flags) => (await box.run(`aster enroll ${flags} --out id`)).err;
  await enroll("--root-key root.key --role producer --name one");
  assert.doesNotMatch(await enroll("--root-key next.key --role consumer --name client"), /trusts/);
  assert.match(
    await enroll("--root-key next.key --role producer --name two"),
    warning("one", CA.id),
  );
  const mended = await enroll("--root-key next.key --role producer --name one --force");
  assert.match(mended, /^Replaced/);
  assert.doesNotMatch(mended, /trusts/);
});

test("an attribute may be a list, whose items are whole roles", async (box) => {
  setUp(box);
  const verify = `aster verify role-list.json --root role-list-root.pub ${BEFORE_EXPIRY}`;
  const { roles, attributes } = await box.json(`${verify} --all-of a,b`);
  assert.deepEqual([roles, attributes], [["a", "b"], { "aster.role": ["a", "b"] }]);
  await box.refuses("policy", `${verify} --role c`);
  assert.deepEqual((await box.json("inspect role-list.json")).attributes, attributes);
  const original = JSON.parse(box.text("role-list.json"));
  for (const [reason, role] of [["bad_signature", '["a","b"]'], ["malformed", ["a", 1]]]) {
    box.write(
      "role-list.json",
      JSON.stringify({ ...original, attributes: { "aster.role": role } }),
    );
    await box.refuses(reason, verify);
  }

  const listed = { "aster.role": ["x,y", " z "] };
  const expiry = Uint8Array.fromHex("00000000ee6b2800");
  const signature = CA.sign(bytes(0, 0, CA.pub, expiry, JSON.stringify(listed), 0)).toHex();
  const policy = { type: "policy", root_pubkey: CA.id, expires_at: 4e9, attributes: listed };
  box.write("own.json", JSON.stringify({ ...policy, signature }));
  box.write("node.key", A.seed);
  const added = await box.run(
    "aster enroll --credential own.json --root root.pub --key node.key --name n --out id",
  );
  assert.match(added.err, /"aster.role" is a list/);
  assert.deepEqual(toml(box, "id").peers[0].attributes, listed);
  assert.deepEqual((await box.json("aster verify id --root root.pub")).roles, ["x,y", "z"]);
});

test("enroll gives a key to an identity that has none, and keeps the rest", async (box) => {
  setUp(box);
  const before = box.text("keyless.identity");
  const { published_services } = toml(box, "keyless.identity");
  assert.equal((await box.json("inspect keyless.identity")).holds_private_key, false);
  await box.unchanged(() =>
    box.refuses("policy", `${ENROLL} --name n --key root.key --out keyless.identity`)
  );
  for (const lineEnd of ["\n", "\r\n"]) {
    box.write("id", before.replaceAll("\n", lineEnd));
    const { endpoint_id, created } = await box.json(`${ENROLL} --name n --out id`);
    const { node, peers, ...rest } = toml(box, "id");
    assert.equal(keyFrom(Uint8Array.fromBase64(node.secret_key)).id, endpoint_id);
    assert.deepEqual(
      [created, node.endpoint_id, peers[0].endpoint_id, rest, box.mode("id")],
      [false, endpoint_id, endpoint_id, { published_services }, 0o600],
    );
    assert.deepEqual([...new Set(box.text("id").match(/\r?\n/g))], [lineEnd]);
    await box.ok("aster verify id --root root.pub");
  }

  // An identity that names its endpoint takes only that endpoint's key.
  box.write("id", `[node]\nendpoint_id = "${A.id}"\n`);
  box.write("a.key", A.seed);
  box.write("b.key", B.seed);
  await box.rejects("malformed", `${ENROLL} --name n --out id`);
  await box.refuses("key_mismatch", `${ENROLL} --name n --out id --key b.key`);
  await box.ok(`${ENROLL} --name n --out id --key a.key`);
  assert.deepEqual(toml(box, "id").node, { secret_key: A.seed.toBase64(), endpoint_id: A.id });
});
