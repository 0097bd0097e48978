/** Leaves one executable file: dist/trustctl, or with --target, dist/trustctl-TARGET. */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { bundle } from "./bundle.ts";
import { compile } from "./compile.ts";
import { BuildError, exitCodeOf, inTempFolder, ROOT, say, sha256Hex } from "./run.ts";
import { packWithDeno } from "./self_unpacking.ts";
import { fileNameFor, prove, TARGETS } from "./targets.ts";

const OPTIONS = { "target": { type: "string" }, "self-unpacking": { type: "boolean" } } as const;

const USAGE = [
  "deno task build [--self-unpacking] [--target TARGET], where TARGET is one of",
  ...Object.keys(TARGETS),
].join("\n  ");

function readFlags(): { target?: string; "self-unpacking"?: boolean } {
  try {
    const { values } = parseArgs({ args: Deno.args, options: OPTIONS });
    if (values.target === undefined || Object.hasOwn(TARGETS, values.target)) return values;
  } catch {
    // The usage says more than the parser's complaint.
  }
  throw new BuildError(`the usage is ${USAGE}`);
}

async function write(output: string, target: string, mustUnpack: boolean): Promise<void> {
  await inTempFolder(async (folder) => {
    bundle(folder);
    if (!mustUnpack) {
      if (compile(folder, output, target)) return say("Compiled with `deno compile`.");
      say("`deno compile` could not download its runtime, denort, so this build is NOT compiled.");
    }
    say("Packing the official Deno binary and the bundle into one self-unpacking file.");
    await packWithDeno(folder, output, target);
  });
}

async function build(): Promise<void> {
  const flags = readFlags();
  const target = flags.target ?? Deno.build.target;
  const name = flags.target ? fileNameFor(target) : fileNameFor(target, "trustctl");
  const dist = join(ROOT, "dist");
  Deno.mkdirSync(dist, { recursive: true });
  // The file has its final name from the start, because `deno compile` records it.
  const unproven = Deno.makeTempDirSync({ dir: dist, prefix: "unproven-" });
  try {
    await write(join(unproven, name), target, flags["self-unpacking"] ?? false);
    prove(join(unproven, name), target);
    Deno.renameSync(join(unproven, name), join(dist, name));
  } finally {
    Deno.removeSync(unproven, { recursive: true });
  }
  const bytes = Deno.readFileSync(join(dist, name));
  say(`Wrote dist/${name} (${Math.round(bytes.length / 2 ** 20)} MiB). Its SHA-256 is`);
  say(await sha256Hex(bytes));
}

Deno.exitCode = await exitCodeOf(build);
