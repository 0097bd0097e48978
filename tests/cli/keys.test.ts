import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { test } from "../support/sandbox.ts";
import { A, B, bytes, keyFrom, SEED_THAT_IS_A_POINT, sha256 } from "../support/wire.ts";

test("key gen writes a raw pair and prints its id alone", async (box) => {
  const id = await box.ok("key gen");
  assert.deepEqual([keyFrom(box.read("node.key")).id, box.hex("node.pub")], [id, id]);
  assert.equal((await box.json("key show node.key")).fingerprint, sha256(box.read("node.pub")));
  assert.equal((await box.json("key check")).id, id);
});

test("secrets are 0600 whatever the umask, and an open one gets a warning", async (box) => {
  for (const umask of ["000", "022", "277"]) {
    await box.sh(
      `umask ${umask}; trustctl key gen --out ${umask}/node; trustctl ca init --dir ${umask}`,
    );
    assert.deepEqual([box.mode(`${umask}/node.key`), box.mode(`${umask}/ca.key`)], [0o600, 0o600]);
  }
  box.chmod("022/ca.key", 0o640);
  const { code, err } = await box.run(`ca sign ${A.id} --dir 022`);
  assert.deepEqual([code, /warning: .*chmod 600 022\/ca.key/.test(err)], [0, true]);
  await box.refuses("insecure_mode", "key check 022/ca");
});

test("a private key is never destroyed", async (box) => {
  const first = await box.ok("key gen");
  await box.ok("ca init");
  await box.ok("key convert node.key --private --to pem --out secret.pem");
  box.copy("node.key", "copy.bin");
  await box.unchanged(async () => {
    await box.refuses("exists", "key gen");
    await box.refuses("exists", "key gen --out ca --force");
    for (
      const out of [
        "node.key",
        "secret.pem",
        "copy.bin",
        "ca.key",
        "ca.pub",
        "audit.jsonl",
        "crl.bin",
      ]
    ) {
      await box.refuses("exists", `ca sign ${A.id} --force --out ${out}`);
    }
  });
  assert.notEqual(await box.ok("key gen --force"), first);
  const [backup] = box.files("backups");
  assert.match(backup, /^backups\/\d{8}T\d{6}Z\/node.key$/);
  assert.deepEqual([keyFrom(box.read(backup)).id, box.mode(backup)], [first, 0o600]);
});

test("key check finds a mismatch, and accepts Shoal's lone node.key", async (box) => {
  box.write("node.key", A.seed);
  assert.equal((await box.json("key check")).pub_file, null);
  box.write("node.pub", B.pub);
  await box.refuses("keypair_mismatch", "key check");
});

test("a public key is read in every text form, as an argument and as a saved file", async (box) => {
  const forms = [
    A.id.toUpperCase(),
    `0x${A.id}`,
    A.id.match(/../g).join(":"),
    A.pub.toBase64(),
    A.pub.toBase64({ alphabet: "base64url" }),
    await box.sh("base32 | tr -d = | tr A-Z a-z", { input: A.pub }),
    `${A.id}@10.0.0.7:4820`,
    `{"public_key": "${A.id}"}`,
    `ssh-ed25519 ${bytes(0, 0, 0, 11, "ssh-ed25519", 0, 0, 0, 32, A.pub).toBase64()} me@host`,
  ];
  for (const form of forms) assert.equal((await box.json(["key", "show", form])).id, A.id, form);
  const utf16 = Buffer.from(`\ufeff${A.id}\r\n`, "utf16le");
  for (
    const content of [
      `\ufeff ${A.id}\r\n\r\n`,
      utf16,
      Buffer.from(utf16).swap16(),
      utf16.subarray(2),
    ]
  ) {
    box.write("saved.txt", content);
    assert.equal((await box.json("key show saved.txt")).id, A.id);
  }
}, { needs: ["base32"] });

test("peer ids match the example in libp2p's specification", async (box) => {
  const peerId = "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA";
  const id = "2ffa35a99d3a3cfbb17bb7c1dc5561b18a8dcca4df38dc613ea859c37eb1336b";
  assert.equal((await box.json(`key show ${peerId}`)).id, id);
  assert.equal(await box.ok(`key convert ${id} --to peer-id`), peerId);
  await box.rejects("unsupported_key", "key show QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N");
});

test("a 32-byte file is raw, even if it starts and ends like blank space", async (box) => {
  const seed = bytes(" \n", new Uint8Array(28).fill(65), "\r\n");
  box.write("odd.key", seed);
  assert.equal((await box.json("key show odd.key")).id, keyFrom(seed).id);
});

