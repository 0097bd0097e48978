// Which chains hold together, and when each of their keys ends.
import assert from "node:assert/strict";
import { chainIn, checkNotRetired } from "../../lib/trust/chain.ts";
import { comingEnds, endCause, realEnd, signerReminder } from "../../lib/trust/ends.ts";
import { iso } from "../support/sandbox.ts";
import { bytes, CA, CA2, CA3, delegation, GRACE, ISSUED, list, rotation } from "../support/wire.ts";
import { chainOf, NO_GRACE, ROOT, ROOT2, stateOf, underRoot, verdictOf } from "./trust.ts";

const TERM = ISSUED + 3000;

Deno.test("a broken chain is refused for the rule that it breaks", async () => {
  const [plain, rooted] = [rotation(1, CA, CA2), underRoot()];
  const reused = "it brings back a key that was used before";
  const cases = [
    [[rotation(2, CA, CA2)], "record 1: its sequence is 2: a gap or a fork"],
    [[rotation(1, CA, CA)], "record 1: the old and the new key are the same"],
    [[plain, rotation(2, CA, CA3)], "record 2: it forks from the one before"],
    [[plain, rotation(2, CA2, CA)], `record 2: ${reused}`],
    [[rooted, rotation(2, CA, CA2)], "record 2: the root did not sign it"],
    [[rooted, rotation(2, ROOT, CA2)], "record 2: a CA with a root takes no plain rotation"],
    [[rooted, delegation(plain, 2, [ROOT, ROOT, CA2])], "record 2: it follows another chain"],
    [[underRoot({}, [ROOT, CA, CA2])], `record 2: ${reused}`],
    [[underRoot({}, [ROOT, ROOT, ROOT])], `record 2: ${reused}`],
    [[], "it is empty"],
  ];
  for (const [records, cause] of cases) {
    assert.equal(
      await verdictOf(() => chainIn(bytes(records))),
      `chain_invalid: the chain is invalid: ${cause}`,
    );
  }
  assert.match(await verdictOf(() => chainOf(plain, CA3)), /does not hold the trusted key/);
});

Deno.test("a key ends with its grace or a term, and only a root disowns it", async () => {
  const [never, grace] = [Infinity, ISSUED + GRACE];
  const cases = {
    "no chain": [undefined, [never]],
    "a rotation": [rotation(1, CA, CA2), [grace, never]],
    "a rotation with no grace": [rotation(1, CA, CA2, ISSUED), [0, never]],
    "a grace of one second": [rotation(1, CA, CA2, ISSUED + 1), [ISSUED + 1, never]],
    "a first root with no grace": [delegation([], 1, [CA, ROOT, CA2], NO_GRACE), [0, never]],
    "a term": [underRoot({ signerUntil: TERM }), [TERM]],
    "the root gives a grace": [underRoot({}, [ROOT, ROOT, CA2]), [grace, never]],
    "the old term": [underRoot({ signerUntil: TERM }, [ROOT, ROOT, CA2]), [TERM, never]],
    "the new term": [underRoot({}, [ROOT, ROOT, CA2, { signerUntil: TERM }]), [TERM, TERM]],
    "the root gives none": [underRoot({}, [ROOT, ROOT, CA2, NO_GRACE]), ["disowned", never]],
    "a later step that keeps the key": [
      underRoot({}, [ROOT, ROOT, CA2], [ROOT, ROOT2, CA2, NO_GRACE]),
      [0, never],
    ],
  };
  for (const [name, [file, ends]] of Object.entries(cases)) {
    const { keys } = await chainOf(file);
    assert.deepEqual(keys.map((key) => key.isDisowned ? "disowned" : key.validUntil), ends, name);
  }
});

Deno.test("a key is refused from the second at which it ends, with advice that fits", async () => {
  const verdict = async (file, index, now) => {
    const chain = await chainOf(file);
    return await verdictOf(() => checkNotRetired(chain, chain.keys[index], now));
  };
  const ended = `issuer_retired: the signing key ${CA.hint.toHex()} ended`;
  assert.equal(await verdict(underRoot({ signerUntil: TERM }), 0, TERM - 1), "ok");
  assert.equal(
    await verdict(underRoot({ signerUntil: TERM }), 0, TERM),
    `${ended} at ${iso(TERM)}; the root must name a new one, by \`trustctl rotate ca --root KEY\``,
  );
  assert.equal(
    await verdict(rotation(1, CA, CA2, ISSUED), 0, 0),
    `${ended} with no grace; have the current key sign it again`,
  );
});

Deno.test("a certificate ends by its expiry, a term or a grace, whichever is first", async () => {
  const endOf = async (file, expiresAt) => {
    const [chain, certificate] = [await chainOf(file), { issuer: CA.hint.toHex(), expiresAt }];
    return [realEnd(chain, certificate), endCause(chain, certificate)];
  };
  assert.deepEqual(await endOf(underRoot({ signerUntil: TERM }), TERM), [TERM, "expiry"]);
  assert.deepEqual(await endOf(underRoot({ signerUntil: TERM }), TERM + 1), [TERM, "term"]);
  assert.deepEqual(await endOf(rotation(1, CA, CA2, TERM), TERM + 1), [TERM, "grace"]);
  assert.deepEqual(await endOf(rotation(1, CA, CA2, ISSUED), TERM), [0, "grace"]);
});

const termEnds = (end) =>
  `the signing key ends at ${iso(end)}, and every certificate with it (\`rotate ca --root KEY\`)`;

Deno.test("a list or a term that ends at the deadline is a coming end", async () => {
  const state = await stateOf(underRoot({ signerUntil: TERM + 1 }), list(CA, 1, [], TERM));
  const stale = `crl.bin is stale from ${iso(TERM)} (\`crl build\`)`;
  assert.deepEqual(comingEnds(state, TERM - 1), []);
  assert.deepEqual(comingEnds(state, TERM), [stale]);
  assert.deepEqual(comingEnds(state, TERM + 1), [stale, termEnds(TERM + 1)]);
  assert.deepEqual(comingEnds(await stateOf(underRoot(), list(CA, 1)), Infinity), []);
});

Deno.test("the reminder of a term starts with its last third", async () => {
  const step = [ROOT, ROOT, CA2, { signerUntil: TERM }];
  const state = await stateOf(underRoot({ rotatedAt: ISSUED - 9000 }, step));
  assert.equal(signerReminder(state, ISSUED + 1999), undefined);
  assert.equal(signerReminder(state, ISSUED + 2000), termEnds(TERM));
  assert.equal(signerReminder(await stateOf(underRoot()), Infinity), undefined);
});
