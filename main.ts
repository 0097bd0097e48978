import { TRUSTCTL } from "./commands/mod.ts";
import { runCli } from "./lib/cli/run.ts";
import manifest from "./package.json" with { type: "json" };

Deno.exit(await runCli(TRUSTCTL, manifest.version, Deno.args));
