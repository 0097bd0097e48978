// Stops the real process at every call that changes the disk, in each of the ways in faults.c.
import assert from "node:assert/strict";
import { faultInjector } from "../support/faults.ts";
import { CHEAP, PASSPHRASE, Sandbox, test } from "../support/sandbox.ts";
import { A, A2, B, CA3, keyFrom, newIds } from "../support/wire.ts";

const needs = ["cc", "test -d /proc/self/fd"];
const OLD_AND_NEW = { ...PASSPHRASE, TRUSTCTL_NEW_PASSPHRASE: "battery staple" };

async function runningCa(box) {
  await box.ok("ca init");
  await box.ok(`ca sign ${A.id} --name a`);
  await box.ok(`ca sign ${B.id} --name b`);
  await box.ok("ca revoke b");
}

const seedsIn = (box) => box.files().filter((name) => /\.key$/.test(name)).map(box.hex);

/** What must hold of a CA after any fault. `wasDone` says that the command reported success. */
async function checkCa(box, { before, wasDone, adds }) {
  const logged = new Set(box.text("audit.jsonl").match(/(?<="certificate":")[^"]+/g));
  const onDisk = box.files().filter((name) => !name.startsWith("native/")).map(box.read).filter((
    bytes,
  ) => bytes.length > 100 && bytes.toHex().startsWith("54436301"));
  // Readers first: they must be right before any writer has cleared up.
  await box.refuses("revoked", "verify b-cert.bin");
  const { entries } = await box.json("audit verify");
  const gained = entries - before.entries;
  assert.ok(
    gained === adds || gained === 0 && !wasDone,
    `${gained} entries of ${adds} were committed`,
  );
  for (const bytes of onDisk) {
    assert.ok(
      gained === adds || before.logged.has(bytes.toBase64()),
      "a certificate left before its commit",
    );
  }
  for (const bytes of onDisk) {
    assert.ok(logged.has(bytes.toBase64()), "a certificate is not in the log");
  }
  await box.ok(`ca sign ${CA3.id} --name next`);
  assert.equal(box.log().length, entries + 1);
  assert.equal(keyFrom(box.read("ca.key")).id, box.hex("ca.pub"));
  assert.ok(seedsIn(box).includes(before.seed), "the CA's key was lost");
  assert.deepEqual(box.list(".").filter((name) => /\.next$|bulk/.test(name)), []);
  return gained === adds;
}

function caScenario(command, adds, { prepare = (_) => {}, then = (_, _committed) => {} } = {}) {
  return {
    command,
    async setUp(box) {
      await runningCa(box);
      await prepare(box);
      return {
        entries: box.log().length,
        seed: box.hex("ca.key"),
        logged: new Set(box.log().map(({ certificate }) => certificate)),
      };
    },
    check: async (box, before, wasDone) =>
      await then(box, await checkCa(box, { before, wasDone, adds })),
  };
}

const delivered = (count) => (box, committed) =>
  assert.equal(box.exists("certs") ? box.list("certs").length : 0, committed ? count : 0);

const SCENARIOS = {
  "ca init": {
    command: "ca init",
    setUp: () => {},
    async check(box, _, wasDone) {
      const seed = ["ca.key", "ca.key.next"].filter(box.exists).map(box.hex)[0];
      const { code, err } = await box.run("ca init");
      assert.ok(code === 1 && /\[exists\]/.test(err) || code === 0 && !wasDone, err);
      if (code === 1) assert.equal(box.hex("ca.key"), seed);
      await box.ok(`ca sign ${A.id}`);
      await box.ok("verify node-cert.bin --min-sequence 1");
      await box.ok("audit verify");
    },
  },
  "ca sign": caScenario(`ca sign ${A2.id} --name c`, 1),
  "ca sign rotation.bin": caScenario("ca sign native/a-rotation.bin --out c.bin", 3, {
    prepare: (box) => box.load("interop/native", "native"),
  }),
  "ca sign --batch": caScenario("ca sign --batch ids --out-dir certs", 3, {
    prepare: (box) => box.write("ids", newIds(3).join("\n")),
    then: delivered(3),
  }),
  "ca sign --batch into an existing folder": caScenario("ca sign --batch ids --out-dir certs/", 3, {
    prepare: (box) => box.sh(`mkdir certs; printf '%s\\n' ${newIds(3).join(" ")} > ids`),
    then: delivered(3),
  }),
  "ca revoke": caScenario("ca revoke a", 2, {
    then: (box, committed) =>
      committed ? box.refuses("revoked", "verify a-cert.bin") : box.ok("verify a-cert.bin"),
  }),
  "rotate ca": caScenario("rotate ca --reissue certs", 3, {
    async then(box, committed) {
      delivered(1)(box, committed);
      await box.ok("verify a-cert.bin next-cert.bin");
    },
  }),
  "rotate key": {
    command: "rotate key --keys .",
    async setUp(box) {
      box.write("node.key", A.seed);
      box.write("node.pub", A.pub);
      await box.ok(`pin add me@h ${A.id} --keys peer`);
    },
    async check(box, _, wasDone) {
      const { id } = await box.json("key check node");
      assert.ok(seedsIn(box).includes(A.seed.toHex()), "the old key was lost");
      assert.ok(id !== A.id || !wasDone);
      if (id !== A.id) {
        assert.equal((await box.json("pin apply me@h rotation.bin --keys peer")).id, id);
      }
      assert.equal((await box.json("rotate key --keys .")).old_id, id);
    },
  },
  "key passwd": {
    command: "key passwd node.key",
    async setUp(box) {
      box.write("node.key", A.seed);
      await box.ok(`key seal node.key ${CHEAP}`);
      return box.hex("node.key");
    },
    async check(box, before, wasDone) {
      const isChanged = box.hex("node.key") !== before;
      assert.ok(isChanged || !wasDone);
      const env = isChanged ? { TRUSTCTL_PASSPHRASE: OLD_AND_NEW.TRUSTCTL_NEW_PASSPHRASE } : {};
      assert.deepEqual((await box.run("key unseal node.key --out -", { env })).bytes, A.seed);
      assert.ok(!Object.values(box.snapshot()).some((content) => content.includes(A.seed.toHex())));
    },
  },
};

