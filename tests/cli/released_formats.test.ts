import assert from "node:assert/strict";
import { installYkman, totpCode } from "../support/factors.ts";
import { PASSPHRASE as env, test } from "../support/sandbox.ts";
import { A, A2, B, CA, keyFrom } from "../support/wire.ts";

test("whatever version 1 stored still opens", async (box) => {
  box.load("v1");
  box.load("interop/shurli");
  installYkman(box);
  const flags = {
    "sealed": "",
    "sealed-yubikey": "",
    "sealed-totp": ` --totp-code ${totpCode(box.text("sealed-totp.uri"))}`,
  };
  for (const [name, more] of Object.entries(flags)) {
    assert.deepEqual(
      (await box.run(`key unseal ${name}.key --out -${more}`, { env })).bytes,
      CA.seed,
      name,
    );
  }
  assert.equal(await box.ok("key recover words.txt --out words"), CA.id);
  assert.equal(
    await box.ok("key recover shares/share-1-of-3.txt shares/share-3-of-3.txt --out joined"),
    CA.id,
  );
  assert.equal(
    (await box.json(`audit verify --dir ca --ca ${CA.id}`)).id,
    keyFrom(box.read("ca/ca.key")).id,
  );
  assert.deepEqual((await box.json("verify a-cert.bin --dir ca")).metadata, {
    name: "a",
    role: "edge",
  });
  assert.deepEqual((await box.json("ca list --dir ca")).nodes.map(({ status }) => status), [
    "valid",
    "revoked",
  ]);
  await box.ok("ca renew a --dir ca --out-dir renewed --trust-clock");
  const [{ id }] = (await box.json("shurli invite list")).invites;
  const token = await box.ok(`shurli invite consume ${id}`);
  await box.ok(`shurli token verify ${token} --vault vault.json --service ssh`, {
    env: { TRUSTCTL_PASSPHRASE: "test passphrase only" },
  });
}, { needs: ["openssl"] });

test("version 1 of a rooted CA, its bundle and an installed node still open", async (box) => {
  box.load("v1/rooted");
  const { certificates, root, revoked } = await box.json("inspect cluster.bundle");
  assert.deepEqual([certificates.map(({ name }) => name), root, revoked], [["a@host"], B.id, 1]);
  await box.ok(`verify node/node-cert.bin --bundle cluster.bundle --ca ${B.id} --node ${A.id}`);
  await box.ok(`audit verify --dir ca --ca ${B.id}`);
  await box.unchanged(async () => {
    await box.ok("node status --keys node");
    await box.ok("ca export --dir ca --bundle cluster.bundle");
    await box.refuses("revoked", `ca sign ${A2.id} --dir ca`);
  });
  await box.ok("ca revoke a@host --dir ca");
  await box.ok("ca export --dir ca --bundle cluster.bundle");
  await box.refuses("revoked", "node install cluster.bundle --keys node");
  assert.deepEqual(box.list("node/trusted"), []);
});

test("a recovered log, and a bundle whose line covers its certificates, still open", async (box) => {
  box.load("v1/recovered");
  await box.ok(`audit verify --dir ca --ca ${B.id}`);
  const [{ name, node_id }] = (await box.json("ca list --dir ca")).nodes;
  assert.deepEqual([name, node_id], ["a@host", A.id]);
  await box.unchanged(() => box.ok("ca export --dir ca --bundle cluster.bundle"));
});
