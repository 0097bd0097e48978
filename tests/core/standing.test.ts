// When one public state of a CA may replace another, and what the refusal says.
import assert from "node:assert/strict";
import { isNumberFollowed } from "../../lib/trust/list.ts";
import { checkForward, compareStates } from "../../lib/trust/state.ts";
import { A, B, CA, CA2, CA3, keyOf, list, rotation } from "../support/wire.ts";
import { chainOf, NO_GRACE, ROOT, stateOf, underRoot, verdictOf } from "./trust.ts";

const NAMES = { held: "HELD", offered: "OFFERED", heldList: "crl.bin" };
const ROTATED = rotation(1, CA, CA2);
const DISOWNING = underRoot({}, [ROOT, ROOT, CA2, NO_GRACE]);
const NONE = undefined;

Deno.test("a state is ahead only if it has all that the other has", async () => {
  const line = (seq, hash) => [NONE, list(CA, 1), { seq, hash }];
  const cases = {
    "no lists": [[], [], "same"],
    "one list": [[NONE, list(CA, 1)], [NONE, list(CA, 1)], "same"],
    "a first list": [[], [NONE, list(CA, 1)], "ahead"],
    "a higher number": [[NONE, list(CA, 1, [A.pub])], [NONE, list(CA, 2, [A.pub])], "ahead"],
    "an equal number": [[NONE, list(CA, 1)], [NONE, list(CA, 1, [A.pub])], "diverged"],
    "a lost revocation": [[NONE, list(CA, 1, [A.pub])], [NONE, list(CA, 2, [B.pub])], "diverged"],
    "a rotation": [[], [ROTATED], "ahead"],
    "two rotations of one key": [[ROTATED], [rotation(1, CA, CA3)], "diverged"],
    "two graces for one rotation": [[ROTATED], [rotation(1, CA, CA2, 1)], "diverged"],
    "a disowned list": [[underRoot(), list(CA, 9, [A.pub])], [DISOWNING, list(CA2, 1)], "ahead"],
    "one line": [line(2, "x"), line(2, "x"), "same"],
    "a line against none": [[NONE, list(CA, 1)], line(2, "x"), "same"],
    "a later line": [line(2, "x"), line(3, "y"), "ahead"],
    "two lines with one number": [line(2, "x"), line(2, "y"), "diverged"],
  };
  for (const [name, [first, next, standing]] of Object.entries(cases)) {
    const [held, offered] = [await stateOf(...first), await stateOf(...next)];
    assert.equal(compareStates(held, offered), standing, name);
    assert.equal(compareStates(offered, held), standing === "ahead" ? "behind" : standing, name);
  }
});

Deno.test("a key with no chain is foreign, unless the other chain has it", async () => {
  const [alone, rotated] = [{ chain: await chainOf(NONE, CA2) }, await stateOf(ROTATED)];
  assert.equal(compareStates(alone, await stateOf()), "foreign");
  assert.equal(compareStates(alone, rotated), "ahead");
});

Deno.test("a refusal counts the revocations at stake, and gives the way out", async () => {
  const refusal = async (first, next) => {
    const [held, offered] = [await stateOf(...first), await stateOf(...next)];
    return await verdictOf(() => checkForward(held, offered, NAMES));
  };
  const older = "crl_rollback: OFFERED is older than HELD";
  const merge = "use the newest copy, or on the CA run `trustctl ca recover crl.bin`";
  assert.equal(
    await refusal([NONE, list(CA, 2, [A.pub])], [NONE, list(CA, 1)]),
    `${older}, and lacks 1 revocation; ${merge}`,
  );
  assert.equal(await refusal([ROTATED], []), `${older}; ${merge}`);
  assert.equal(
    await refusal([NONE, list(CA, 2)], [underRoot(), list(CA, 1)]),
    "diverged: OFFERED comes from another copy of the CA than HELD; " +
      `${merge}, with \`--root KEY --stolen\` if the key was stolen`,
  );
  assert.equal(
    await refusal([ROTATED], [rotation(1, CA, CA3)]),
    "diverged: OFFERED comes from another copy of the CA than HELD; each has a rotation that " +
      "the other lacks, so go on with the copy whose chain the nodes have",
  );
  const [held, foreign] = [await stateOf(NONE, list(CA, 2, [A.pub])), await chainOf(NONE, CA2)];
  assert.equal(
    await verdictOf(() => checkForward(held, { chain: foreign }, NAMES)),
    "unknown_issuer: OFFERED is of another CA than HELD",
  );
});

Deno.test("going past a disowned list names up to 20 of the revocations that it drops", async () => {
  const ids = Array.from({ length: 21 }, (_, index) => keyOf(100 + index).id).sort();
  const offered = await stateOf(DISOWNING, list(CA2, 1));
  const warning = async (count) => {
    const revoked = ids.slice(0, count).map((id) => Uint8Array.fromHex(id));
    return checkForward(await stateOf(underRoot(), list(CA, 2, revoked)), offered, NAMES);
  };
  const naming = (count) =>
    "the root has disowned the list in crl.bin, which goes to backups/; the new list lacks " +
    `${count} revocations, so revoke again any that you made: ${ids.slice(0, 20).join(", ")}`;
  assert.equal(checkForward(offered, offered, NAMES), undefined);
  assert.equal(await warning(0), undefined);
  assert.equal(await warning(20), naming(20));
  assert.equal(
    await warning(21),
    `${naming(21)}, and more, which \`trustctl inspect\` shows in that copy`,
  );
});

Deno.test("a list's number is followed, unless an old key's is disowned or a runaway", async () => {
  const isFollowed = async (file, key, sequence) => {
    const { chain, list: { decoded } } = await stateOf(file, list(key, sequence));
    return isNumberFollowed(chain, decoded);
  };
  assert.equal(await isFollowed(ROTATED, CA2, 2 ** 52), true);
  assert.equal(await isFollowed(ROTATED, CA, 2 ** 52), false);
  assert.equal(await isFollowed(ROTATED, CA, 2 ** 52 - 1), true);
  assert.equal(await isFollowed(DISOWNING, CA, 1), false);
});
