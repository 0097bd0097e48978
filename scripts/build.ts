/** Leaves one executable file, dist/trustctl. */
import { join } from "node:path";
import { bundle, compile, couldNotDownloadRuntime } from "./bundle.ts";
import { inTempFolder, ROOT, run, say } from "./run.ts";
import { packWithDeno } from "./self_unpacking.ts";

const suffix = Deno.build.os === "windows" ? ".exe" : "";
const output = join(ROOT, "dist", `trustctl${suffix}`);
const partial = join(ROOT, "dist", `partial${suffix}`);

Deno.mkdirSync(join(ROOT, "dist"), { recursive: true });
await inTempFolder(async (folder) => {
  bundle(folder);
  const outcome = compile(folder, partial);
  if (outcome.code === 0) return say("Compiled with `deno compile`.");
  if (!couldNotDownloadRuntime(outcome) || suffix) throw new Error(outcome.stderr);
  say("`deno compile` could not download its runtime, denort, so this build is NOT compiled.");
  say("Packing the official Deno binary and the bundle into one self-unpacking file instead.");
  await packWithDeno(folder, partial);
});
run(partial, ["--version"]);
Deno.renameSync(partial, output);
say(`Wrote dist/trustctl${suffix} (${Math.round(Deno.statSync(output).size / 2 ** 20)} MiB).`);
