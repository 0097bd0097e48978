// A process that lives as long as its test file, and runs plain command lines from the source.
// Most commands take a tenth of the time that the executable needs to start.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import runtime from "../../scripts/runtime.json" with { type: "json" };
import { linesOf } from "./lines.ts";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

class Runner {
  #child;
  #jobs;
  #answers;

  /** It has the executable's permissions, and no more. */
  constructor() {
    const flags = ["--quiet", "--no-prompt", "--config", pathOf("../../deno.json")];
    this.#child = new Deno.Command(Deno.execPath(), {
      args: ["run", ...flags, ...runtime.permissions, pathOf("runner_process.ts")],
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    this.#jobs = this.#child.stdin.getWriter();
    this.#answers = linesOf(this.#child.stdout);
  }

  async perform(job) {
    await this.#jobs.write(new TextEncoder().encode(`${JSON.stringify(job)}\n`));
    const { value, done } = await this.#answers.next();
    assert.ok(!done, `the runner ended during: ${job.words.join(" ")}`);
    return JSON.parse(value);
  }

  async end() {
    await this.#jobs.close().catch(() => {});
    await this.#child.status;
  }
}

let runner;
let queue = Promise.resolve();

async function perform(job) {
  runner ??= new Runner();
  let answer;
  try {
    answer = await runner.perform(job);
  } finally {
    if (answer?.isSpent !== false) await endRunner();
  }
  const [stdout, stderr] = [answer.stdout, answer.stderr].map((text) =>
    Uint8Array.fromBase64(text)
  );
  return { code: answer.code, signal: null, stdout, stderr };
}

/** Takes `{ words, cwd, variables }`, and returns what `Deno.Command`'s `output` would. */
export function inRunner(job) {
  const result = queue.then(() => perform(job));
  queue = result.catch(() => {});
  return result;
}

async function endRunner() {
  await runner?.end();
  runner = undefined;
}

// A process that is killed writes no coverage.
Deno.test.afterAll(endRunner);
