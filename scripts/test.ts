/** `deno task test [--coverage]` and `deno task test:quick`. Other flags go to `deno test`. */
import { checkCoverage } from "./coverage.ts";
import { BuildError, exitCodeOf, inTempFolder, ROOT } from "./run.ts";
import { CORE_TESTS, filesIn, LONGEST_FIRST, QUICK_TESTS } from "./suites.ts";

const OWN_FLAGS = ["--quick", "--coverage"];

async function passes(files: string[], ...flags: string[]): Promise<boolean> {
  const others = Deno.args.filter((flag) => !OWN_FLAGS.includes(flag));
  const args = ["test", "-A", "--no-check", "--parallel", ...flags, ...others, ...files];
  return (await new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).spawn().status).success;
}

/** Coverage slows a test, so only the core's tests are measured. None runs twice. */
function passesWithCoverage(files: string[]): Promise<boolean> {
  const core = filesIn(CORE_TESTS, ".test.ts");
  return inTempFolder(async (profiles) => {
    const isCorePassed = await passes(core, `--coverage=${profiles}`, "--coverage-raw-data-only");
    const isCovered = checkCoverage(profiles);
    return await passes(files.filter((file) => !core.includes(file))) && isCorePassed && isCovered;
  });
}

async function test(): Promise<void> {
  const files = filesIn(Deno.args.includes("--quick") ? QUICK_TESTS : LONGEST_FIRST, ".test.ts");
  const run = Deno.args.includes("--coverage") ? passesWithCoverage : passes;
  if (!await run(files)) throw new BuildError("a test failed, or coverage is too low");
}

Deno.exitCode = await exitCodeOf(test);
