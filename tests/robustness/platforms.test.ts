// Other systems' paths and file systems, as far as Linux can stand in for them.
import assert from "node:assert/strict";
import { join, posix, win32 } from "node:path";
import { ROOT, test } from "../support/sandbox.ts";
import { A, B } from "../support/wire.ts";

/** Runs `script` with `module` loaded in a Deno that claims to be on `os`, and returns its JSON. */
async function onSystem(box, os, module, script) {
  box.write(
    "script.js",
    `Deno.build = { ...Deno.build, os: "${os}" };
    const module = await import(${JSON.stringify(join(ROOT, module))});
    console.log(JSON.stringify(await (${script})(module)));`,
  );
  const config = ["--config", join(ROOT, "deno.json")];
  const { out, err } = await box.exec(Deno.execPath(), ["run", "-A", ...config, "script.js"]);
  assert.ok(out, err);
  return JSON.parse(out);
}

const r = String.raw;

const SYSTEMS = {
  linux: [posix, ["", "/", "./", "../", "C:\\"], ["/"]],
  windows: [
    win32,
    [
      "",
      "\\",
      "/",
      "..\\",
      "C:\\",
      "c:/",
      "C:",
      "\\\\host\\share\\",
      "//host/share/",
      "\\\\?\\C:\\",
    ],
    ["\\", "/"],
  ],
};

for (const [os, [library, roots, separators]] of Object.entries(SYSTEMS)) {
  test(`paths on ${os} split and join as node:path says`, async (box) => {
    const tails = separators.flatMap((s) => ["certs", `a b${s}certs`, `a${s}..${s}b${s}.c`]);
    const paths = roots.flatMap((root) => tails.map((tail) => root + tail));
    const results = await onSystem(
      box,
      os,
      "lib/store/paths.ts",
      `({ dirname, basename, join, sibling }) => ${JSON.stringify(paths)}.map((path) => {
        const ancestors = [path];
        while (ancestors.length < 9) ancestors.push(dirname(ancestors.at(-1)));
        return [ancestors, basename(path), join(path, "x"), sibling(path, "x")];
      })`,
    );
    paths.forEach((path, index) => {
      const [ancestors, name, joined, beside] = results[index];
      assert.deepEqual(ancestors.slice(1), ancestors.slice(0, -1).map(library.dirname), path);
      assert.equal(name, library.basename(path), path);
      assert.equal(library.normalize(joined), library.join(path, "x"), path);
      assert.equal(library.normalize(beside), library.normalize(`${path.slice(0, -name.length)}x`));
      if (/^\\\\\?[^/]*$/.test(path)) assert.doesNotMatch(joined + beside, /\//);
    });
  });
}

// realPath gives this form for a network drive. node:path takes `\\?\UNC` for a share's name.
test("on Windows, no parent lies above a share, in any spelling", async (box) => {
  const shares = [r`\\host\share`, r`\\?\UNC\host\share`, r`\\.\unc\host\c$`];
  const results = await onSystem(
    box,
    "windows",
    "lib/store/paths.ts",
    `({ dirname, basename, sibling, join }) => ${JSON.stringify(shares)}.map((share) => [
      dirname(share), basename(share), dirname(dirname(share + "\\\\ca")),
      join(share, "ca"), sibling(share + "\\\\ca.key", "ca.pub"),
    ])`,
  );
  const expected = (share) => [share, "", `${share}\\`, `${share}\\ca`, `${share}\\ca.pub`];
  assert.deepEqual(results, shares.map(expected));
});

test("with Windows' lock file, a reader creates nothing, and locks what a writer left", async (box) => {
  Deno.mkdirSync(box.path("ca"));
  const script = `async ({ withLock }) => {
    const look = () => [...Deno.readDirSync("ca")].map(({ name }) => {
      using other = Deno.openSync("ca/" + name);
      const shared = other.tryLockSync(false);
      return [name, other.tryLockSync(true) ? "free" : shared ? "shared" : "exclusive"];
    });
    const seen = [];
    for (const kind of ["shared", "exclusive", "shared"]) seen.push(await withLock("ca", kind, {}, look));
    return seen;
  }`;
  assert.deepEqual(await onSystem(box, "windows", "lib/store/lock.ts", script), [
    [],
    [[".trustctl.lock", "exclusive"]],
    [[".trustctl.lock", "shared"]],
  ]);
});

test("without flock, readers work and writers refuse with the cause", async (box) => {
  await box.sh(`cc -shared -fPIC -o no_flock.so "${join(ROOT, "tests/support/no_flock.c")}"
    trustctl ca init --dir ca
    trustctl ca sign ${A.id} --name a --dir ca --out ca/a-cert.bin
    trustctl pin add a@h ${A.id} --keys ca
    trustctl ca sign "$(trustctl key gen --out node/node)" --dir ca
    trustctl ca export --bundle cluster.bundle --dir ca
    trustctl node install cluster.bundle --keys node --ca ca/ca.pub`);
  const failing = (errno) => ({
    env: {
      LD_PRELOAD: box.path("no_flock.so"),
      FLOCK_ERRNO: String(errno),
      TRUSTCTL_DIR: "ca",
      TRUSTCTL_KEYS: "ca",
    },
  });
  const causes = { 37: /No locks available/, 38: /not implemented/, 95: /not supported/ };
  const readers = ["verify ca", "ca list", "ca status", "crl show", "audit show", "audit verify"];
  const writers = [`ca sign ${B.id}`, "ca revoke a", "rotate ca", `pin add b@h ${B.id}`];
  await box.unchanged(async () => {
    for (const line of [...readers, `pin check a@h ${A.id}`]) await box.ok(line, failing(37));
    for (const line of ["node status --keys node", "verify node --dir node"]) {
      await box.ok(line, failing(37));
    }
    await box.rejects("unwritable", "node install cluster.bundle --keys node", failing(37));
    for (const line of writers) await box.rejects("unwritable", line, failing(37));
    for (const [errno, cause] of Object.entries(causes)) {
      await box.ok("verify ca", failing(errno));
      const { message } = await box.rejects("unwritable", "crl build", failing(errno));
      assert.match(message, cause);
      assert.match(message, /without a lock/);
    }
  });
  await box.ok("ca export a --out-dir out", failing(37));
}, { needs: ["cc"] });
