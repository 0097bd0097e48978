/**
 * `deno task mutate [--resume] [--seconds N] [FILE...]` forces each condition of the core true,
 * false and off by one, and lists the changes that no test notices. `--seconds` bounds the tests
 * that one mutant gets, and `--resume` keeps the last run's results.
 */
import { load } from "js-yaml";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { makeCopy, Tests } from "./mutate/copy.ts";
import type { Mutant } from "./mutate/instrument.ts";
import { ACTIVE, SURVEY } from "./mutate/probe.ts";
import { BuildError, exitCodeOf, inTempFolder, ROOT, say, sha256Hex } from "./run.ts";
import { CORE, CORE_TESTS, filesIn } from "./suites.ts";

const REASONS = "tests/equivalent_mutants.yaml";
const PROGRESS = join(ROOT, "dist/mutation.json");
/** A mutant with a reason still meets the quickest tests, which may prove the reason wrong. */
const SECONDS_IF_EQUIVALENT = 1;

interface Test {
  readonly file: string;
  readonly name: string;
  readonly seconds: number;
  /** The mutants that change the value of a condition which this test reaches. */
  readonly reaches: readonly string[];
}

interface Progress {
  /** By a hash of the test file and the mutants' names. */
  readonly surveys: Record<string, Test[]>;
  /** The test that noticed each mutant. */
  readonly killers: Record<string, string>;
  /** The tests that did not. */
  readonly misses: Record<string, string[]>;
}

const keyOf = ({ file, name }: Mutant | Test): string => `${file}: ${name}`;

function save(progress: Progress): void {
  mkdirSync(join(ROOT, "dist"), { recursive: true });
  Deno.writeTextFileSync(`${PROGRESS}.next`, JSON.stringify(progress));
  Deno.renameSync(`${PROGRESS}.next`, PROGRESS);
}

class Trial {
  readonly #soundTests = new Set<Test>();
  #quickestFirst: Test[] = [];

  constructor(
    private readonly copy: string,
    private readonly tests: Tests,
    private readonly mutants: readonly Mutant[],
    private readonly progress: Progress,
  ) {}

  /** Runs each test with no mutant, to learn what it costs and which mutants it could notice. */
  async survey(): Promise<void> {
    const names = this.mutants.map(keyOf).join("\n");
    for (const file of filesIn(CORE_TESTS, ".test.ts")) {
      const source = Deno.readTextFileSync(join(this.copy, file));
      const hash = await sha256Hex(new TextEncoder().encode(source + names));
      this.#quickestFirst.push(...this.progress.surveys[hash] ??= await this.#surveyFile(file));
      save(this.progress);
    }
    this.#quickestFirst.sort((a, b) => a.seconds - b.seconds);
  }

  async #surveyFile(file: string): Promise<Test[]> {
    say(`Surveying ${file}`);
    const found: Test[] = [];
    for (const name of (await this.tests.in(file)).keys()) {
      const [notes, start] = [Deno.makeTempFileSync({ dir: this.copy }), performance.now()];
      if (!await this.tests.passes(file, name, { [SURVEY]: notes })) {
        say(`  left out, since it fails with no mutant: ${name}`);
        continue;
      }
      const numbers = new Set(Deno.readTextFileSync(notes).match(/\d+/g));
      const reaches = [...numbers].map((number) => keyOf(this.mutants[Number(number)]));
      found.push({ file, name, seconds: (performance.now() - start) / 1000, reaches });
      // A test that has changed may notice what it missed before.
      for (const [key, missed] of Object.entries(this.progress.misses)) {
        this.progress.misses[key] = missed.filter((test) => test !== keyOf(found.at(-1)!));
      }
    }
    return found;
  }

  /** Undefined if a test fails under the mutant; otherwise how many were tried, of how many. */
  async survival(mutant: Mutant, seconds: number): Promise<string | undefined> {
    const key = keyOf(mutant);
    const candidates = this.#quickestFirst.filter(({ reaches }) => reaches.includes(key));
    if (candidates.some((test) => keyOf(test) === this.progress.killers[key])) return undefined;
    const misses = this.progress.misses[key] ??= [];
    let tried = 0;
    for (const test of candidates) {
      if (seconds <= 0) break;
      [seconds, tried] = [seconds - test.seconds, tried + 1];
      if (misses.includes(keyOf(test))) continue;
      if (await this.#kills(test, mutant)) {
        this.progress.killers[key] = keyOf(test);
        return undefined;
      }
      misses.push(keyOf(test));
    }
    return `${tried} of ${candidates.length} tests`;
  }

  async #kills(test: Test, mutant: Mutant): Promise<boolean> {
    const variables = { [ACTIVE]: String(this.mutants.indexOf(mutant)) };
    if (await this.tests.passes(test.file, test.name, variables)) return false;
    // A test that cannot run twice in one process would seem to notice every mutant.
    if (this.#soundTests.has(test) || await this.tests.passes(test.file, test.name, {})) {
      this.#soundTests.add(test);
      return true;
    }
    say(`  left out, since it fails with no mutant: ${keyOf(test)}`);
    this.#quickestFirst = this.#quickestFirst.filter((other) => other !== test);
    return false;
  }
}

