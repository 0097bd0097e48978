/** `ca sign` alone. Pipelines run it once for each node, and a small bundle starts sooner. */
import { sign } from "../../commands/ca/sign.ts";
import { runCli } from "../../lib/cli/run.ts";
import manifest from "../../package.json" with { type: "json" };

const routes = { ca: { brief: "", routes: { sign: () => Promise.resolve(sign) } } };

Deno.exit(await runCli({ brief: "", routes }, manifest.version, Deno.args));
