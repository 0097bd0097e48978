// Owners, modes and links: files in folders that are not simply the operator's own.
import assert from "node:assert/strict";
import { join } from "node:path";
import { CHEAP, PASSPHRASE, ROOT, test } from "../support/sandbox.ts";
import { A, B } from "../support/wire.ts";

const AS_ROOT = { rootOnly: true };
const WITH_PRELOAD = { needs: ["cc", 'test "$(uname)" = Linux'] };
const SERVICE = "4321:8765";
const env = PASSPHRASE;

function owner(box, name) {
  const { uid, gid } = Deno.lstatSync(box.path(name));
  return `${uid}:${gid}`;
}
const isLink = (box, name) => Deno.lstatSync(box.path(name)).isSymlink;

async function mounted(box, kind) {
  await box.sh(`mkdir -p mnt; cc -shared -fPIC -o m.so "${join(ROOT, "tests/support/mounts.c")}"`);
  // The first start may unpack, with other programs.
  await box.ok("--version");
  const mount = { LD_PRELOAD: box.path("m.so"), MOUNT_DIR: box.path("mnt"), MOUNT_KIND: kind };
  return { env: { ...env, ...mount } };
}

test("as root, all that is made in a service's folder is the service's", async (box) => {
  await box.sh(`mkdir svc; chown ${SERVICE} svc; umask 277
    trustctl key gen --out svc/keys/node
    trustctl pin add a@b ${A.id} --keys svc/keys
    trustctl rotate key --keys svc/keys
    trustctl key gen --out svc/keys/node --force
    trustctl key request --keys svc/keys --out svc/out/request.bin`);
  assert.equal(box.list("svc/keys/backups").length, 2);
  assert.equal(await box.sh("find svc -printf '%U:%G\\n' | sort -u"), SERVICE);
  assert.deepEqual([box.mode("svc/keys/node.key"), box.mode("svc/keys")], [0o600, 0o700]);
}, AS_ROOT);

test("as root, no key is given to somebody who could not read it before", async (box) => {
  await box.sh(`mkdir svc drop; trustctl key gen --out svc/node; chown ${SERVICE} svc drop
    trustctl key gen --out svc/node --force
    chmod 1777 drop; touch drop/planted.key; chown ${SERVICE} drop/planted.key
    trustctl key gen --out drop/planted --force; trustctl key gen --out drop/new`);
  const keys = ["svc/node.key", ...box.files("svc/backups"), "drop/planted.key", "drop/new.key"];
  assert.deepEqual(keys.map((name) => owner(box, name)), ["0:0", "0:0", "0:0", "0:0"]);
}, AS_ROOT);

test("a replaced file keeps its mode, and a secret as much of it as is safe", async (box) => {
  await box.ok("key gen");
  const modes = [[0o400, 0o400], [0o440, 0o440], [0o660, 0o640], [0o644, 0o600], [0o777, 0o600]];
  for (const [before, after] of modes) {
    for (const name of ["node.key", "node.pub"]) box.chmod(name, before);
    await box.ok(before === 0o440 || before === 0o644 ? "rotate key --keys ." : "key gen --force");
    assert.deepEqual([box.mode("node.key"), box.mode("node.pub")], [after, before]);
  }
  assert.deepEqual([...new Set(box.files("backups").map(box.mode))], [0o600]);
  box.chmod("node.key", 0o640);
  await box.ok(`key seal node.key ${CHEAP}`, { env });
  assert.equal(box.mode("node.key"), 0o640);
  box.write("misnamed.pub", "", 0o644);
  await box.ok("key unseal node.key --out misnamed.pub --force", { env });
  assert.equal(box.mode("misnamed.pub"), 0o600);
});

test("where modes do not hold, a plain key gets a warning and no advice to chmod", async (box) => {
  const stick = await mounted(box, "exfat");
  const made = await box.run("key gen --out mnt/node", stick);
  assert.deepEqual([made.code, /warning: mnt\/node.key is not encrypted/.test(made.err)], [
    0,
    true,
  ]);
  const { message } = await box.refuses("insecure_mode", "key check mnt/node", stick);
  assert.match(message, /keeps no modes/);
  assert.doesNotMatch(message, /chmod/);
  const sealed = await box.run(`key gen --out mnt/node --force --seal ${CHEAP}`, stick);
  assert.deepEqual([sealed.code, /not encrypted/.test(sealed.err)], [0, false]);
  assert.doesNotMatch((await box.run("key gen --out elsewhere", stick)).err, /warning/);
  assert.deepEqual(box.list("mnt"), ["backups", "node.key", "node.pub"]);
}, WITH_PRELOAD);

test("a read-only 0440 mount is described as that", async (box) => {
  const mount = await mounted(box, "ro");
  box.write("mnt/node.key", A.seed);
  box.chmod("mnt/node.key", 0o440);
  const { code, err } = await box.run("key request --key mnt/node.key", mount);
  assert.equal(code, 0);
  assert.match(err, /its group can read mnt\/node.key \(mode 0440\); it is mounted read-only/);
  assert.doesNotMatch(err, /chmod/);
}, WITH_PRELOAD);

