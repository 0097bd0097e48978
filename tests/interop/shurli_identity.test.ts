import assert from "node:assert/strict";
import { HOME_ID, MASTER_ID, withCases } from "../support/shurli.ts";
import { installYkman } from "../support/factors.ts";
import { test } from "../support/sandbox.ts";

test("Shurli's identity and its words give the ids that Shurli gives", async (box) => {
  withCases(box);
  assert.equal(await box.ok("shurli identity show identity.key"), MASTER_ID);
  assert.equal(await box.ok("shurli identity recover words-upper.txt --out new.key"), MASTER_ID);
  assert.deepEqual(await box.json("shurli identity show new.key --network home"), {
    ok: true,
    path: "new.key",
    peer_id: HOME_ID,
    network: "home",
    master_peer_id: MASTER_ID,
  });
  const shape = (name) => [box.hex(name).slice(0, 10), box.read(name).length, box.mode(name)];
  assert.deepEqual(shape("new.key"), shape("identity.key"));
});

test("a new identity comes back from its words, and is never lost to another", async (box) => {
  withCases(box);
  const { words, peer_id: id } = await box.json("shurli identity create --out a/identity.key");
  box.write("a.txt", words.join(" "));
  assert.equal(await box.ok(`shurli identity recover a.txt --out b.key --expect ${id}`), id);
  const before = box.hex("a/identity.key");
  await box.unchanged(async () => {
    await box.refuses("exists", "shurli identity create --out a/identity.key");
    await box.refuses("bad_words", `shurli identity recover words.txt --out c.key --expect ${id}`);
    await box.rejects("usage", "shurli identity create --out c.key --network Home");
    await box.rejects("usage", "shurli identity create --out -");
  });
  await box.ok("shurli identity create --out a/identity.key --force");
  assert.deepEqual(box.files("a/backups").map(box.hex), [before]);
});

test("--expect takes the id in a network, and finds a wrong word", async (box) => {
  withCases(box);
  const recover =
    `shurli identity recover words.txt --out a.key --network home --expect ${HOME_ID}`;
  assert.equal(await box.ok(recover), HOME_ID);
  box.edit("words.txt", (text) => text.replace("plastic", "plate"));
  assert.match((await box.refuses("bad_words", recover)).message, /word 3 is wrong/);
});

test("a damaged identity, or a key that no node loads, is refused with its cause", async (box) => {
  withCases(box);
  const whole = box.read("identity.key");
  const damaged = [
    [2, "malformed", whole.slice(0, 50)],
    [2, "malformed", new Uint8Array(32).fill(1)],
    [2, "unsupported_version", whole.with(4, 2)],
    [1, "bad_passphrase", whole.with(100, whole[100] ^ 1)],
  ];
  for (const [code, reason, bytes] of damaged) {
    box.write("bad.key", bytes);
    await box.fails(code, reason, "shurli identity show bad.key");
  }
});

test("a peer is authorized by its identity, under the id that it has in its network", async (box) => {
  withCases(box);
  assert.equal(await box.ok("shurli peer add identity.key"), MASTER_ID);
  assert.equal(await box.ok("shurli peer add identity.key --network home"), HOME_ID);
  await box.rejects("usage", `shurli peer rm ${MASTER_ID} --network home`);
  await box.ok("shurli peer rm identity.key --network home");
  assert.equal(box.text("authorized_keys"), `${MASTER_ID}  role=admin\n`);
});

test("a vault made from words in capitals is recovered from them in any case", async (box) => {
  withCases(box);
  box.copy("vault-upper.json", "copy.json");
  await box.ok("shurli vault recover words-upper.txt --vault vault-upper.json --force");
  await box.ok("shurli vault recover words.txt --vault copy.json --force");
  await box.ok("shurli token verify macaroon.json --vault copy.json --group abc --action invite");
});

test("a vault made from oddly spaced words is recovered from the same text", async (box) => {
  withCases(box);
  box.edit("words.txt", (text) => text.replace(" plastic", "  pLastic"));
  const typed = new TextEncoder().encode(box.text("words.txt").trim());
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", typed)).toBase64();
  box.edit("relay_vault.json", (text) => JSON.stringify({ ...JSON.parse(text), seed_hash: hash }));
  await box.ok("shurli vault recover words.txt --vault relay_vault.json --force");
});

test("a new vault seals itself after 30 minutes, and a recovered one as before", async (box) => {
  withCases(box);
  const minutes = async (command) => (await box.json(`shurli vault ${command}`)).auto_seal_mins;
  assert.equal(await minutes("create --vault a.json"), 30);
  assert.equal(await minutes("recover words.txt --vault b.json --auto-seal-minutes 0"), 0);
  assert.equal(await minutes("recover words.txt --vault b.json --force"), 0);
});

test("the warning about a YubiKey vault comes before the YubiKey is asked", async (box) => {
  withCases(box);
  installYkman(box);
  const { code, err } = await box.run("shurli vault create --vault v.json --yubikey 2");
  assert.equal(code, 0);
  assert.match(err, /no Shurli command can unseal[^]*Asking the YubiKey/);
}, { needs: ["openssl"] });
