/** `verify` alone, for the same reason as sign.ts. */
import { verify } from "../../commands/verify.ts";
import { runCli } from "../../lib/cli/run.ts";
import manifest from "../../package.json" with { type: "json" };

const routes = { verify: () => Promise.resolve(verify) };

Deno.exit(await runCli({ brief: "", routes }, manifest.version, Deno.args));
