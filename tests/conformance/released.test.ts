import assert from "node:assert/strict";
import { KIT } from "./kit/mod.ts";
import { NEEDS_PYTHON } from "./verifiers.ts";
import { APPLY, listNodes, makeNodes } from "../support/fleet.ts";
import { releaseTest } from "../support/release.ts";
import { ROOT } from "../support/sandbox.ts";
import { A, B } from "../support/wire.ts";

releaseTest("this release and the last read each other's bundles", async (box, released) => {
  const { a, b } = makeNodes(box, ["a", "b"]);
  const ca = await box.ok("ca init --dir ca");
  await box.sh(`git -C "${ROOT}" show fc05d7a:conformance/verify.py > released.py`);
  const readByAll = async (hasHash) => {
    assert.equal("certificates_sha256" in box.log("ca").at(-1), hasHash);
    await released.ok(`node install cluster.bundle --keys b --ca ${ca} --pins`);
    await box.ok(`node install cluster.bundle --keys a --ca ${ca} --pins`);
    await released.ok("node status --keys a");
    const script = "import released, verify\nfor each in released, verify: " +
      "each.read_bundle(open('cluster.bundle', 'rb').read())";
    await box.sh(`PYTHONPATH="${KIT}" /usr/bin/python3 -B -c "${script}"`);
  };
  listNodes(box, { a, b, c: A });
  await box.ok(APPLY);
  await readByAll(true);
  listNodes(box, { a, b, d: B });
  await released.ok(`${APPLY} --prune`);
  await readByAll(false);
  await box.ok("ca revoke d --dir ca");
  await released.ok("ca export --dir ca --bundle cluster.bundle");
  await readByAll(true);
}, { release: "fc05d7a", ...NEEDS_PYTHON });
