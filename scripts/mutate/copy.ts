/** A copy of the project that holds every mutant, and the means to run its tests one by one. */
import { cpSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../run.ts";
import runtime from "../runtime.json" with { type: "json" };
import { instrument, type Mutant } from "./instrument.ts";

const PARTS = [
  ...["commands", "conformance", "docs", "fixtures", "lib", "scripts", "tests"],
  ...["deno.json", "deno.lock", "main.ts", "package.json"],
];

export function makeCopy(copy: string, files: readonly string[]): Mutant[] {
  for (const part of PARTS) cpSync(join(ROOT, part), join(copy, part), { recursive: true });
  const mutants: Mutant[] = [];
  const probe = `import * as probe from "${pathToFileURL(join(copy, "scripts/mutate/probe.ts"))}";`;
  for (const file of files) {
    const code = instrument(file, Deno.readTextFileSync(join(copy, file)), mutants);
    Deno.writeTextFileSync(join(copy, file), probe + code);
  }
  // Its executable runs the source, so that shell scripts meet the mutants too.
  const flags = `--quiet --no-prompt --config "${copy}/deno.json" ${runtime.permissions.join(" ")}`;
  const script = `#!/bin/sh\nexec "${Deno.execPath()}" run ${flags} "${copy}/main.ts" "$@"\n`;
  mkdirSync(join(copy, "dist"));
  Deno.writeTextFileSync(join(copy, "dist/trustctl"), script, { mode: 0o755 });
  return mutants;
}

type Body = () => unknown;

/** Runs tests in this process, since `deno test` takes longer to start than most take to run. */
export class Tests {
  readonly #files = new Map<string, Map<string, Body>>();
  readonly #endings: Body[] = [];

  constructor(private readonly copy: string) {}

  async in(file: string): Promise<Map<string, Body>> {
    if (this.#files.has(file)) return this.#files.get(file)!;
    const tests = new Map<string, Body>();
    const register = (name: string, ...rest: [Body] | [{ ignore?: boolean }, Body]): void => {
      if (rest.length === 1) tests.set(name, rest[0]);
      else if (!rest[0].ignore) tests.set(name, rest[1]);
    };
    const afterAll = (body: Body): number => this.#endings.push(body);
    Object.assign(Deno, { test: Object.assign(register, { afterAll }) });
    await import(pathToFileURL(join(this.copy, file)).href);
    this.#files.set(file, tests);
    return tests;
  }

  async passes(file: string, name: string, variables: Record<string, string>): Promise<boolean> {
    const body = (await this.in(file)).get(name)!;
    for (const [variable, value] of Object.entries(variables)) Deno.env.set(variable, value);
    const isPassed = await Promise.try(body).then(() => true, () => false);
    for (const variable in variables) Deno.env.delete(variable);
    return isPassed;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const end of this.#endings) await end();
  }
}
