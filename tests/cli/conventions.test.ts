import assert from "node:assert/strict";
import { allCommands } from "../../scripts/commands.ts";
import { test } from "../support/sandbox.ts";
import { A, bytes, CA, certificate, EXPIRY, newIds } from "../support/wire.ts";

test("every command's help fits 80 columns, and has an example that parses", async (box) => {
  const commands = await allCommands();
  assert.ok(commands.length >= 57);
  const helpOf = async (name) => {
    const help = await box.ok(`help ${name}`.trim());
    assert.deepEqual(help.split("\n").filter((line) => line.length > 80), [], name);
    return help;
  };
  const groups = commands.flatMap(([name]) =>
    name.split(" ").map((_, depth, words) => words.slice(0, depth).join(" "))
  );
  for (const group of new Set(groups)) assert.match(await helpOf(group), /^COMMANDS$/m);
  for (const [name, { flags, examples: written }] of commands) {
    const examples = (await helpOf(name)).split("\nEXAMPLES\n")[1].replace(/\\\n +/g, "");
    assert.equal(examples, written.map((example) => `  ${example}`).join("\n"));
    assert.match(examples, new RegExp(`trustctl ${name}\\b`), name);
    for (const [, flag] of examples.matchAll(/ --([a-z-]+)/g)) {
      const key = flag.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
      assert.ok(key in flags || key === "json", `${name} has no --${flag}`);
    }
  }
});

test("bad usage exits 2 with one JSON document, and nothing on stdout without --json", async (box) => {
  const lines = [
    "nonsense",
    "ca",
    "ca sgin",
    "ca sign",
    "ca sign a --batch b",
    "key show a b",
    "verify",
    "key gen --passphrase x",
    "ca list --status odd",
    "ca list --at 30",
  ];
  for (const line of lines) {
    await box.rejects("usage", line);
    const { code, out, err } = await box.run(line);
    assert.deepEqual([code, out], [2, ""], line);
    assert.match(err, /error: /);
  }
  assert.match((await box.run("ca sgin")).err, /did you mean `sign`/);
  await box.rejects("usage", ["ca", "init", "--dir", ""]);
  await box.rejects("usage", "key request --out -");
  assert.deepEqual(box.files(), []);
});

test("the version and help can be asked for in every usual way", async (box) => {
  assert.match(await box.ok("--version"), /^trustctl \d+\.\d+\.\d+$/);
  const ways = {
    "--version": ["version"],
    "--help": ["help", "-h"],
    "ca --help": ["help ca", "ca help", "ca -h", "-h ca", "--dir . ca help"],
    "ca sign --help": ["help ca sign", "ca help sign", "ca sign -h", "ca sign x --dir . --help"],
    "verify --help": ["help verify", "verify -h"],
  };
  for (const [usual, others] of Object.entries(ways)) {
    const expected = await box.ok(usual);
    for (const other of others) assert.equal(await box.ok(other), expected, other);
  }
  assert.match((await box.json("help")).help, /^COMMANDS$/m);
  // After a command, these are a file's name like any other.
  await box.rejects("unreadable", "inspect help");
  assert.equal((await box.run("inspect -- --help")).code, 2);
});

test("flags work before the command, even with a value that is a command's name", async (box) => {
  assert.equal(await box.ok("--dir ca ca init"), box.hex("ca/ca.pub"));
  await box.ok(`--name verify --dir=ca ca --meta a=1 sign ${A.id} --meta b=2`);
  const { nodes } = JSON.parse(await box.ok("--json --dir ca ca list"));
  assert.deepEqual(nodes[0].metadata, { a: "1", b: "2", name: "verify" });
  // One moment for both, or the time left may tick between them.
  const list = `ca list --at ${new Date().toISOString()}`;
  assert.equal(await box.ok(`--csv --dir ca ${list}`), await box.ok(`${list} --dir ca --csv`));
  // No stray word before the command may become its argument.
  await box.unchanged(async () => {
    for (const early of [`--yes ${A.id}`, `-5 ${A.id}`, `--dry-run ${A.id}`, "--reason"]) {
      await box.rejects("usage", `${early} ca revoke --dir ca`);
    }
    await box.rejects("usage", `--accept-meta ${A.id} ca sign --dir ca`);
    await box.rejects("usage", `--name ca sign web ${A.id} --dir ca`);
  });
});

