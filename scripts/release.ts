/** Compiles trustctl for every platform into dist/release, with SHA256SUMS. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { bundle, compile, couldNotDownloadRuntime } from "./bundle.ts";
import { inTempFolder, ROOT, say, sha256Hex } from "./run.ts";

const TARGETS = [
  "x86_64-unknown-linux-gnu",
  "aarch64-unknown-linux-gnu",
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
  "x86_64-pc-windows-msvc",
];

const release = join(ROOT, "dist", "release");
rmSync(release, { recursive: true, force: true });
Deno.mkdirSync(release, { recursive: true });

Deno.exitCode = await inTempFolder(async (folder) => {
  bundle(folder);
  let sums = "";
  for (const target of TARGETS) {
    const name = `trustctl-${target}${target.includes("windows") ? ".exe" : ""}`;
    const outcome = compile(folder, join(release, name), target);
    if (outcome.code !== 0) {
      say(
        couldNotDownloadRuntime(outcome)
          ? `No release was made: \`deno compile\` could not download denort for ${target}.`
          : outcome.stderr,
      );
      rmSync(release, { recursive: true });
      return 1;
    }
    sums += `${await sha256Hex(Deno.readFileSync(join(release, name)))}  ${name}\n`;
  }
  Deno.writeTextFileSync(join(release, "SHA256SUMS"), sums);
  say(sums.trimEnd());
  return 0;
});
