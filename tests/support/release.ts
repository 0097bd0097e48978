// The last release, built from git history, for tests of what it stored and what it accepts.
import assert from "node:assert/strict";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT, Sandbox, test, TRUSTCTL } from "./sandbox.ts";

export const RELEASE = "7a43fc2";

const FOLDER = join(ROOT, "dist", `released-${RELEASE}`);

/** The release's own build steps, less its attempt to download the runtime of `deno compile`. */
const BUILD = `
  import { bundle } from "./scripts/bundle.ts";
  import { packWithDeno } from "./scripts/self_unpacking.ts";
  bundle(Deno.cwd() + "/bundle");
  await packWithDeno(Deno.cwd() + "/bundle", "trustctl");`;

export const HISTORY_HAS_RELEASE = new Deno.Command("sh", {
  args: ["-c", `git cat-file -e "${RELEASE}^{commit}"`],
  cwd: ROOT,
}).outputSync().success;

/** The path of the release's executable. The first caller builds it, and the others wait. */
export async function releasedBinary() {
  const binary = join(FOLDER, "trustctl");
  mkdirSync(FOLDER, { recursive: true });
  using folder = Deno.openSync(FOLDER);
  await folder.lock(true);
  if (existsSync(binary)) return binary;
  const source = new Sandbox(Deno.makeTempDirSync({ prefix: "trustctl-release-" }));
  try {
    await source.sh(`git -C "${ROOT}" archive ${RELEASE} | tar -xf -`);
    source.write("build.ts", BUILD);
    const { code, err } = await source.exec(Deno.execPath(), ["run", "-A", "build.ts"]);
    assert.equal(code, 0, err);
    Deno.copyFileSync(source.path("trustctl"), `${binary}.partial`);
    Deno.renameSync(`${binary}.partial`, binary);
  } finally {
    rmSync(source.dir, { recursive: true });
  }
  return binary;
}

/** A sandbox in which `trustctl` is the release. */
class ReleasedSandbox extends Sandbox {
  constructor(dir, readonly binary) {
    super(dir);
    this.env.PATH = `${dirname(binary)}:${this.env.PATH}`;
  }

  override spawn(program, args, options?) {
    return super.spawn(program === TRUSTCTL ? this.binary : program, args, options);
  }
}

/** A test whose `body(box, released)` has this build and the release in one folder. */
export function releaseTest(name, body, options?) {
  if (!HISTORY_HAS_RELEASE) {
    const why = `skipped: this clone's history lacks the release, ${RELEASE}`;
    return Deno.test(`${name} (${why})`, { ignore: true }, () => {});
  }
  test(name, async (box) => {
    await body(box, new ReleasedSandbox(box.dir, await releasedBinary()));
  }, options);
}
