import assert from "node:assert/strict";
import { earlyInStep, installYkman, pathWithoutYkman, totpCode } from "../support/factors.ts";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { A, B } from "../support/wire.ts";

const env = PASSPHRASE;
const UNSEAL = "key unseal node.key --out -";

async function sealA(box, flags = CHEAP) {
  box.write("node.key", A.seed);
  return await box.json(`key seal node.key ${flags}`.trim(), { env });
}

test("a sealed key has the stated costs, no trace of the seed, and opens again", async (box) => {
  await sealA(box, "");
  const { version, kdf, public_key: id } = JSON.parse(box.text("node.key"));
  assert.deepEqual([version, id, kdf.passes, kdf.memory_kib, kdf.lanes], [1, A.id, 3, 65536, 4]);
  assert.deepEqual([box.files(), box.mode("node.key")], [["node.key"], 0o600]);
  await box.ok("key unseal node.key --out plain.key", { env });
  assert.deepEqual([box.read("plain.key"), box.mode("plain.key")], [A.seed, 0o600]);
  await box.rejects("usage", "key seal node.key", { env });
});

test("every field is bound, and costs beyond the limit are refused before a passphrase is wanted", async (box) => {
  await sealA(box);
  const sealed = JSON.parse(box.text("node.key"));
  const save = (change) => box.write("node.key", JSON.stringify({ ...sealed, ...change }));
  const kdf = (change) => ({ kdf: { ...sealed.kdf, ...change } });
  const zeros = (length) => new Uint8Array(length).toBase64();
  save({});
  await box.ok(UNSEAL, { env });
  for (
    const change of [
      { public_key: B.id },
      { nonce: zeros(24) },
      { ciphertext: zeros(48) },
      kdf({ passes: 3 }),
      kdf({ lanes: 1 }),
      kdf({ memory_kib: 19457 }),
      kdf({ salt: zeros(16) }),
    ]
  ) {
    save(change);
    await box.refuses("bad_passphrase", "key unseal node.key --out x", { env });
  }
  const unusable = [
    [kdf({ memory_kib: 2 ** 30 }), "too_large"],
    [kdf({ passes: 1e6 }), "too_large"],
    [kdf({ lanes: 0 }), "malformed"],
    [{ version: 2 }, "unsupported_version"],
    [{ cipher: "none" }, "malformed"],
  ];
  for (const [change, reason] of unusable) {
    save(change);
    await box.rejects(reason, "key unseal node.key --out x");
  }
});

test("a passphrase comes from a file, a pipe or the environment, in NFC or NFD", async (box) => {
  const typed = " café ";
  box.write("node.key", A.seed);
  await box.ok(`key seal node.key ${CHEAP}`, {
    env: { TRUSTCTL_PASSPHRASE: typed.normalize("NFD") },
  });
  for (const ending of ["", "\n", "\r\n"]) {
    box.write("pass", typed.normalize("NFC") + ending);
    assert.deepEqual((await box.run(`${UNSEAL} --passphrase-file pass`, { env })).bytes, A.seed);
  }
  await box.sh(
    `trustctl ${UNSEAL} --passphrase-file <(cat pass); cat pass | trustctl ${UNSEAL} --passphrase-file -`,
  );
  await box.unchanged(async () => {
    const command = "key unseal node.key --out x";
    for (const input of [typed.trim(), `${typed}\n\n`]) {
      const { message } = await box.refuses("bad_passphrase", `${command} --passphrase-file -`, {
        input,
      });
      assert.doesNotMatch(message, /caf/);
    }
    await box.rejects("secret_required", command);
    await box.rejects("usage", "key gen --out other --seal --passphrase-file -", { input: "\n" });
    await box.rejects("usage", "ca init --seal", { env: { TRUSTCTL_PASSPHRASE: "" } });
    await box.rejects("usage", "key gen --out other --passphrase-file pass");
  });
});

test("a first seal takes the ordinary passphrase, whatever else the environment holds", async (box) => {
  await box.ok(`key gen --seal ${CHEAP}`, { env: { ...env, TRUSTCTL_NEW_PASSPHRASE: "stray" } });
  await box.ok(UNSEAL, { env });
});

test("key passwd changes the passphrase, and keeps no copy under the old one", async (box) => {
  await sealA(box);
  box.write("new", "battery staple\n");
  await box.unchanged(async () => {
    await box.rejects("secret_required", "key passwd node.key", { env });
    await box.refuses(
      "bad_passphrase",
      "key passwd node.key --passphrase-file new --new-passphrase-file new",
    );
  });
  await box.ok("key passwd node.key --new-passphrase-file new", { env });
  assert.deepEqual([box.files(), JSON.parse(box.text("node.key")).kdf.passes], [
    ["new", "node.key"],
    2,
  ]);
  await box.refuses("bad_passphrase", "key unseal node.key --out x", { env });
  assert.deepEqual((await box.run(`${UNSEAL} --passphrase-file new`)).bytes, A.seed);
});

