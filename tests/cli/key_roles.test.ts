// Public or secret: the order of evidence in docs/keys.md, in every command that needs it.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { atTerminal, TERMINAL } from "../support/terminal.ts";
import { A, B, bytes, keyFrom, SEED_THAT_IS_A_POINT } from "../support/wire.ts";

/** Read either way it gives a valid key, so only the evidence can decide. */
const EITHER = SEED_THAT_IS_A_POINT;
const [AS_PUBLIC, AS_SEED] = [EITHER.toHex(), keyFrom(EITHER).id];
const shown = async (box, command) => (await box.json(`key show ${command}`)).id;

test("the collected files are each read as what they are", async (box) => {
  box.load("cases/key_roles");
  const ids = {
    "public.key": "5eae51150f3835322cea172f5add720dea63d0bf7f7cf690a071c6682ac4aa54",
    "spki-public.key": "a1c19742c689f848e2f02cc2f5b8786f0cbd1d06f269fe943c4474d85ea018fa",
    "node.secret": "f88025d4ac2d1693a2ed90992ff3006a0d87334e2a113b0cdf4a19b357aa1580",
    "node.id": "2ae8d34a149ca7b90d339d204b16a2cbb9571ed34a79f847285a0cbbad67c2ca",
  };
  for (const [file, id] of Object.entries(ids)) {
    assert.equal(await shown(box, file), id, file);
    assert.equal((await box.json(`inspect ${file}`)).id, id, file);
  }
  assert.equal(await shown(box, "public.key --as public"), ids["public.key"]);
  await box.ok("ca init --dir ca");
  await box.unchanged(async () => {
    await box.rejects("usage", "ca init --dir other --key node.id");
    await box.rejects("usage", "key convert node.id --private --to pem --out k.pem");
    await box.rejects("usage", "key backup public.key");
    await box.refuses("private_key", "ca sign node.secret --dir ca");
    await box.refuses("private_key", "pin add a@b node.secret");
    await box.refuses("exists", `key convert ${A.id} --to hex --out node.secret --force`);
  });
  assert.equal((await box.json("ca sign public.key --dir ca")).node_id, ids["public.key"]);
  assert.equal(await box.ok("ca init --dir other --key node.secret"), ids["node.secret"]);
});

test("a name's ending decides before its other words, whatever the mode", async (box) => {
  const names = {
    [AS_PUBLIC]: ["seed-1.pub", "node.key.pub", "nodeId.txt", "node_pub.key", "PUBKEY"],
    [AS_SEED]: ["public-relay.secret", "SEED.TXT", "privateKey.hex", "id_ed25519", "n.key.bak"],
  };
  for (const [id, files] of Object.entries(names)) {
    for (const [index, name] of files.entries()) {
      const path = `${id.slice(0, 4)}${index}/${name}`;
      box.write(path, EITHER, id === AS_SEED ? 0o644 : 0o600);
      assert.equal(await shown(box, path), id, name);
    }
  }
});

test("--as outweighs a name, but not a label or the pair's other half", async (box) => {
  box.write("a/server.key", EITHER);
  assert.equal(await shown(box, "a/server.key --as public"), AS_PUBLIC);
  box.write("b/node.id", EITHER, 0o600);
  assert.equal(await shown(box, "b/node.id --as private"), AS_SEED);
  assert.equal(
    await box.ok("key convert b/node.id --as private --private --to hex --out -"),
    EITHER.toHex(),
  );
  box.write("a/server.pub", keyFrom(EITHER).pub);
  await box.refuses("private_key", "key show a/server.key --as public");
  box.write("c.txt", `{"private_key": "${EITHER.toHex()}"}`, 0o600);
  await box.refuses("private_key", "key show c.txt --as public");
  box.write("d.txt", `{"public_key": "${A.id}"}`);
  await box.rejects("usage", "key show d.txt --as private");
});

test("the pair's other half settles what a name leaves open or gets wrong", async (box) => {
  const id = await box.ok("key gen --out public");
  assert.equal(await shown(box, "public.key"), id);
  await box.refuses("private_key", "pin add a@b public.key");
  await box.ok("key request --key public.key");
  box.write("shoal/node.key", A.seed);
  box.write("shoal/web-1", A.id, 0o600);
  assert.equal(await shown(box, "shoal/web-1"), A.id);
  await box.rejects("usage", "ca init --dir ca --key shoal/web-1");
  box.write("shoal/copy", A.seed);
  assert.equal(await shown(box, "shoal/copy"), A.id);
});

