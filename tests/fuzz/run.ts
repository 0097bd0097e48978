// deno task fuzz [SECONDS] [SEED]: every target in turn, with a new seed each round.
import { say } from "../../scripts/run.ts";
import { fuzz, TARGETS } from "./targets.ts";

const RUNS = 2000;
const deadline = Date.now() + 1000 * Number(Deno.args[0] ?? 120);
let seed = Number(Deno.args[1] ?? Date.now() % 1e9);
let inputs = 0;
do {
  say(`seed ${seed}`);
  for (const name of Object.keys(TARGETS)) {
    inputs += await fuzz(name, { seed, numRuns: RUNS }).catch((cause) => {
      throw new Error(`the ${name} target failed with seed ${seed}`, { cause });
    });
  }
  seed++;
} while (Date.now() < deadline);
say(`${inputs} inputs, no fault`);