test("a link is written through, so that its target does not go stale", async (box) => {
  await box.sh(`trustctl key gen --out store/web; mkdir keys
    ln -s ../store/web.key keys/node.key; ln -s ../store/web.pub keys/node.pub
    ln -s store/next.bin hop; ln -s hop request.bin`);
  const id = await box.ok("key gen --out keys/node --force");
  assert.equal((await box.json("key check store/web")).id, id);
  assert.deepEqual([box.list("keys"), box.files("store/backups").length], [
    ["node.key", "node.pub"],
    1,
  ]);
  await box.refuses("exists", "key request --keys keys");
  for (const name of ["first", "second"]) {
    await box.ok(`key request --keys keys --name ${name} --force`);
    assert.equal((await box.json("inspect store/next.bin")).metadata.name, name);
  }
  assert.ok(["keys/node.key", "keys/node.pub", "request.bin", "hop"].every((n) => isLink(box, n)));
  await box.sh("ln -s unmounted/x.txt gone.txt");
  await box.rejects("unwritable", `key convert ${A.id} --to hex --out gone.txt --force`);
  assert.ok(!box.exists("unmounted"));
});

test("a trusted key behind a link follows a rotation, whatever its target is called", async (box) => {
  await box.sh(`trustctl ca init --dir ca; mkdir node store; install -m 644 ca/ca.pub store/2026.bin
    ln -s ../store/2026.bin node/ca.pub; trustctl rotate ca --dir ca
    trustctl rotate accept ca/rotations.bin --ca node/ca.pub`);
  assert.deepEqual([box.hex("store/2026.bin"), isLink(box, "node/ca.pub")], [
    box.hex("ca/ca.pub"),
    true,
  ]);
});

test("no link leads a public file onto a key or a CA's file", async (box) => {
  await box.sh("trustctl ca init --dir ca; trustctl key gen; mkdir shared");
  box.write("far/blob", A.seed, 0o755);
  box.write("far/words", "legal winner thank year wave sausage worth useful ".repeat(3));
  const targets = ["ca/ca.key", "ca/ca.pub", "ca/crl.bin", "ca/audit.jsonl", "ca/trustctl.toml"];
  for (const target of [...targets, "node.key", "far/blob", "far/words", "far/coming.key"]) {
    await box.sh(`ln -sf ../${target} shared/out.pub`);
    await box.unchanged(() =>
      box.refuses("exists", `key convert ${B.id} --to raw --out shared/out.pub --force`)
    );
  }
  await box.sh("ln -s ../ca/ca.key shared/new.key");
  await box.unchanged(() => box.refuses("exists", "key gen --out shared/new --force"));
  await box.sh(`trustctl ca export --dir ca --out-dir copy; trustctl rotate ca --dir ca
    ln -s ../node.key copy/rotations.bin`);
  await box.unchanged(() =>
    box.refuses("exists", "rotate accept ca/rotations.bin --ca copy/ca.pub")
  );
});

test("root follows another user's link only to what is that user's", async (box) => {
  box.write("etc/motd", "root's\n");
  box.write("svc/real.txt", "the service's\n");
  await box.sh(`ln -s ../etc/motd svc/out.txt; ln -s real.txt svc/own.txt
    mkdir -m 1777 drop; ln -s ../svc/loot drop/node.key; chown -hR ${SERVICE} svc drop/node.key`);
  await box.unchanged(async () => {
    await box.rejects("unwritable", `key convert ${A.id} --to hex --out svc/out.txt --force`);
    await box.rejects("unwritable", "key gen --out drop/node --force");
  });
  await box.ok(`key convert ${A.id} --to hex --out svc/own.txt --force`);
  assert.deepEqual([box.text("svc/real.txt"), owner(box, "svc/real.txt")], [`${A.id}\n`, SERVICE]);
}, AS_ROOT);

test("a CA that root makes in a service's folder is the service's, log and all", async (box) => {
  await box.sh(`mkdir svc; chown ${SERVICE} svc; trustctl ca init --dir svc/ca`);
  assert.equal(await box.sh("find svc -printf '%U:%G\\n' | sort -u"), SERVICE);
}, AS_ROOT);

test("ca init, rotate key and pin doctor know where modes do not hold", async (box) => {
  const stick = await mounted(box, "exfat");
  await box.ok("key gen --out mnt/node", stick);
  for (const command of ["ca init --dir mnt/ca", "rotate key --keys mnt"]) {
    assert.match((await box.run(command, stick)).err, /is not encrypted/, command);
  }
  assert.doesNotMatch((await box.run("pin doctor --keys mnt --json", stick)).out, /chmod 600/);
}, WITH_PRELOAD);

test("rotate key follows no link onto another key", async (box) => {
  await box.sh(`trustctl key gen --out keys/node; trustctl ca init --dir ca
    ln -s ../ca/ca.key keys/rotation.bin`);
  await box.unchanged(() => box.refuses("exists", "rotate key --keys keys"));
});
