import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { checkSecrets, looksSecret } from "../../lib/inventory/secrets.ts";
import { A } from "../support/wire.ts";

const BASE64_KEY = A.pub.toBase64();
const SSH_KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAINVaShFi2tndIh/rvGqugBG5kXQ824pGU3BOaqawY+CV";
const planned = (metadata, certified = {}) => ({
  metadata: new Map(Object.entries(metadata)),
  certified: new Map(Object.entries(certified)),
});

Deno.test("names that make a value secret, and names that do not", () => {
  const secret = {
    hunter2: "Password db_pass apiToken client-secret psk erlang_cookie vault_mysql_root " +
      "vault_db_name consul_raw_key encryption_key privateKey license_key secret_id api_tokens " +
      "dbpass adminpass rootpw passwort snmp_community authorization bearer",
    "admin:hunter2": "auth basic_auth",
    [BASE64_KEY]: "seed wg_key key primary_key node_priv private_host_key consul_encrypt",
    [A.id]: "seed sk",
    "123456": "hsm_pin",
  };
  const harmless = {
    customer_id: "partition_key sort_key primary_key topology_key key monkey bypass secretary " +
      "compass auth encrypt community",
    [A.id]: "partition_key public_key host_key peer sha256",
    [SSH_KEY]: "deploy_key ssh_key signing_key authorized_keys",
    "/etc/ssl/node.key": "tls_key private_key password_file",
    "true": "seed password_auth vault_enabled",
    "256": "num_tokens token_ttl cpu_pin",
    "subnet-0a1b2c3d4e5f67890": "private_subnet secret_name",
    "https://vault.example.com:8200/a@b": "vault_addr",
  };
  for (const [expected, cases] of [[true, secret], [false, harmless]]) {
    for (const [value, keys] of Object.entries(cases)) {
      for (const key of keys.split(" ")) assert.equal(looksSecret(key, value), expected, key);
    }
  }
});

Deno.test("private keys are secret in every export, and their public halves are not", () => {
  const kinds = [["ed25519"], ["x25519"], ["rsa", { modulusLength: 1024 }], ["ec", {
    namedCurve: "P-256",
  }]];
  for (const [kind, options] of kinds) {
    const { privateKey, publicKey } = generateKeyPairSync(kind, options);
    for (const [key, type] of [[privateKey, "pkcs8"], [publicKey, "spki"]]) {
      const pem = key.export({ type, format: "pem" });
      const der = key.export({ type, format: "der" }).toString("base64");
      const jwk = JSON.stringify(key.export({ format: "jwk" }));
      for (const text of [pem, pem.replaceAll("\n", " "), btoa(pem), der, jwk]) {
        assert.equal(looksSecret("note", text), key === privateKey, text);
      }
    }
  }
});

Deno.test("other values that are secret under any name", () => {
  const secret = [
    "postgres://app:hunter2@db/x",
    "redis://:hunter2@db",
    "amqp://app:p%40ss/w@mq",
    "app:hunter2@tcp(db:3306)/x",
    "host=db password=hunter2",
    "Server=db;Pwd=hunter2;",
    "mysql --password hunter2",
    "curl -u admin:hunter2 https://db",
    "Basic YWRtaW46aHVudGVyMg==",
    '{"password": "hunter2"}',
    "$ANSIBLE_VAULT;1.1;AES256\n6162",
    `$6$salt$${"a".repeat(86)}`,
    `ghp_${"a1".repeat(18)}`,
    `${"abandon ".repeat(23)}art`,
  ];
  const harmless = [
    "postgres://app@db:5432/x",
    "--password-file /etc/db",
    "docker run -u 1000:1000 app",
    "Basic Infrastructure",
    "https://example.com:8443/@user",
    "http://[::1]:80/a@b",
    "git@example.com:team/repo.git",
    "ask the desk for the password",
    `${A.id}@192.0.2.1:4433`,
  ];
  for (const value of [...secret, ...harmless]) {
    assert.equal(looksSecret("note", value), secret.includes(value), value);
  }
});

Deno.test("a new secret is one error, a certified one a warning, and neither is shown", () => {
  const [old, changed] = [{ db: "pg://a:hunter2@db" }, { db: "pg://a:hunter3@db" }];
  const outcome = (certificates, options = {}) => {
    const { errors, warnings } = checkSecrets(certificates, options);
    assert.doesNotMatch([...errors, ...warnings].join(), /hunter/);
    return [errors.length, warnings.length];
  };
  assert.deepEqual(outcome([planned(old), planned(changed)]), [1, 0]);
  assert.deepEqual(outcome([planned(old, old)]), [0, 1]);
  assert.deepEqual(outcome([planned(old, old), planned(changed, old)]), [1, 0]);
  assert.deepEqual(outcome([planned(old)], { allowSecret: ["db"] }), [0, 0]);
  assert.deepEqual(outcome([planned(old)], { allowSecret: ["other"] }), [1, 0]);
  assert.deepEqual(outcome([planned(old)], { columns: ["DB"] }), [0, 1]);
  assert.deepEqual(outcome([planned({ psk: "hunter2" })], { columns: ["meta.psk"] }), [0, 0]);
  assert.deepEqual(outcome([planned({ name: old.db })], { columns: ["name"] }), [1, 0]);
  assert.deepEqual(outcome([planned({ [old.db]: "1" })]), [1, 0]);
  const [error] = checkSecrets([planned(old)], {}).errors;
  assert.equal(error.reason, "policy");
  assert.match(error.message, /^"db" holds a URL with a password, .* --allow-secret db$/);
});
