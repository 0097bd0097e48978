// What the dates in a CA directory say of the box's clock.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { dateOf, ROOT_KEY, WITH_ROOT } from "../support/scene.ts";
import { CA, delegation, ISSUED, list } from "../support/wire.ts";
import { bareCa, newCa, SECOND } from "./ca.ts";

test("a clock is doubted from five minutes behind the log, and from 400 days ahead", async (box) => {
  const scene = await newCa(box);
  const warningsOn = (day) => {
    scene.day = day;
    return scene.warnings("ca list");
  };
  const doubt = (day, gap) =>
    `the clock says ${dateOf(day)}, ${gap} the log's last entry (${dateOf(0)}); ` +
    "check that it is right";
  assert.deepEqual(await warningsOn(-301 * SECOND), [doubt(-301 * SECOND, "5m1s before")]);
  assert.deepEqual(await warningsOn(-300 * SECOND), []);
  assert.deepEqual(await warningsOn(400), []);
  assert.deepEqual(await warningsOn(400 + SECOND), [doubt(400 + SECOND, "400d after")]);
});

test("with no log, the list bounds the clock, unless its key is being disowned", async (box) => {
  const scene = bareCa(box);
  box.write("ca/crl.bin", list(CA, 1));
  scene.day = (ISSUED - Date.UTC(2031, 0, 1) / 1000) * SECOND - 1;
  const rotate = `rotate ca ${WITH_ROOT} --grace`;
  assert.match(await scene.refusal("usage", `${rotate} 0`), /no root/);
  box.write("ca/rotations.bin", delegation([], 1, [CA, ROOT_KEY, CA], { rotatedAt: 1 }));
  assert.match(await scene.refusal("clock_behind", `${rotate} 1d`), /1d before ca\/crl.bin/);
  await scene.ok(`${rotate} 0`);
});
