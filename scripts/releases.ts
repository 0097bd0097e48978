/** Earlier releases, built from git history, for the tests and the benchmark to compare with. */
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { inTempFolder, ROOT, run, tryRun } from "./run.ts";

/** Oldest first. The first has no roots and no bundles. */
export const RELEASES = ["7a43fc2", "fc05d7a"] as const;
export type Release = typeof RELEASES[number];

/** The release's own build steps, less its attempt to download the runtime of `deno compile`. */
const BUILD = `
  import { bundle } from "./scripts/bundle.ts";
  import { packWithDeno } from "./scripts/self_unpacking.ts";
  bundle(Deno.cwd() + "/bundle");
  await packWithDeno(Deno.cwd() + "/bundle", "trustctl", Deno.build.target);`;

export function historyHasRelease(release: Release): boolean {
  return tryRun("sh", ["-c", `git cat-file -e "${release}^{commit}"`]).code === 0;
}

/** The path of the release's executable. The first caller builds it, and the others wait. */
export async function releasedBinary(release: Release): Promise<string> {
  const home = join(ROOT, "dist", `released-${release}`);
  const binary = join(home, "trustctl");
  mkdirSync(home, { recursive: true });
  using folder = Deno.openSync(home);
  await folder.lock(true);
  if (existsSync(binary)) return binary;
  await inTempFolder((source) => {
    run("git", ["archive", "--output", join(source, "source.tar"), release]);
    run("tar", ["-xf", "source.tar"], source);
    Deno.writeTextFileSync(join(source, "build.ts"), BUILD);
    run(Deno.execPath(), ["run", "-A", "build.ts"], source);
    Deno.copyFileSync(join(source, "trustctl"), `${binary}.partial`);
    Deno.renameSync(`${binary}.partial`, binary);
  });
  return binary;
}
