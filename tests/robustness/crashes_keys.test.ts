// Faults in the commands that replace a key file.
import assert from "node:assert/strict";
import { crashTests, NEW_PASSPHRASE } from "../support/faults.ts";
import { CHEAP } from "../support/sandbox.ts";
import { A, keyFrom } from "../support/wire.ts";
import { seedsIn } from "./crashed_ca.ts";

const WITH_NEW = { env: { TRUSTCTL_PASSPHRASE: NEW_PASSPHRASE } };

crashTests({
  "rotate key": {
    command: "rotate key --keys .",
    async setUp(box) {
      box.write("node.key", A.seed);
      box.write("node.pub", A.pub);
      await box.ok(`pin add me@h ${A.id} --keys peer`);
    },
    async check(box, _, wasDone) {
      const { id } = await box.json("key check node");
      assert.ok(seedsIn(box).includes(A.seed.toHex()), "the old key was lost");
      assert.ok(id !== A.id || !wasDone);
      if (id !== A.id) {
        assert.equal((await box.json("pin apply me@h rotation.bin --keys peer")).id, id);
      }
      assert.equal((await box.json("rotate key --keys .")).old_id, id);
    },
  },
  "key passwd": {
    command: "key passwd node.key",
    async setUp(box) {
      box.write("node.key", A.seed);
      await box.ok(`key seal node.key ${CHEAP}`);
      return box.hex("node.key");
    },
    async check(box, before, wasDone) {
      const isChanged = box.hex("node.key") !== before;
      assert.ok(isChanged || !wasDone);
      const options = isChanged ? WITH_NEW : {};
      assert.deepEqual((await box.run("key unseal node.key --out -", options)).bytes, A.seed);
      assert.ok(!Object.values(box.snapshot()).some((content) => content.includes(A.seed.toHex())));
    },
  },

  "key passwd after rotate ca": {
    command: "rotate ca",
    killsOnly: true,
    setUp: (box) => box.ok(`ca init --seal ${CHEAP}`),
    async check(box) {
      await box.ok("key passwd ca.key");
      await box.ok(`ca sign ${A.id}`, WITH_NEW);
      assert.equal(JSON.parse(box.text("ca.key")).public_key, box.log().at(-1).checkpoint.key);
    },
  },
  "key passwd after rotate key": {
    command: "rotate key --keys .",
    killsOnly: true,
    async setUp(box) {
      box.write("node.key", A.seed);
      box.write("node.pub", A.pub);
      await box.ok(`key seal node.key ${CHEAP}`);
    },
    async check(box) {
      await box.ok("key passwd node.key");
      // With nothing staged, no later command can put a key with the old passphrase in its place.
      assert.deepEqual(box.list(".").filter((name) => name.endsWith(".next")), []);
      const { bytes, err } = await box.run("key unseal node.key --out -", WITH_NEW);
      assert.equal(bytes.length, 32, err);
      assert.equal(keyFrom(bytes).id, box.hex("node.pub"));
    },
  },
});
