// The key commands on keys that are not trustctl's own files: other nodes' identities, and tokens.
import assert from "node:assert/strict";
import { CHEAP, test } from "../support/sandbox.ts";
import {
  installToken,
  keyInToken,
  NEEDS_TOKEN,
  PIN,
  pkcs11Tool,
  tokenUri,
} from "../support/token.ts";

const PEER_ID = "12D3KooWEW9vDHJXzHhjaCetmSyE3J6dchAw6UrhVQtVWZiQG51M";
const env = { TRUSTCTL_PASSPHRASE: "Test-Pass-123", TRUSTCTL_NEW_PASSPHRASE: "another one" };

test("a Shurli identity is opened wherever a private key is taken", async (box) => {
  box.load("cases/key_roles");
  const { kind, id, peer_id: peerId } = await box.json("key show identity.key", { env });
  assert.deepEqual([kind, peerId], ["shurli_identity", PEER_ID]);
  assert.equal(await box.ok("key convert identity.key --to peer-id", { env }), PEER_ID);
  assert.equal((await box.json("key check identity", { env })).id, id);
  const input = await box.ok("key backup identity.key", { env });
  assert.equal(await box.ok("key recover - --out copy", { input }), id);
  await box.ok("message sign words.txt --key identity.key --out signed.bin", { env });
  assert.equal((await box.json("inspect signed.bin")).sender, id);
  await box.rejects("secret_required", "key show identity.key");
  assert.equal((await box.json("inspect identity.key")).kind, "shurli_identity");
  const { message } = await box.refuses("private_key", "pin add a@b identity.key");
  assert.match(message, /trustctl key show identity.key/);
  await box.unchanged(() => box.rejects("usage", "ca init --dir ca --key identity.key", { env }));
  assert.equal(await box.ok(`ca init --dir ca --key identity.key --seal ${CHEAP}`, { env }), id);
});

test("no command turns a node's identity into a file that the node cannot load", async (box) => {
  box.load("cases/key_roles", "cases");
  for (
    const [file, name] of [["identity.key", /Shurli identity/], ["ops.cred", /Aster identity/]]
  ) {
    box.write("node.key", box.read(`cases/${file}`));
    for (const command of ["key seal node.key", "key passwd node.key", "rotate key --keys ."]) {
      const { message } = await box.unchanged(() => box.rejects("usage", command, { env }));
      assert.match(message, name, command);
    }
  }
});

test("key convert --to mlsh writes the private key to a file, and never unasked to stdout", async (box) => {
  box.load("cases/mlsh");
  await box.ok("key convert key.pem --private --to raw --out paper.key");
  await box.ok("key convert paper.key --to mlsh --out identity/key.pem");
  const der = (name) => Uint8Array.fromBase64(box.text(name).replace(/-----.*-----/g, ""));
  // PKCS#8 v2 ends in the public key, which ring's own file has too.
  assert.deepEqual(der("identity/key.pem").slice(-32), der("key.pem").slice(-32));
  assert.match(box.text("identity/key.pem"), /^-----BEGIN PRIVATE KEY/);
  assert.equal(box.mode("identity/key.pem"), 0o600);
  assert.doesNotMatch(await box.ok("key convert paper.key --to mlsh"), /PRIVATE/);
  await box.rejects("usage", "key convert cert.pem --to mlsh --out other.pem");
});

test("key recover points Shurli's words to Shurli's own command", async (box) => {
  box.load("cases/key_roles");
  const pointer = /shurli identity recover/;
  await box.unchanged(async () => {
    const expecting = `key recover words.txt --out k --expect ${PEER_ID}`;
    assert.match((await box.refuses("bad_words", expecting)).message, pointer);
    const replacing = "key recover words.txt --out identity --force";
    assert.match((await box.refuses("exists", replacing)).message, pointer);
  });
  assert.match((await box.run("key recover words.txt --out k")).err, pointer);
});

test("key gen --token makes the key inside the token", async (box) => {
  await installToken(box);
  const uri = tokenUri();
  box.write("pin.txt", `${PIN.TRUSTCTL_PIN}\n`);
  box.write("taken.pub", "");
  await box.rejects("usage", `key gen --token ${uri} --seal`, { env: PIN });
  await box.rejects("usage", "key gen --pin-file pin.txt");
  await box.refuses("exists", `key gen --token ${uri} --out taken`, { env: PIN });
  const id = await box.ok(`key gen --token ${uri} --pin-file pin.txt --out root`);
  assert.ok((await pkcs11Tool(box, "--list-objects")).replace(/\s/g, "").includes(id));
  assert.deepEqual([box.hex("root.pub"), box.exists("root.key")], [id, false]);
  await box.ok(`key gen --token ${tokenUri("token=ca;object=second")}`, { env: PIN });
  assert.ok(!box.exists("node.pub"));
}, NEEDS_TOKEN);

test("a token's URI serves as a public key, and never as a secret", async (box) => {
  await installToken(box);
  const { uri, id } = await keyInToken(box);
  const shown = await box.json(`key show ${uri}`);
  assert.deepEqual([shown.kind, shown.id], ["token_key", id]);
  assert.equal(await box.ok(`key convert ${uri} --to hex`), id);
  await box.ok(`pin add a@b ${uri}`);
  assert.equal(box.hex("data/keys/trusted/a@b.pub"), id);
  const wantSecret = ["backup URI", "seal URI", "convert URI --private --to pem --out k.pem"];
  for (const command of wantSecret) {
    const { message } = await box.rejects("usage", `key ${command.replace("URI", uri)}`);
    assert.match(message, /never leaves/);
  }
}, NEEDS_TOKEN);