test("evidence that conflicts is refused with the way out when nobody can be asked", async (box) => {
  box.write("a/secret-id.txt", AS_PUBLIC);
  box.write("b/node.pub", B.pub);
  box.write("b/node.key", B.pub, 0o644);
  await box.ok("ca init --dir ca");
  for (const file of ["a/secret-id.txt", "b/node.key"]) {
    await box.unchanged(async () => {
      assert.match((await box.rejects("usage", `key show ${file}`)).message, /--as public/);
      assert.match((await box.refuses("private_key", `ca sign ${file} --dir ca`)).message, /--as/);
      await box.rejects("usage", `ca init --dir new --key ${file} --yes`);
      await box.refuses("exists", `key convert ${A.id} --to hex --out ${file} --force`);
      assert.equal((await box.json(`inspect ${file}`)).kind, "bare_bytes");
    });
  }
  box.write("c/public-relay.key", A.seed);
  assert.equal((await box.json("key request --key c/public-relay.key")).node_id, A.id);
});

test("at a terminal the operator is asked, and a bare Enter decides nothing", async (box) => {
  box.write("secret-id.txt", AS_PUBLIC, 0o600);
  const answer = (line, keys) => atTerminal(box, `trustctl ${line}`, [["Which is it?", keys]]);
  const unsure = await answer("key show secret-id.txt", "\r");
  assert.deepEqual([unsure.code, unsure.screen.includes(AS_PUBLIC)], [2, false]);
  assert.ok((await answer("key show secret-id.txt", "j\r")).screen.includes(AS_PUBLIC));
  assert.equal((await answer("ca init --key secret-id.txt", "jj\r")).code, 0);
  assert.equal(box.hex("ca.pub"), AS_SEED);
  box.write("far/secret-id.txt", B.id);
  for (const line of ["ca sign", "pin add a@b"]) {
    assert.equal((await answer(`${line} far/secret-id.txt`, "j\r")).code, 0, line);
  }
}, { needs: [TERMINAL] });

test("a mode that nobody chose does not make a seed public", async (box) => {
  for (const mode of [0o777, 0o755, 0o640, 0o644]) {
    box.write("backup.bin", mode === 0o644 ? EITHER : AS_PUBLIC);
    box.chmod("backup.bin", mode);
    const document = await box.rejects("usage", "key show backup.bin");
    assert.ok(!JSON.stringify(document).includes(AS_PUBLIC));
  }
  box.write("backup.bin", AS_PUBLIC);
  assert.equal(await shown(box, "backup.bin"), AS_PUBLIC);
  // A desktop mounts FAT with mode 0644, and there one file answers to its name in either case.
  if (Deno.build.os !== "linux") return;
  Deno.linkSync(box.path("backup.bin"), box.path("BACKUP.BIN"));
  await box.rejects("usage", "key show backup.bin");
});

test("--force backs up whatever may be a key, and nothing else", async (box) => {
  const replace = (name) => box.run(`key convert ${B.id} --to hex --out ${name} --force`);
  const kept = {
    "stick/backup.bin": EITHER,
    "line/backup.bin": bytes(A.seed, "\n"),
    "remark/notes.txt": `${A.seed.toHex()} web-1, do not lose\n`,
    "paper/words.txt": "legal winner thank year wave sausage worth useful ".repeat(3),
    "age/keys.txt": "# created: 2026\nAGE-SECRET-KEY-1QQQQ\n",
  };
  for (const [name, content] of Object.entries(kept)) {
    box.write(name, content, 0o755);
    const before = box.hex(name);
    const { code, err } = await replace(name);
    const backups = box.files(name.replace(/[^/]+$/, "backups"));
    assert.deepEqual([code, backups.map(box.hex), box.text(name)], [0, [before], `${B.id}\n`]);
    assert.match(err, /is kept in .*backups/);
  }
  box.write("plain/notes.txt", "nothing of value\n");
  box.write("plain/node.pub", A.pub);
  await box.ok("ca init --dir plain");
  for (const name of ["notes.txt", "notes.txt", "node.pub"]) {
    assert.equal((await replace(`plain/${name}`)).code, 0);
  }
  const sign = `ca sign ${A.id} --dir plain --out plain/seed-1-cert.bin --force`;
  for (const _ of [1, 2]) await box.ok(sign);
  assert.ok(!box.exists("plain/backups"));
});
