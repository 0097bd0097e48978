// Faults in `ca recover`, whose remedy is to run it again.
import assert from "node:assert/strict";
import { crashTests } from "../support/faults.ts";
import { A, B, keyFrom, keyOf } from "../support/wire.ts";

const ROOT = keyOf(40);

/** The stick has a's certificate and b's revocation, and `old` has neither. */
async function setUp(box) {
  box.write("root.key", ROOT.seed);
  await box.sh(`trustctl ca init --dir lost --root root.key; cp -r lost old
    trustctl ca sign ${A.id} --name a --dir lost; trustctl ca revoke ${B.id} --dir lost
    trustctl ca export --dir lost --bundle stick; rm -r lost`);
  return { seed: box.hex("old/ca.key") };
}

function scenario(dir, flags, { keys, verdict }) {
  const command = `ca recover stick --dir ${dir} ${flags}`.trim();
  return {
    command,
    setUp,
    async check(box, { seed }, wasDone) {
      const { changed, id } = await box.json(command);
      assert.ok(!(wasDone && changed));
      assert.equal(keyFrom(box.read(`${dir}/ca.key`)).id, id);
      assert.ok(box.files("old").map(box.hex).includes(seed), "the old key was lost");
      assert.deepEqual(box.list(dir).filter((name) => name.endsWith(".next")), []);
      const log = box.log(dir);
      assert.equal(log.filter(({ event }) => event === "revoke").length, 1);
      assert.equal(new Set(log.flatMap(({ key }) => key ?? [])).size, keys);
      await box.ok(`audit verify --dir ${dir} --ca ${ROOT.id}`);
      const { out } = await box.run(`verify a-cert.bin --dir ${dir} --json`);
      assert.equal(JSON.parse(out).reason, verdict);
    },
  };
}

crashTests({
  "ca recover into an old copy": scenario("old", "", { keys: 1 }),
  "ca recover --lost into an empty folder": scenario("new", "--root root.key --lost", { keys: 1 }),
  "ca recover --stolen": scenario("old", "--root root.key --stolen --keep-revoked all", {
    keys: 2,
    verdict: "issuer_retired",
  }),
});