test("keys go both ways with OpenSSL and OpenSSH", async (box) => {
  const id = await box.sh(
    `openssl genpkey -algorithm ed25519 -out k.pem; openssl pkey -in k.pem -outform DER -out k.der
    openssl pkey -in k.pem -pubout -out p.pem; openssl pkey -in k.pem -pubout -outform DER -out p.der
    openssl req -x509 -key k.pem -subj /CN=x -out c.pem; openssl x509 -in c.pem -outform DER -out c.der
    tail -c 32 p.der | od -An -v -tx1 | tr -d ' \n'`,
  );
  for (const file of ["k.pem", "k.der", "p.pem", "p.der", "c.pem", "c.der"]) {
    assert.equal((await box.json(`key show ${file}`)).id, id, file);
  }
  await box.sh(`trustctl key convert k.der --to pem | cmp - p.pem
    trustctl key convert k.der --to pem --private --out - | cmp - k.pem
    ssh-keygen -q -t ed25519 -N '' -C '' -f id
    trustctl key convert id --to openssh --private --out again
    [ "$(trustctl key convert id --to openssh)" = "$(cut -d' ' -f1,2 id.pub)" ]
    [ "$(ssh-keygen -y -f again)" = "$(cut -d' ' -f1,2 id.pub)" ]`);
}, { needs: ["openssl", "ssh-keygen"] });

test("other key types are refused by name", async (box) => {
  await box.sh(
    `openssl genpkey -algorithm x25519 -out x.pem; openssl genrsa -traditional -out r.pem 1024
    openssl pkey -in r.pem -pubout -out rp.pem; openssl ecparam -name prime256v1 -genkey -out e.pem
    openssl genpkey -algorithm ed25519 -aes128 -pass pass:x -out enc.pem
    ssh-keygen -q -t rsa -b 1024 -N '' -f rsa; ssh-keygen -q -t ed25519 -N locked -f locked`,
  );
  const names = {
    "x.pem": /X25519/,
    "r.pem": /RSA/,
    "rp.pem": /RSA/,
    "e.pem": /ECDSA/,
    "rsa": /RSA/,
    "rsa.pub": /RSA/,
    "enc.pem": /encrypted/,
  };
  assert.match((await box.rejects("unsupported_key", "key backup locked")).message, /encrypted/);
  for (const [file, name] of Object.entries(names)) {
    assert.match((await box.rejects("unsupported_key", `key show ${file}`)).message, name);
  }
}, { needs: ["openssl", "ssh-keygen"] });

test("PKCS#8 v2 is read with either tag, and must agree with itself", async (box) => {
  const der = (tag, pub) =>
    bytes(
      0x30,
      46 + tag.length + 32,
      Uint8Array.fromHex("020101300506032b657004220420"),
      A.seed,
      tag,
      pub,
    );
  for (const tag of [[0x81, 33, 0], [0xa1, 35, 3, 33, 0]]) {
    box.write("v2.der", der(tag, A.pub), 0o600);
    assert.equal((await box.json("key show v2.der")).id, A.id);
    box.write("v2.der", der(tag, B.pub), 0o600);
    await box.refuses("keypair_mismatch", "key show v2.der");
  }
});

test("every form that convert writes reads back as the same key", async (box) => {
  box.write("a.key", A.seed);
  for (const form of ["raw", "hex", "base32", "base64", "pem", "der", "openssh", "aster"]) {
    await box.ok(`key convert a.key --to ${form} --out ${form}.pub`);
    await box.ok(`key convert a.key --to ${form} --private --out ${form}.key`);
    assert.equal((await box.json(`key check ${form}`)).id, A.id, form);
  }
});

test("a seed is never taken, or shown, as a public key", async (box) => {
  await box.ok("ca init");
  const seed = SEED_THAT_IS_A_POINT;
  const copies = ["x/node.key", "x/node.key.bak", "y/node.bin", "z/other", "w/node.pub"];
  for (const name of [...copies, "w/node.key"]) box.write(name, seed, 0o600);
  for (const folder of ["y", "z"]) box.write(`${folder}/node.pub`, keyFrom(seed).pub);
  box.write("seed.json", `{"private_key": "${seed.toHex()}"}`);
  for (const name of [...copies, "seed.json"]) {
    const document = await box.refuses("private_key", `ca sign ${name}`);
    assert.ok(!JSON.stringify(document).includes(seed.toHex()));
    await box.refuses("private_key", `pin add a@b ${name}`);
  }
  await box.rejects("usage", "key show -", { input: seed });
  assert.equal((await box.json("key show - --as private", { input: seed })).id, keyFrom(seed).id);
  await box.rejects("usage", "key request --key y/node.pub");
});
