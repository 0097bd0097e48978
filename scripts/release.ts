/** Compiles trustctl for every platform into dist/release, with SHA256SUMS. */
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle.ts";
import { compile } from "./compile.ts";
import { BuildError, exitCodeOf, inTempFolder, ROOT, say, sha256Hex } from "./run.ts";
import { fileNameFor, prove, TARGETS } from "./targets.ts";

const RELEASE = join(ROOT, "dist", "release");

async function compileAll(folder: string): Promise<void> {
  bundle(folder);
  let sums = "";
  for (const target of Object.keys(TARGETS)) {
    const name = fileNameFor(target);
    if (!compile(folder, join(RELEASE, name), target)) {
      throw new BuildError(`\`deno compile\` could not download denort for ${target}`);
    }
    prove(join(RELEASE, name), target);
    sums += `${await sha256Hex(Deno.readFileSync(join(RELEASE, name)))}  ${name}\n`;
  }
  Deno.writeTextFileSync(join(RELEASE, "SHA256SUMS"), sums);
  say(sums.trimEnd());
}

rmSync(RELEASE, { recursive: true, force: true });
Deno.mkdirSync(RELEASE, { recursive: true });
try {
  Deno.exitCode = await exitCodeOf(() => inTempFolder(compileAll));
} finally {
  if (!existsSync(join(RELEASE, "SHA256SUMS"))) {
    rmSync(RELEASE, { recursive: true });
    say("No release was made.");
  }
}
