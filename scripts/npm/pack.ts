/** The npm package as a user gets it, for the example and the tests to install. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { ROOT, run } from "../run.ts";

/** Packs this source, and unpacks it as `node_modules/trustctl` in `project`. */
export async function installPacked(project: string): Promise<void> {
  const target = join(project, "node_modules", "trustctl");
  const dist = join(ROOT, "dist");
  for (const folder of [target, dist]) mkdirSync(folder, { recursive: true });
  // Packing rewrites dist/npm, so callers take turns.
  using lock = Deno.openSync(join(dist, "pack.lock"), { create: true, write: true });
  await lock.lock(true);
  const tarball = run("npm", ["pack", "--silent", "--pack-destination", target]).trim();
  // `npm install` would also fetch a Deno for the command, which the library does not need.
  run("tar", ["-xzf", tarball, "--strip-components=1"], target);
  Deno.removeSync(join(target, tarball));
}
