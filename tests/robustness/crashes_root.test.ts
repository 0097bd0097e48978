// Faults in the commands that use a root.
import assert from "node:assert/strict";
import { crashTests } from "../support/faults.ts";
import { keyOf } from "../support/wire.ts";
import { caScenario, initScenario } from "./crashed_ca.ts";

const [ROOT, NEXT_ROOT] = [40, 41].map(keyOf);
const ADOPT = "rotate root --new-root root.key";
const DISOWN = "rotate ca --root root.key --grace 0";

function writeRoots(box) {
  box.write("root.key", ROOT.seed);
  box.write("next-root.key", NEXT_ROOT.seed);
}

async function adoptRoot(box) {
  writeRoots(box);
  await box.ok(ADOPT);
}

const vouchesOnceCommitted = (root) => async (box, committed) => {
  const { code } = await box.run(`verify a-cert.bin next-cert.bin --ca ${root.id}`);
  assert.equal(code, committed ? 0 : 1);
};

crashTests({
  "ca init --root": initScenario("ca init --root root.key", {
    prepare: writeRoots,
    anchor: () => ROOT.id,
  }),
  "rotate root, to adopt one": caScenario(ADOPT, 2, {
    prepare: writeRoots,
    then: vouchesOnceCommitted(ROOT),
  }),
  "rotate root, to replace it": caScenario(
    "rotate root --root root.key --new-root next-root.key",
    2,
    { prepare: adoptRoot, then: vouchesOnceCommitted(NEXT_ROOT) },
  ),
  "rotate ca --root": caScenario(DISOWN, 2, { prepare: adoptRoot, endsOldKey: true }),
  "rotate ca --root with the old key lost": caScenario(DISOWN, 2, {
    async prepare(box) {
      await adoptRoot(box);
      box.remove("ca.key");
    },
    async first(box, committed) {
      if (!committed) await box.ok(DISOWN);
      return "redone";
    },
    then: (box) => box.ok(`verify next-cert.bin --ca ${ROOT.id}`),
    endsOldKey: true,
  }),
});
