/**
 * A second entry point for the two commands that pipelines run once for each node. Bundled on its
 * own, it is a few modules where main.ts is dozens, and so starts sooner. launcher.sh picks it.
 */
import { sign } from "../commands/ca/sign.ts";
import { verify } from "../commands/verify.ts";
import { runCli } from "../lib/cli/run.ts";
import manifest from "../package.json" with { type: "json" };

const routes = {
  verify: () => Promise.resolve(verify),
  ca: { brief: "", routes: { sign: () => Promise.resolve(sign) } },
};

Deno.exit(await runCli({ brief: "", routes }, manifest.version, Deno.args));