async function mutate(): Promise<void> {
  const { values, positionals } = parseArgs({
    args: Deno.args,
    options: { resume: { type: "boolean" }, seconds: { type: "string", default: "Infinity" } },
    allowPositionals: true,
  });
  const seconds = Number(values.seconds);
  if (!(seconds > 0)) throw new BuildError("--seconds takes a number above 0");
  const core = filesIn(CORE, ".ts");
  const chosen = positionals.length > 0 ? filesIn(positionals, ".ts") : core;
  const stranger = chosen.find((file) => !core.includes(file));
  if (stranger) throw new BuildError(`${stranger} is not in ${CORE.join(", ")}`);
  const reasons = load(Deno.readTextFileSync(join(ROOT, REASONS))) as Record<string, object>;
  const progress: Progress = values.resume && existsSync(PROGRESS)
    ? JSON.parse(Deno.readTextFileSync(PROGRESS))
    : { surveys: {}, killers: {}, misses: {} };
  // Under a mutant, a test may fail and leave work of its own behind, which then fails too.
  addEventListener("unhandledrejection", (event) => event.preventDefault());

  const total = { killed: 0, equivalent: 0, survived: 0, stale: 0 };
  await inTempFolder(async (folder) => {
    const copy = Deno.realPathSync(folder);
    const mutants = makeCopy(copy, core);
    await using tests = new Tests(copy);
    const trial = new Trial(copy, tests, mutants, progress);
    await trial.survey();
    for (const file of chosen) {
      say(file);
      const excused = new Set(Object.keys(reasons[file] ?? {}));
      const own = mutants.filter((mutant) => mutant.file === file && !mutant.isEndless)
        .sort((a, b) => a.line - b.line);
      for (const mutant of own) {
        const isExcused = excused.has(mutant.name);
        const survival = await trial.survival(mutant, isExcused ? SECONDS_IF_EQUIVALENT : seconds);
        const outcome = !survival ? "killed" : isExcused ? "equivalent" : "survived";
        if (outcome === "survived") {
          say(`  line ${mutant.line} survived ${survival}: ${mutant.name}`);
        }
        if (outcome === "equivalent") excused.delete(mutant.name);
        total[outcome]++;
      }
      for (const name of excused) say(`  has a reason, but is killed or is no mutant: ${name}`);
      total.stale += excused.size;
      save(progress);
    }
  });
  say(`${total.killed} killed, ${total.equivalent} equivalent, ${total.survived} survived`);
  if (total.survived > 0) {
    throw new BuildError(`give each survivor a test, or a reason in ${REASONS}`);
  }
  if (total.stale > 0) {
    throw new BuildError(`remove the reasons that are out of date from ${REASONS}`);
  }
}

Deno.exitCode = await exitCodeOf(mutate);