test("-y, -f and -o stand for --yes, --force and --out or --out-dir", async (box) => {
  await box.ok("ca init");
  assert.equal(await box.ok(`ca sign ${A.id} -o a.bin`), "a.bin");
  await box.refuses("exists", `ca sign ${A.id} -o a.bin`);
  await box.ok(`ca sign ${A.id} -o a.bin -yf`);
  await box.ok(`-fo a.bin ca sign ${A.id}`);
  await box.ok("ca export -o stick");
  assert.equal(box.hex("stick/ca.pub"), box.hex("ca.pub"));
  await box.rejects("usage", "ca list -f");
  await box.rejects("usage", `ca sign ${A.id} -o -`);
});

test("a word that names no command gets the commands that were probably meant", async (box) => {
  const meanings = {
    "sign node.pub": "ca sign",
    "ca rotate": "rotate ca",
    "key rotate": "rotate key",
    "list ca": "ca list",
    "ca-sign": "ca sign",
    "ca verify": "verify",
    "shurli mint": "shurli token mint",
    "revkoe": "ca revoke",
    "pin remove": "rm",
    "--dir . ca stat": "status",
    "help keys": "key",
  };
  for (const [typed, meant] of Object.entries(meanings)) {
    const { message } = await box.rejects("usage", typed);
    assert.equal(/did you mean `(.*?)`/.exec(message)?.[1], meant, message);
  }
  assert.match((await box.rejects("usage", "ca zzz")).message, /see `trustctl ca help`$/);
});

test("completion follows flags before the command, and help", async (box) => {
  const candidates = {
    "--dir . ca li": "list",
    "--json ca list --statu": "--status",
    "help rotate k": "key",
    "ca list --he": "--help",
    "--dir c": "",
    "ca sign -o c": "",
  };
  for (const [typed, expected] of Object.entries(candidates)) {
    assert.equal(await box.ok(`__complete ${typed}`), expected, typed);
  }
});

test("TRUSTCTL_DIR and TRUSTCTL_KEYS are the defaults, and flags win", async (box) => {
  const env = { TRUSTCTL_DIR: "from-env", TRUSTCTL_KEYS: "keys" };
  assert.equal(await box.ok("ca init", { env }), box.hex("from-env/ca.pub"));
  assert.equal(await box.ok("ca init --dir from-flag", { env }), box.hex("from-flag/ca.pub"));
  await box.ok(`pin add a@b ${A.id}`, { env });
  assert.equal(box.hex("keys/trusted/a@b.pub"), A.id);
});

test("- is stdin and stdout, and so are /dev/stdin and process substitution", async (box) => {
  await box.sh(`trustctl ca init
    trustctl key gen | trustctl ca sign - --out - | tee copy | trustctl verify -
    trustctl verify /dev/stdin < copy
    trustctl verify <(cat copy) --ca <(cat ca.pub) --crl <(cat crl.bin)`);
  assert.equal(box.read("copy").length, 114);
  await box.rejects("usage", "verify - --ca -", { input: box.read("ca.pub") });
});

test("a closed pipe is no error, and a full stdout is", async (box) => {
  await box.ok("ca init");
  await box.ok("ca sign --batch - --out-dir certs", { input: newIds(1200).join("\n") });
  assert.match(await box.sh("trustctl ca list 2>err | head -1"), /^NAME +ID/);
  assert.equal(box.text("err"), "");
  const { code, err } = await box.exec("sh", ["-c", "trustctl ca list > /dev/full"]);
  assert.deepEqual([code, /disk is full/.test(err)], [2, true]);
}, { needs: ["test -c /dev/full"] });

