// Faults while a CA's key is replaced by its own endorsement.
import assert from "node:assert/strict";
import { crashTests, faultInjector, needs, sandboxIn } from "../support/faults.ts";
import { test } from "../support/sandbox.ts";
import { caScenario, delivered } from "./crashed_ca.ts";

crashTests({
  "rotate ca": caScenario("rotate ca --reissue certs", 3, {
    async then(box, committed) {
      delivered(1)(box, committed);
      await box.ok("verify a-cert.bin next-cert.bin");
    },
  }),
});

test(
  "a CA key that is half rotated is not taken for a mismatch, nor backed up in silence",
  async (box) => {
    const inject = await faultInjector(box);
    Deno.mkdirSync(box.path("start"));
    await sandboxIn(box, "start").ok("ca init");
    for (const name of ["count", "ca.key", "ca.pub"]) box.copy("start", name);
    const { calls } = await inject(sandboxIn(box, "count"), "rotate ca");
    for (const name of ["ca.key", "ca.pub"]) {
      const work = sandboxIn(box, name);
      await inject(work, "rotate ca", "kill", calls.indexOf(`rename ${name}`) + 1);
      assert.equal(
        /was interrupted/.test((await work.run("key backup ca.key")).err),
        name === "ca.key",
      );
      assert.equal((await work.json("key check ca")).id, work.log().at(-1).checkpoint.key);
    }
  },
  { needs },
);
