import { join } from "node:path";
import { type Outcome, ROOT, run, tryRun } from "./run.ts";
import runtime from "./runtime.json" with { type: "json" };

/**
 * Writes the entry's .js and its chunks. In a single file, the node: imports of the prompts would move to
 * the top and slow every start.
 */
export function bundle(folder: string, entry: string = "main.ts"): void {
  const options = ["--quiet", "--minify", "--code-splitting", "--outdir", folder];
  run(Deno.execPath(), ["bundle", ...options, join(ROOT, entry)]);
}

/**
 * Before it runs a program, Deno reads every module that a literal `import()` could reach. Hiding
 * the literals leaves each command with only its own chunks. `deno compile` needs to see them.
 */
export function hideLazyImports(folder: string): void {
  for (const { name } of Deno.readDirSync(folder)) {
    const code = Deno.readTextFileSync(join(folder, name));
    const hidden = code.replace(/\bimport\(("[^"]+")\)/g, "import(String($1))");
    Deno.writeTextFileSync(join(folder, name), hidden);
  }
}

/** Runs in the bundle's folder, away from package.json, so that no node_modules is embedded. */
export function compile(folder: string, output: string, target?: string): Outcome {
  const flags = [
    ...runtime.isolation,
    ...runtime.permissions,
    ...target ? ["--target", target] : [],
  ];
  return tryRun(
    Deno.execPath(),
    ["compile", "--no-check", ...flags, "--output", output, "main.js"],
    folder,
  );
}

export function couldNotDownloadRuntime({ stderr }: Outcome): boolean {
  return /denort/.test(stderr) && /download|request|connect|dns/i.test(stderr);
}
