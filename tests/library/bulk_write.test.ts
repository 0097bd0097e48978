import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { bulkTarget, BulkWrite } from "../../lib/store/bulk_write.ts";
import { test } from "../support/sandbox.ts";

const NAMES = Array.from({ length: 2000 }, (_, index) => `file-${index}`);

for (const [thread, swapped] of [["first", NAMES[0]], ["second", NAMES.at(-1)]]) {
  test(`the ${thread} thread never writes through a link in place of a blank file`, async (box) => {
    box.write("ca.key", "precious");
    const target = bulkTarget(box.path("out"));
    await using bulk = new BulkWrite(target, NAMES);
    await bulk.createFilesMeanwhile();
    for (let tries = 0; [...Deno.readDirSync(target.temp)].length < NAMES.length; tries++) {
      assert.ok(tries < 6000, "the blank files never came");
      await sleep(20);
    }
    Deno.removeSync(`${target.temp}/${swapped}`);
    Deno.symlinkSync(box.path("ca.key"), `${target.temp}/${swapped}`);
    await bulk.finish(NAMES.map((name) => new TextEncoder().encode(name)), () => {});
    assert.equal(box.text("ca.key"), "precious");
    assert.deepEqual(NAMES.map((name) => box.text(`out/${name}`)), NAMES);
    assert.deepEqual(box.list("."), ["ca.key", "out"]);
  }, { needs: ["test $(nproc) -ge 2"] });
}