test("text from files is escaped in every output", async (box) => {
  const nasty = "\x1b[2J\x9b\u202e\nforged line";
  box.write("cert.bin", certificate(CA, A.pub, EXPIRY, [["name", nasty]]));
  await box.ok("ca init");
  await box.ok(["ca", "sign", A.id, "--name", nasty, "--out", "out.bin"]);
  for (
    const line of [
      "inspect cert.bin",
      "inspect cert.bin --json",
      "ca list",
      "ca list --csv",
      "audit show",
    ]
  ) {
    const out = await box.ok(line);
    assert.ok(![..."\x1b\x9b\u202e"].some((control) => out.includes(control)), line);
    assert.match(out, /\\u001b/);
    assert.doesNotMatch(out, /^forged/m);
  }
  assert.equal((await box.json("inspect cert.bin")).name, nasty);
});

test("inspect knows every example, says that it did not verify, and prints no secret", async (box) => {
  box.load("interop");
  const { macaroons, recovery_phrase: phrase } = JSON.parse(box.text("shurli/expected.json"));
  box.write("token.txt", macaroons.scoped.token);
  box.write("words.txt", phrase);
  box.write("unnamed", A.seed);
  box.write("mesh_salt", bytes(A.seed));
  box.write("nonces.json", '{"consumed": []}');
  box.write("shoal.toml", '[cluster]\nsecret = "my-cluster-secret"\n');
  await box.ok(`shurli peer add ${A.id}`);
  const kinds = {
    "native/a-cert.bin": "certificate",
    "native/b-revocation.bin": "revocation",
    "native/list.bin": "revocation_list",
    "native/ca-rotation.bin": "ca_rotations",
    "native/a-rotation.bin": "key_rotation",
    "native/a-request.bin": "request",
    "native/a-message.bin": "message",
    "native/a.key": "private_key",
    "native/a.pub": "public_key",
    "aster/root.key": "private_key",
    "aster/root.pub": "public_key",
    "aster/ott.json": "aster_credential",
    "aster/producer-unicode.json": "aster_credential",
    "barrel/keys/trusted/node1@host1.pub": "public_key",
    "shurli/vault-totp.json": "shurli_vault",
    "mlsh/invite.txt": "mlsh_invite",
    "mlsh/admission-root.json": "mlsh_root_admission",
    "mlsh/admission-node.json": "mlsh_admission",
    "mlsh/admin/cert.pem": "x509_certificate",
    "mlsh/admin/key.pem": "private_key",
    "token.txt": "shurli_macaroon",
    [macaroons.bare.token]: "shurli_macaroon",
    "words.txt": "recovery_words",
    "unnamed": "bare_bytes",
    "mesh_salt": "aster_mesh_salt",
    "nonces.json": "aster_nonces",
    "shoal.toml": "cluster_config",
    "authorized_keys": "shurli_authorized_keys",
  };
  const secrets = [
    A.seed.toHex(),
    JSON.parse(box.text("aster/root.key")).private_key,
    "l0ZFdCxH8aO9",
    "giraffe",
    "gli0iHgk",
    "afccd4fc47bd",
    "my-cluster-secret",
  ];
  for (const [file, kind] of Object.entries(kinds)) {
    const { out, err } = await box.run(["inspect", file, "--json"]);
    assert.deepEqual([JSON.parse(out).kind, JSON.parse(out).verified], [kind, false], file + out);
    assert.match(err, /Not verified/);
    for (const secret of secrets) assert.ok(!(out + err).includes(secret), file);
  }
  await box.rejects("malformed", "inspect barrel/fingerprints.txt");
});

test("shoal topic gives Shoal's documented ALPN", async (box) => {
  const { alpn, topic } = await box.json("shoal topic --secret-file -", {
    input: "my-cluster-secret\r\n",
  });
  assert.equal(alpn, "shoal/0/847b85d448facf5f");
  assert.match(topic, /^847b85d448facf5f[0-9a-f]{48}$/);
  assert.match(
    (await box.run("shoal topic --secret-file -", { input: "x \n" })).err,
    /blank space/,
  );
  await box.rejects("malformed", "shoal topic --secret-file -", { input: "\n" });
});
