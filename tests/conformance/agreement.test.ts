// verify.py and the library, on input that the kit does not hold.
import assert from "node:assert/strict";
import { fixture, now, test } from "../support/sandbox.ts";
import { A, keyFrom, sha256 } from "../support/wire.ts";
import { completed } from "./kit/mod.ts";
import { certificate, chain, list, rotation } from "./kit/writers.ts";
import { Mutator } from "./mutations.ts";
import { askLibrary, askPython, CASES, loaded, NEEDS_PYTHON } from "./verifiers.ts";

const SEED = Deno.env.get("CONFORMANCE_SEED") ?? "1";

/** Returns the verdicts, which both gave. */
async function agreed(box, cases) {
  const theirs = await askPython(box, cases);
  const ours = [];
  for (const each of cases) ours.push(await askLibrary(each));
  const disputes = ours.flatMap((verdict, i) =>
    verdict === theirs[i] ? [] : [`seed ${SEED}, case ${i}: ${verdict}, and in Python ${theirs[i]}`]
  );
  assert.deepEqual(disputes, []);
  return ours;
}

test("both verifiers agree on the kit's files, damaged", async (box) => {
  const [mutator, sound] = [new Mutator(SEED), CASES.map(loaded)];
  const cases = Array.from({ length: 3000 }, () => mutator.damagedCase(mutator.pick(sound)));
  const verdicts = await agreed(box, cases);
  assert.ok(verdicts.includes("log_invalid"), "no damage got past a checksum");
}, NEEDS_PYTHON);

test("both verifiers agree on random histories with signed faults", async (box) => {
  const mutator = new Mutator(SEED);
  const verdicts = await agreed(box, Array.from({ length: 2000 }, () => mutator.inventedCase()));
  const unreached = CASES.filter((each) => !each.offered && !verdicts.includes(each.expect));
  assert.deepEqual(new Set(unreached.map(({ expect }) => expect)), new Set(["too_large"]));
}, NEEDS_PYTHON);

test("both verifiers take a chain of 1,000 records and no more", async (box) => {
  const keys = Array.from({ length: 1002 }, (_, i) => keyFrom(Uint8Array.fromHex(sha256(`${i}`))));
  const cases = [1000, 1001].map((length) =>
    completed({
      trusted: keys[0],
      chain: chain(...keys.slice(0, length).map((key, i) => rotation(key, keys[i + 1]))),
      list: list(keys[length]),
      certificate: certificate(keys[length]),
    })
  );
  assert.deepEqual(await agreed(box, cases), ["valid", "chain_invalid"]);
}, NEEDS_PYTHON);

test("both verifiers read the frozen bundle of version 2", async (box) => {
  const [trusted, certificate, bundle] = ["node/ca.pub", "node/node-cert.bin", "cluster.bundle"]
    .map((name) => fixture(`v2/${name}`));
  const cases = [bundle, fixture("v2/node/installed.bundle")]
    .map((bundle) => ({ trusted, now: now(), certificate, peer: A.pub, bundle }));
  assert.deepEqual(await agreed(box, cases), ["valid", "valid"]);
}, NEEDS_PYTHON);

test("both verifiers read the bundles that trustctl writes", async (box) => {
  await box.sh(`
    trustctl key gen --out root
    { echo name,node_id; for n in web db; do echo "$n,$(trustctl key gen --out $n)"; done; } > fleet.csv
    trustctl ca init --root root.key --signer-expires 1y
    trustctl ca apply fleet.csv --bundle first.bundle --out-dir old
    trustctl ca revoke db
    sed -i /^db/d fleet.csv
    trustctl rotate ca --root root.key --grace 0
    trustctl ca apply fleet.csv --bundle second.bundle --out-dir new
  `);
  const [first, second] = ["first.bundle", "second.bundle"].map(box.read);
  const peer = (folder, bundle, held) => ({
    trusted: box.read("root.pub"),
    now: now(),
    certificate: box.read(`${folder}/web-cert.bin`),
    peer: box.read("web.pub"),
    bundle,
    ...held && { held },
  });
  const cases = [
    peer("old", first),
    peer("old", second),
    peer("new", second, first),
    peer("old", first, second),
  ];
  assert.deepEqual(await agreed(box, cases), ["valid", "issuer_retired", "valid", "crl_rollback"]);
}, NEEDS_PYTHON);
