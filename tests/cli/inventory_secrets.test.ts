import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { A, B } from "../support/wire.ts";

const URL_WITH_PASSWORD = "postgres://app:hunter2@db/x";
const dump = (variables) =>
  JSON.stringify({
    _meta: { hostvars: { "web-1": { node_id: A.id, partition_key: "zone", ...variables } } },
    web: { hosts: ["web-1"] },
  });

/** Runs a command that must fail, as text and as JSON, and returns the text. */
async function refusal(box, command, options?) {
  const results = [await box.run(command, options), await box.run(`${command} --json`, options)];
  for (const { code, out, err } of results) {
    assert.notEqual(code, 0, command);
    assert.doesNotMatch(out + err, /hunter/, command);
  }
  return results[0].err;
}

test("no route signs a new secret, or shows it", async (box) => {
  await box.ok("ca init");
  box.write("b.key", B.seed);
  box.write("in/.keep", "");
  await box.ok("key request --key b.key --meta api_token=hunter2 --out in/b.bin");
  box.write("dump", dump({ vault_mysql_root: "hunter2", db: URL_WITH_PASSWORD }));
  await box.unchanged(async () => {
    for (const command of ["ca apply dump --dry-run", "ca sign --batch dump --out-dir certs"]) {
      const err = await refusal(box, command);
      assert.match(err, /"vault_mysql_root" is named like a secret/);
      assert.match(err, /"db" holds a URL with a password/);
      assert.doesNotMatch(err, /"partition_key" (is|holds)/);
    }
    for (const input of ["ca apply in", "ca sign in/b.bin --out c.bin"]) {
      assert.match(await refusal(box, `${input} --accept-meta`), /--allow-secret api_token/);
    }
    const meta = `ca sign ${A.id} --out c.bin --meta db=${URL_WITH_PASSWORD}`;
    assert.match(await refusal(box, meta), /--allow-secret db/);
  });
});

test("a secret in the wrong column, or a private key as the inventory, is not repeated", async (box) => {
  await box.ok("ca init");
  const rows = [0, 1, 2, 3].map((at) => [A.id, "a", "1d", ""].with(at, URL_WITH_PASSWORD));
  const input = ["node_id,name,expires,profile", ...rows].join("\n");
  assert.equal((await refusal(box, "ca apply -", { input })).match(/holds a URL/g).length, 4);
  const pem = "-----BEGIN RSA PRIVATE KEY-----\nhunter2\n-----END RSA PRIVATE KEY-----";
  assert.match(await refusal(box, "ca apply -", { input: pem }), /a PEM block/);
});

test("a secret is signed on purpose, and then renewed with a warning until it changes", async (box) => {
  await box.ok("ca init");
  box.write("dump", dump({ db: URL_WITH_PASSWORD }));
  const chosen = await box.run("ca apply dump --columns db --dry-run");
  assert.deepEqual([chosen.code, /"db" .* becomes public/.test(chosen.err)], [0, true]);
  const { added } = await box.json("ca apply dump --allow-secret db --expires 30d");
  assert.equal(added[0].metadata.db, URL_WITH_PASSWORD);
  for (const command of ["ca apply dump --renew-within 1y", "ca renew web-1 --out-dir certs"]) {
    const { code, err } = await box.run(command);
    assert.equal(code, 0, err);
    assert.match(err, /"db" holds a URL with a password, and is public already/);
    assert.doesNotMatch(err, /hunter/);
  }
  box.write("dump", dump({ db: URL_WITH_PASSWORD.replace("2", "3") }));
  await refusal(box, "ca apply dump");
});
