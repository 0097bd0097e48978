// Stops the real process at every call that changes the disk, in each of the ways in faults.c.
import assert from "node:assert/strict";
import { join } from "node:path";
import { PASSPHRASE, ROOT, Sandbox, test } from "./sandbox.ts";
import { sha256 } from "./wire.ts";

export const needs = ["cc", "test -d /proc/self/fd"];
export const NEW_PASSPHRASE = "battery staple";

/** Builds faults.c. Returns a function that runs a command in `work/` with a fault at one call. */
export async function faultInjector(box) {
  await box.sh(`cc -shared -fPIC -o faults.so "${join(ROOT, "tests/support/faults.c")}" -ldl`);
  // The first start may unpack, with other programs that must not meet the faults.
  await box.ok("--version");
  return async (work, command, mode = "kill", at = 0) => {
    const trace = `trace-${mode}`;
    box.write(trace, "");
    const env = {
      LD_PRELOAD: box.path("faults.so"),
      FAULT_DIR: work.dir,
      FAULT_TRACE: box.path(trace),
      FAULT_MODE: mode,
      FAULT_AT: String(at),
    };
    const result = await work.run(command, { env });
    const lines = box.text(trace).replaceAll(`${work.dir}/`, "").replaceAll(work.dir, ".");
    return {
      ...result,
      calls: lines.replace(/\.trustctl-[\w-]+\.tmp/g, "TEMP").split("\n").filter(Boolean),
    };
  };
}

export function sandboxIn(box, name) {
  const inner = new Sandbox(box.path(name));
  Object.assign(inner.env, PASSPHRASE, { TRUSTCTL_NEW_PASSPHRASE: NEW_PASSPHRASE });
  return inner;
}

/** Every file's content, without the chance in the names of temp files and backups. */
function contentOf(box) {
  return JSON.stringify(box.snapshot()).replace(/\.trustctl-[\w-]+\.tmp|\d{8}T\d{6}Z/g, "");
}

/**
 * Returns a function that runs the scenario with one fault, checks it, and lists its calls.
 * `check(box, before, wasDone)` gets what `setUp` returned, and whether the command reported success.
 */
export async function trialsOf(box, { command, setUp, check }) {
  const inject = await faultInjector(box);
  Deno.mkdirSync(box.path("start"));
  const before = await setUp(sandboxIn(box, "start"));
  // Many faults leave the very same bytes, which need only one check.
  const checked = new Set();
  return async (mode, at) => {
    box.copy("start", `${mode}-${at}`);
    const work = sandboxIn(box, `${mode}-${at}`);
    const { code, signal, err, calls } = await inject(work, command, mode, at);
    try {
      if (at === 0 || mode === "blip") assert.equal(code, 0, err);
      else if (mode === "full") {
        assert.ok(code === 0 || code === 2 && /disk is full/.test(err), err);
      } else assert.equal(signal, "SIGKILL");
      const outcome = sha256(`${code === 0} ${contentOf(work)}`);
      if (checked.has(outcome)) return calls;
      checked.add(outcome);
      await check(work, before, code === 0);
    } catch (cause) {
      throw new Error(`${mode} at call ${at} of:\n${calls.slice(0, 100).join("\n")}`, { cause });
    }
    return calls;
  };
}

/** A test for each scenario. One with `killsOnly` is about what comes after the crash. */
export function crashTests(scenarios) {
  for (const [name, scenario] of Object.entries(scenarios)) {
    const faults = scenario.killsOnly ? "a crash" : "a crash or a full disk";
    test(`${name} loses nothing to ${faults}`, async (box) => {
      const trial = await trialsOf(box, scenario);
      const calls = await trial("kill", 0);
      assert.ok(calls.some((call) => call.startsWith("fsync")), "the injector saw no call");
      let points = 0;
      for (const [index, call] of calls.entries()) {
        const others = ["full", ...call.startsWith("write") ? ["tear"] : []];
        const modes = ["kill", ...scenario.killsOnly ? [] : others];
        await Promise.all(modes.map((mode) => trial(mode, index + 1)));
        points += modes.length;
      }
      Deno.stdout.writeSync(
        new TextEncoder().encode(`fault points, ${name}: ${points} at ${calls.length} calls\n`),
      );
    }, { needs });
  }
}