test("every command takes a sealed key, rotation keeps it sealed, and public commands never ask", async (box) => {
  await box.ok(`ca init --seal ${CHEAP}`, { env });
  await box.ok(`key gen --out data/keys/node --seal ${CHEAP}`, { env });
  box.write("fleet.csv", `node_id\n${A.id}\n`);
  const signing = [
    "key request",
    "ca sign request.bin --name n",
    "rotate key",
    "ca sign data/keys/rotation.bin --force",
    "message sign fleet.csv --out m.bin",
    "ca sign --batch fleet.csv --out-dir certs",
    "ca renew n --out-dir renewed",
    "rotate ca --reissue reissued",
    `ca revoke ${B.id}`,
    "crl build",
    "aster sign --root-key ca.key --type policy --out policy.json",
    "key backup ca.key",
    "ca init --key ca.key --dir second",
  ];
  for (const line of signing) {
    await box.unchanged(() =>
      box.refuses("bad_passphrase", line, { env: { TRUSTCTL_PASSPHRASE: "wrong" } })
    );
    await box.ok(line, { env });
  }
  const keys = box.files().filter((name) => name.endsWith(".key"));
  assert.equal(keys.length, 5);
  for (const name of keys) assert.equal((await box.json(`inspect ${name}`)).kind, "sealed_key");
  for (
    const line of [
      "verify n-cert.bin",
      "ca list",
      "ca status",
      "ca export n --out-dir out",
      "audit verify",
      "crl show",
      "key check ca",
      "key show ca.key",
      "pin doctor",
    ]
  ) {
    await box.ok(line);
  }
});

test("TOTP allows one step of skew and no code twice, through passwd and rotation too", async (box) => {
  box.write("node.key", A.seed);
  const { out, err } = await box.run(`key seal node.key --totp ${CHEAP} --json`, { env });
  const uri = JSON.parse(out).totp_uri;
  assert.ok(err.includes(uri) && /^otpauth:\/\/totp\//.test(uri));
  await earlyInStep();
  const code = (steps) => `--totp-code ${totpCode(uri, steps)}`;
  await box.unchanged(async () => {
    await box.rejects("secret_required", "key backup node.key", { env });
    for (const steps of [-2, 2]) {
      await box.refuses("bad_totp", `key backup node.key ${code(steps)}`, { env });
    }
  });
  await box.ok(`key passwd node.key ${code(-1)}`, {
    env: { ...env, TRUSTCTL_NEW_PASSPHRASE: env.TRUSTCTL_PASSPHRASE },
  });
  await box.refuses("bad_totp", `key backup node.key ${code(-1)}`, { env });
  await box.ok(`rotate key ${code(0)}`, { env });
  await box.refuses("bad_totp", `key backup node.key ${code(0)}`, { env });
  const racers = await Promise.all(
    [1, 2, 3, 4].map(() => box.run(`key backup node.key ${code(1)}`, { env })),
  );
  assert.deepEqual(racers.map(({ code }) => code).sort(), [0, 1, 1, 1]);
  box.edit("node.key", (text) => text.replace(/"last_step": \d+/, '"last_step": 0'));
  await box.refuses("bad_passphrase", `key backup node.key ${code(1)}`, { env });
});

test("oathtool agrees, and the QR code holds the URI", async (box) => {
  const { out, err } = await box.run(`ca init --seal --totp ${CHEAP} --json`, { env });
  const uri = JSON.parse(out).totp_uri;
  await box.ok(
    `ca sign ${A.id} --totp-code ${await box.sh(
      `oathtool --totp -b ${/secret=(\w+)/.exec(uri)[1]}`,
    )}`,
    { env },
  );
  const rows = err.split("\n").filter((line) => /^[ ▀▄█]{20,}$/.test(line))
    .flatMap((line) =>
      ["▀█", "▄█"].map((lit) =>
        [...line].map((cell) => (lit.includes(cell) ? "0 " : "1 ").repeat(4)).join("")
      )
    );
  box.write(
    "qr.pbm",
    `P1\n${rows[0].length / 2} ${rows.length * 4}\n${
      rows.map((row) => `${row}\n`.repeat(4)).join("")
    }`,
  );
  assert.equal(await box.sh("zbarimg -q --raw --nodbus qr.pbm"), uri);
}, { needs: ["oathtool", "zbarimg"] });

test("a YubiKey's reply is part of the key, and each failure has its own message", async (box) => {
  const noYkman = await pathWithoutYkman(box);
  installYkman(box);
  await sealA(box, `--yubikey 2 ${CHEAP}`);
  const challenge = Uint8Array.fromBase64(JSON.parse(box.text("node.key")).yubikey.challenge)
    .toHex();
  assert.equal(box.text("ykman.calls"), `otp calculate 2 ${challenge} \n`);
  assert.deepEqual((await box.run(UNSEAL, { env })).bytes, A.seed);
  const failures = [
    [{ YUBIKEY: "token two" }, "bad_passphrase"],
    [{ YUBIKEY: "absent" }, "yubikey_missing"],
    [{ YUBIKEY: "untouched" }, "yubikey_timeout"],
    [noYkman, "ykman_missing"],
  ];
  for (const [change, reason] of failures) {
    await box.refuses(reason, "key backup node.key", { env: { ...env, ...change } });
  }
  assert.match(
    (await box.refuses("yubikey_failed", "key gen --out x --seal --yubikey 1", { env })).message,
    /empty slot/,
  );
  box.write("stripped.key", JSON.stringify({ ...JSON.parse(box.text("node.key")), yubikey: null }));
  await box.refuses("bad_passphrase", "key backup stripped.key", { env });
  await box.ok("key passwd node.key --drop-yubikey", {
    env: { ...env, TRUSTCTL_NEW_PASSPHRASE: env.TRUSTCTL_PASSPHRASE },
  });
  const plain = await box.run(UNSEAL, { env: { ...env, ...noYkman } });
  assert.deepEqual([plain.bytes, plain.err], [A.seed, ""]);
}, { needs: ["openssl"] });
