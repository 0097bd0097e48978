// Tests of what earlier releases stored, and of what they accept.
import { dirname } from "node:path";
import { historyHasRelease, releasedBinary } from "../../scripts/releases.ts";
import { Sandbox, test, TRUSTCTL } from "./sandbox.ts";

/** A sandbox in which `trustctl` is the release. */
class ReleasedSandbox extends Sandbox {
  constructor(dir, readonly binary) {
    super(dir);
    this.program = binary;
    this.env.PATH = `${dirname(binary)}:${this.env.PATH}`;
  }

  override spawn(program, args, options?) {
    return super.spawn(program === TRUSTCTL ? this.binary : program, args, options);
  }
}

/** A test whose `body(box, released)` has this build and the release in one folder. */
export function releaseTest(name, body, { release = "7a43fc2", ...options } = {}) {
  if (!historyHasRelease(release)) {
    const why = `skipped: this clone's history lacks the release, ${release}`;
    return Deno.test(`${name} (${why})`, { ignore: true }, () => {});
  }
  test(name, async (box) => {
    await body(box, new ReleasedSandbox(box.dir, await releasedBinary(release)));
  }, options);
}
