/** Writes what the npm package ships: the program, and the library with its types. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { bundle, hideLazyImports } from "../bundle.ts";
import { ROOT, run } from "../run.ts";

const folder = join(ROOT, "dist", "npm");
rmSync(folder, { recursive: true, force: true });
bundle(folder);
hideLazyImports(folder);
// mod.d.ts refers to the types of errors.ts, so that needs its declarations too.
const library = ["--outdir", join(folder, "lib"), "lib/mod.ts", "lib/errors.ts"];
run(Deno.execPath(), ["bundle", "--quiet", "--declaration", ...library]);
rmSync(join(folder, "lib", "errors.js"));
