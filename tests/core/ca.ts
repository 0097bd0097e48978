// A CA in ca/ whose key is `CA`, for tests that run its commands in this process.
import { inspectCa } from "../../lib/ca/state/open.ts";
import { withFleet } from "../../lib/ca/state/fleet.ts";
import { DAY, onDay, ROOT_KEY, Scene } from "../support/scene.ts";
import { CA, keyOf } from "../support/wire.ts";

/** In days, as `Scene.day` counts. */
export const SECOND = 1 / DAY;
export const NODES = Object.fromEntries([..."abcdef"].map((name, at) => [name, keyOf(100 + at)]));
/** For library calls that must neither ask nor show anything. */
export const NOBODY = { warn() {}, note() {}, progress() {} };

class CaScene extends Scene {
  nodes = NODES;

  override run(line) {
    return super.run(line.includes("--dir ") ? line : `${line} --dir @ca`);
  }

  sign(key, flags = "") {
    return this.json(`ca sign ${key.id} --out @signed.bin --force ${flags}`.trim());
  }

  async warnings(line) {
    return warningsIn(await this.ok(line));
  }

  /** The message of a command that is refused for `reason`, and changes nothing. */
  async refusal(reason, line) {
    return (await this.box.unchanged(() => this.refuses(reason, line))).message;
  }

  /** The CA as a command on that day would find it. */
  open(day = this.day) {
    return inspectCa(this.box.path("ca"), NOBODY, (ca) => withFleet({ ...ca, now: onDay(day) }));
  }

  async fleet(day?) {
    return (await this.open(day)).fleet;
  }
}

export const warningsIn = ({ err }) => err.match(/(?<=^warning: ).*/gm) ?? [];

/** With only ca.key and ca.pub: no log has started. */
export function bareCa(box, key = CA) {
  box.write("ca/ca.key", key.seed);
  box.write("ca/ca.pub", key.pub);
  box.write("safe/root.key", ROOT_KEY.seed);
  return new CaScene(box);
}

export async function newCa(box, initFlags = "") {
  box.write("safe/first.key", CA.seed);
  box.write("safe/root.key", ROOT_KEY.seed);
  const scene = new CaScene(box);
  await scene.ok(`ca init --key @safe/first.key ${initFlags}`.trim());
  return scene;
}
