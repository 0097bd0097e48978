// `deno task build` and `release`, each in a copy of the source.
import assert from "node:assert/strict";
import { ROOT, test } from "../support/sandbox.ts";

const ARM = "aarch64-unknown-linux-gnu";
const QEMU = "qemu-aarch64 -L /usr/aarch64-linux-gnu";

/** Returns a function that runs a task in the copy, which unpacks only into the sandbox. */
async function copyOfSource(box, folder) {
  await box.sh(`mkdir -p "${folder}"
    cp -R "${ROOT}"/{commands,lib,scripts,main.ts,deno.json,deno.lock,package.json} "${folder}"`);
  const DENO_DIR = JSON.parse(await box.sh(`"${Deno.execPath()}" info --json`)).denoDir;
  return (line, env = {}, umask = "022") =>
    box.exec("sh", ["-c", `umask ${umask}; exec "$0" task --quiet ${line}`, Deno.execPath()], {
      cwd: box.path(folder),
      env: { DENO_DIR, XDG_CACHE_HOME: box.path("cache"), ...env },
    });
}

/** Builds for ARM64 in two unlike places, and returns the path of the one file that both give. */
async function buildTwice(box, flags, env = {}) {
  const [here, there] = ["here", "some where/else/entirely"];
  const line = `build --target ${ARM} ${flags}`;
  const odd = { TZ: "Asia/Tokyo", LC_ALL: "C", DENO_V8_FLAGS: "--no-opt", OTEL_DENO: "false" };
  const first = await (await copyOfSource(box, here))(line, env);
  const second = await (await copyOfSource(box, there))(line, { ...env, ...odd }, "077");
  assert.deepEqual([first.code, second.code], [0, 0], first.err + second.err);
  const file = `dist/trustctl-${ARM}`;
  await box.sh(`cmp "${here}/${file}" "${there}/${file}"`);
  assert.ok(first.out.endsWith((await box.sh(`sha256sum ${here}/${file}`)).slice(0, 64)));
  return `${here}/${file}`;
}

test("two builds for ARM64 are the same bytes, and pass selftest under QEMU", async (box) => {
  const file = await buildTwice(box, "--self-unpacking");
  // The kernel cannot start this Deno, so it is unpacked here and put behind the emulator.
  await box.sh(`app=cache/trustctl/$(sed -n 's|^ *app=$home/||p; /^fail "trustctl/q' ${file})
    mkdir -p "$app"
    tail -n "$(sed -n 's/^payload.* -n \\(+[0-9]*\\).*/\\1/p; /^checksum/q' ${file})" ${file} |
      tar -xzf - -C "$app"
    mv "$app/deno" arm-deno
    printf '#!/bin/sh\\nexec ${QEMU} %s "$@"\\n' "$PWD/arm-deno" > "$app/deno"
    chmod +x "$app/deno"`);
  assert.match(await box.sh(`${QEMU} arm-deno --version`), /aarch64/);
  const env = { XDG_CACHE_HOME: box.path("cache") };
  const { code, out, err } = await box.exec(box.path(file), ["selftest"], { env });
  assert.equal(code, 0, out + err);
  assert.match(out, /match their checksums[^]*^ok +a sealed CA's life/m);
}, { needs: ["qemu-aarch64", "test -e /usr/aarch64-linux-gnu/lib/libgcc_s.so.1"] });

test("a build that fails its selftest, or gets another Deno, leaves no file", async (box) => {
  const task = await copyOfSource(box, "source");
  const fails = async (line, cause) => {
    const { code, err } = await task(line);
    assert.deepEqual([code, box.files("source/dist")], [1, []], err);
    assert.match(err, cause);
  };
  box.edit("source/lib/crypto/mac.ts", (code) => code.replace("key, message)", "message, key)"));
  await fails("build --self-unpacking", /selftest failed[^]*FAILED +HMAC/);
  box.edit("source/scripts/targets.ts", (code) => code.replaceAll(/(?<=sha256: ")\w{8}/g, "0"));
  await fails(`build --self-unpacking --target ${ARM}`, /is not the Deno whose SHA-256/);
  await fails("build --target arm", new RegExp(`TARGET is one of[^]*${ARM}`));
});

// DENORT_BIN names the runtime to embed. With this one the output does nothing, but can be read.
const STAND_IN = { DENORT_BIN: "/bin/true" };
const ON_LINUX = { needs: ["test $(uname -sm | tr ' ' -) = Linux-x86_64"] };

test("deno compile gets the launcher's settings, and nothing of the builder's", async (box) => {
  const text = new TextDecoder("latin1").decode(box.read(await buildTwice(box, "", STAND_IN)));
  const [, tuning] = /entry=main tuning=(\S+)/.exec(box.text("here/scripts/launcher.sh"));
  const flags = JSON.parse(/"v8_flags":(\[.*?\])/.exec(text)[1]);
  assert.deepEqual(flags.slice(-tuning.split(",").length), tuning.split(","));
  assert.match(text, /"code_cache_key":null/);
  assert.match(text, /"deny_net":\[\]/);
  assert.match(text, /trustctl-blank-files/);
}, ON_LINUX);

test("a compiled binary that does not pass selftest is neither built nor released", async (box) => {
  const task = await copyOfSource(box, "source");
  for (const line of ["build", "release"]) {
    const { code, err } = await task(line, STAND_IN);
    assert.deepEqual([code, box.files("source/dist")], [1, []], err);
    assert.match(err, /selftest failed/);
  }
}, ON_LINUX);
