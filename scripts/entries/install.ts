/** `node install` alone, for the same reason as sign.ts. */
import { install } from "../../commands/node/install.ts";
import { runCli } from "../../lib/cli/run.ts";
import manifest from "../../package.json" with { type: "json" };

const routes = { node: { brief: "", routes: { install: () => Promise.resolve(install) } } };

Deno.exit(await runCli({ brief: "", routes }, manifest.version, Deno.args));