function sandboxIn(box, name) {
  const inner = new Sandbox(box.path(name));
  Object.assign(inner.env, OLD_AND_NEW);
  return inner;
}

/** Returns a function that runs the scenario with one fault, checks it, and lists its calls. */
async function trialsOf(box, { command, setUp, check }) {
  const inject = await faultInjector(box);
  Deno.mkdirSync(box.path("start"));
  const before = await setUp(sandboxIn(box, "start"));
  return async (mode, at) => {
    box.copy("start", `${mode}-${at}`);
    const work = sandboxIn(box, `${mode}-${at}`);
    const { code, signal, err, calls } = await inject(work, command, mode, at);
    try {
      if (at === 0 || mode === "blip") assert.equal(code, 0, err);
      else if (mode === "full") {
        assert.ok(code === 0 || code === 2 && /disk is full/.test(err), err);
      } else assert.equal(signal, "SIGKILL");
      await check(work, before, code === 0);
    } catch (cause) {
      throw new Error(`${mode} at call ${at} of:\n${calls.slice(0, 100).join("\n")}`, { cause });
    }
    return calls;
  };
}

for (const [name, scenario] of Object.entries(SCENARIOS)) {
  test(`${name} loses nothing to a crash or a full disk`, async (box) => {
    const trial = await trialsOf(box, scenario);
    const calls = await trial("kill", 0);
    assert.ok(calls.some((call) => call.startsWith("fsync")), "the injector saw no call");
    let points = 0;
    for (const [index, call] of calls.entries()) {
      const modes = ["kill", "full", ...call.startsWith("write") ? ["tear"] : []];
      await Promise.all(modes.map((mode) => trial(mode, index + 1)));
      points += modes.length;
    }
    Deno.stdout.writeSync(
      new TextEncoder().encode(`fault points, ${name}: ${points} at ${calls.length} calls\n`),
    );
  }, { needs });
}

test("a batch that two threads write loses nothing, and is blank until its commit", async (box) => {
  const size = 2001;
  const trial = await trialsOf(
    box,
    caScenario("ca sign --batch ids --out-dir certs", size, {
      prepare: (box) => box.write("ids", newIds(size).join("\n")),
      async then(box, committed) {
        delivered(size)(box, committed);
        if (committed) assert.equal((await box.json("verify certs")).accepted, size);
      },
    }),
  );
  const creationsIn = (calls) => calls.filter((call) => /^create.* TEMP\//.test(call));
  const calls = await trial("kill", 0);
  const creation = calls.indexOf(creationsIn(calls)[10]);
  const commit = calls.indexOf("fsync audit.jsonl");
  const fill = calls.findIndex((call) => call.startsWith("write TEMP/"));
  assert.equal(creationsIn(calls.slice(0, fill)).length, size);
  assert.ok(commit > 0 && commit < fill);
  for (const index of [creation, commit, fill + 1000, fill + size - 1]) {
    const [, , afterBlip] = await Promise.all(
      ["tear", "full", "blip"].map((mode) => trial(mode, index + 1)),
    );
    assert.ok(creationsIn(afterBlip).length > size, "one thread did not start over");
  }
}, { needs: [...needs, "test $(nproc) -ge 2"] });

test(
  "a CA key that is half rotated is not taken for a mismatch, nor backed up in silence",
  async (box) => {
    const inject = await faultInjector(box);
    Deno.mkdirSync(box.path("start"));
    await sandboxIn(box, "start").ok("ca init");
    for (const name of ["count", "ca.key", "ca.pub"]) box.copy("start", name);
    const { calls } = await inject(sandboxIn(box, "count"), "rotate ca");
    for (const name of ["ca.key", "ca.pub"]) {
      const work = sandboxIn(box, name);
      await inject(work, "rotate ca", "kill", calls.indexOf(`rename ${name}`) + 1);
      assert.equal(
        /was interrupted/.test((await work.run("key backup ca.key")).err),
        name === "ca.key",
      );
      assert.equal((await work.json("key check ca")).id, work.log().at(-1).checkpoint.key);
    }
  },
  { needs },
);

test("a secret is born 0600, and the log is synced before anything signed appears", async (box) => {
  const inject = await faultInjector(box);
  Deno.mkdirSync(box.path("work"));
  const work = sandboxIn(box, "work");
  assert.deepEqual((await inject(work, "key gen")).calls.slice(0, 6), [
    "create-600 TEMP",
    "write TEMP",
    "fsync TEMP",
    "link node.key",
    "unlink TEMP",
    "fsync .",
  ]);
  assert.equal((await inject(work, "ca init")).calls[0], "create-600 ca.key.next");
  const commit = ["create-644 audit.jsonl", "write audit.jsonl", "fsync audit.jsonl"];
  assert.deepEqual((await inject(work, "ca sign node.pub --force")).calls, [
    ...commit,
    "create-644 TEMP",
    "write TEMP",
    "fsync TEMP",
    "rename node-cert.bin",
    "fsync .",
  ]);
  assert.deepEqual((await inject(work, "ca revoke node.pub")).calls, [
    "create-644 crl.bin.next",
    "write crl.bin.next",
    "fsync crl.bin.next",
    "fsync .",
    ...commit,
    "rename crl.bin",
    "fsync .",
  ]);
}, { needs });
