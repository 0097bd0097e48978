import { join } from "node:path";
import { type Outcome, ROOT, run, tryRun } from "./run.ts";
import runtime from "./runtime.json" with { type: "json" };

/**
 * Writes main.js and its chunks. In a single file, the node: imports of the prompts would move to
 * the top and slow every start.
 */
export function bundle(folder: string): void {
  const options = ["--quiet", "--minify", "--code-splitting", "--outdir", folder];
  run(Deno.execPath(), ["bundle", ...options, join(ROOT, "main.ts")]);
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
