// Faults in `ca apply`: the log and the bundle are each old or new, and a second run finishes it.
import assert from "node:assert/strict";
import { crashTests } from "../support/faults.ts";
import { A, A2, keyOf } from "../support/wire.ts";
import { caScenario } from "./crashed_ca.ts";

const GONE = keyOf(13);
const APPLY = "ca apply fleet.csv --bundle cluster.bundle";

/** The fleet is a and gone, and becomes `rows`. `revokes` says whether gone ends by that. */
function applyScenario(command, adds, rows, { revokes }) {
  return caScenario(command, adds, {
    async prepare(box) {
      await box.ok(`ca sign ${GONE.id} --name gone`);
      await box.ok("ca export --bundle cluster.bundle");
      box.copy("cluster.bundle", "older.bundle");
      box.write("fleet.csv", ["node_id,name,role", ...rows.map((row) => row.join())].join("\n"));
    },
    async first(box, committed, wasDone) {
      const left = box.hex("cluster.bundle");
      const isOlder = left === box.hex("older.bundle");
      assert.ok(isOlder ? !wasDone : committed, "the bundle and the log disagree");
      await box.ok(command);
      assert.ok(isOlder || left === box.hex("cluster.bundle"), "the bundle was not whole");
      const signed = box.log().filter(({ event }) => event === "sign").slice(-rows.length);
      assert.deepEqual(
        signed.map(({ node, metadata }) => [node, metadata.name, metadata.role]),
        rows,
      );
      for (const { certificate, metadata } of signed) {
        const bytes = Uint8Array.fromBase64(certificate).toHex();
        assert.ok(box.hex("cluster.bundle").includes(bytes), "the bundle lacks a certificate");
        if (command.includes("--out-dir")) {
          assert.equal(box.hex(`certs/${metadata.name}-cert.bin`), bytes);
        }
      }
      const verify = "verify gone-cert.bin --bundle cluster.bundle";
      await (revokes ? box.refuses("revoked", verify) : box.ok(verify));
      // As docs/reliability.md says, a kill can leave a temp folder, which is safe to remove.
      box.list(".").filter((name) => /^\.trustctl-bulk.*\.tmp$/.test(name)).forEach(box.remove);
      return "redone";
    },
  });
}

const [UPDATED, ADDED] = [[A.id, "a", "admin"], [A2.id, "c", "edge"]];

crashTests({
  "ca apply, adding and updating": applyScenario(`${APPLY} --out-dir certs`, 2, [UPDATED, ADDED], {
    revokes: false,
  }),
  "ca apply --prune": applyScenario(`${APPLY} --prune`, 4, [UPDATED, ADDED], { revokes: true }),
});
