import { type Command, command, type Group } from "../lib/cli/command.ts";
import { TrustError } from "../lib/errors.ts";
import { plural } from "../lib/formats/text.ts";
import { currentTime, formatTime } from "../lib/formats/time.ts";
import { withScratchFolder } from "../lib/store/scratch.ts";
import { causeOf, type Check } from "./selftest/check.ts";
import { partChecks } from "./selftest/parts.ts";

interface Outcome {
  readonly name: string;
  readonly ok: boolean;
  readonly detail: string;
}

/** The tree is an argument because this command is part of it. */
export function selftestOf(tree: Group): Command {
  return command({
    brief: "Check that this executable works on this machine",
    details: "Loads every part of the program, runs published vectors for each primitive, starts " +
      "the second thread, and takes a sealed CA through its life in a temporary folder. It asks " +
      "nothing, and uses none of your files or TRUSTCTL_ settings. It exits 1 if a check fails.",
    examples: ["trustctl selftest"],
    flags: {},
    async run(_flags, _args, operator) {
      const checks = await withScratchFolder((scratch) => runChecks(tree, scratch));
      const time = currentTime();
      operator.note(`Check the clock yourself: it says ${formatTime(time)}.`);
      const problems = checks.filter(({ ok }) => !ok).map((c) => `${c.name}: ${c.detail}`);
      const verdict = `${plural(problems.length, "check")} failed; do not use this copy with a key`;
      return {
        json: { checks, time },
        lines: checks.map(({ name, ok, detail }) =>
          ok ? `ok      ${name}: ${detail}` : `FAILED  ${name}`
        ),
        refusal: problems.length ? new TrustError("problems_found", verdict, problems) : undefined,
      };
    },
  });
}

async function runChecks(tree: Group, scratch: string): Promise<Outcome[]> {
  const parts = await runEach(partChecks(tree), scratch);
  // The other checks are made of those parts.
  if (parts.some(({ ok }) => !ok)) return parts;
  const { VECTORS } = await import("./selftest/vectors.ts");
  const { THREADS } = await import("./selftest/threads.ts");
  const { lifeCheck } = await import("./selftest/life.ts");
  return [...parts, ...await runEach([...VECTORS, ...THREADS, lifeCheck(tree)], scratch)];
}

async function runEach(checks: readonly Check[], scratch: string): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const { name, run } of checks) {
    try {
      outcomes.push({ name, ok: true, detail: await run(scratch) });
    } catch (error) {
      outcomes.push({ name, ok: false, detail: causeOf(error) });
    }
  }
  return outcomes;
}
