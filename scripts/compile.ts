/** `deno compile`, with as much of what launcher.sh does as can be built in. */
import { join } from "node:path";
import { BuildError, ROOT, tryRun } from "./run.ts";
import runtime from "./runtime.json" with { type: "json" };

/**
 * False if Deno could not download its runtime, denort. Runs in the bundle's folder, away from
 * package.json, so that no node_modules is embedded.
 */
export function compile(folder: string, output: string, target: string): boolean {
  const flags = [
    ...runtime.isolation,
    ...runtime.permissions,
    `--v8-flags=${generalV8Flags()}`,
    // That cache lies in the shared temp folder, and is loaded whoever owns it.
    "--no-code-cache",
  ];
  // Deno builds DENO_V8_FLAGS and OTEL_DENO in, as they are set while it compiles.
  const env = Deno.env.toObject();
  for (const name of runtime.unset) delete env[name];
  const args = ["compile", "--no-check", ...flags, "--target", target, "--output", output];
  const { code, stderr } = tryRun(Deno.execPath(), [...args, "main.js"], folder, env);
  if (code === 0) return true;
  if (/denort/.test(stderr) && /download|request|connect|dns/i.test(stderr)) return false;
  throw new BuildError(`\`deno compile\` failed:\n${stderr}`);
}

/** A compiled binary has one set for every command, so it gets the launcher's default. */
function generalV8Flags(): string {
  const launcher = Deno.readTextFileSync(join(ROOT, "scripts/launcher.sh"));
  const flags = /^ *entry=main tuning=(--\S+)$/m.exec(launcher)?.[1];
  if (!flags) throw new BuildError("scripts/launcher.sh has no line `entry=main tuning=FLAGS`");
  return flags;
}
