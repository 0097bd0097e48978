// What every plan adds to a command's draft, and the steps that lead from a plan to a commit.
import assert from "node:assert/strict";
import { changeCa } from "../../lib/ca/pipeline.ts";
import { makePlan } from "../../lib/ca/plan.ts";
import { verifyChain } from "../../lib/trust/chain.ts";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { onDay, ROOT_KEY, WITH_ROOT } from "../support/scene.ts";
import { A, B, bytes, CA, CA2, delegation, list, rotation } from "../support/wire.ts";
import { bareCa, newCa, NOBODY, SECOND } from "./ca.ts";

test("a plan that signs takes in a newer list, and one that does not leaves it", async (box) => {
  const scene = await newCa(box);
  await scene.ok(`ca revoke ${A.id}`);
  box.write("ca/crl.bin", list(CA, 7, [A.pub, B.pub]));
  const planned = async (draft) => {
    const { signs, list, revoke } = await makePlan(await scene.open(), draft);
    return [signs, list?.sequence, revoke.map(({ node }) => node)];
  };
  assert.deepEqual(await planned({}), [false, undefined, []]);
  assert.deepEqual(await planned({ needsKey: true }), [true, 8, [B.id]]);
});

test("list numbers start again only after a disowned list that used them up", async (box) => {
  const scene = await newCa(box, WITH_ROOT);
  const nextNumber = async (grace) => {
    box.copy("ca", "copy");
    await scene.ok(`rotate ca ${WITH_ROOT} --grace ${grace} --dir @copy`);
    const { sequence } = box.log("copy").at(-1);
    box.remove("copy");
    return sequence;
  };
  assert.equal(await nextNumber("0"), 2);
  box.write("ca/crl.bin", list(CA, 2 ** 52));
  await scene.ok("crl build");
  assert.deepEqual([await nextNumber("1d"), await nextNumber("0")], [2 ** 52 + 2, 1]);
});

test("a log is in doubt once the key that a longer chain replaced has ended", async (box) => {
  const chain = await verifyChain(CA.id, rotation(1, CA, CA2, onDay(5)));
  const isInDoubt = async (scene, day, draft) =>
    (await makePlan(await scene.open(day), { ...draft, list: {} })).isLogInDoubt;
  const scene = bareCa(box);
  assert.equal(await isInDoubt(scene, 5, { chain }), false);
  await scene.ok("crl build");
  assert.equal(await isInDoubt(scene, 5 - SECOND, { chain }), false);
  assert.equal(await isInDoubt(scene, 5, { chain }), true);
  box.remove("ca");
  assert.equal(await isInDoubt(await newCa(box, `${WITH_ROOT} --signer-expires 5d`), 5, {}), false);
});

test("a term that a newer chain has ended stops certificates, but no revocation", async (box) => {
  const scene = await newCa(box, WITH_ROOT);
  const chain = box.read("ca/rotations.bin");
  const shortened = delegation(chain, 2, [ROOT_KEY, ROOT_KEY, CA], { signerUntil: onDay(1) });
  box.write("ca/rotations.bin", bytes(chain, shortened));
  scene.day = 1;
  await scene.refusal("issuer_retired", `ca sign ${A.id} --out @a.bin`);
  await scene.ok(`ca revoke ${A.id}`);
});

test("a draft's question is asked, and no other", async (box) => {
  await box.ok("ca init");
  const asked = [];
  const operator = { ...NOBODY, confirm: (question) => asked.push(question) };
  for (const question of [undefined, "Go on?"]) {
    await changeCa(box.dir, { draft: () => ({ list: {}, question }) }, operator);
  }
  assert.deepEqual(asked, ["Go on?"]);
});

test("the key is opened only to sign, and a wrong one is refused before any write", async (box) => {
  const scene = await newCa(box);
  scene.list(["a"]);
  await scene.ok("ca apply @fleet.csv");
  box.write("ca/ca.key", CA2.seed);
  assert.equal((await scene.json("ca apply @fleet.csv")).changed, false);
  await scene.refusal("keypair_mismatch", "ca sign --batch @fleet.csv --out-dir @certs");
  await box.ok(`ca init --dir other --seal ${CHEAP}`, { env: PASSPHRASE });
  box.copy("other/ca.key", "ca/ca.key");
  await scene.refusal("keypair_mismatch", "crl build");
});

test("ca.key is the signing key if it derives ca.pub, whatever the file is called", async (box) => {
  const scene = await newCa(box);
  box.remove("ca/ca.key");
  // Both its name and its mode suggest a public key.
  box.write("stick/mistaken.pub", CA.seed);
  box.chmod("stick/mistaken.pub", 0o640);
  Deno.symlinkSync("../stick/mistaken.pub", box.path("ca/ca.key"));
  await scene.ok("crl build");
});
