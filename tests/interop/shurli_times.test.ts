import assert from "node:assert/strict";
import { toPeerId } from "../../lib/keys/forms/peer_id.ts";
import { PASSPHRASE, test } from "../support/sandbox.ts";
import { A } from "../support/wire.ts";

const LAST = "9999-12-31T23:59:59Z";
const BEYOND = "9999-12-31T23:59:59-12:00";

test("a time that RFC 3339 cannot write reaches no caveat, grant file or peer", async (box) => {
  Object.assign(box.env, PASSPHRASE);
  await box.ok("shurli identity create --out identity.key");
  const peer = toPeerId(A.id);
  const mint = `shurli token mint --identity identity.key --peer ${peer}`;
  const { caveats } = await box.json(`${mint} --expires ${LAST} --out last.txt`);
  assert.deepEqual(caveats, [`peer_id=${peer}`, `expires=${LAST}`]);
  await box.ok(`${mint} --caveat expires=${BEYOND} --out beyond.txt`);
  for (
    const command of [
      `${mint} --expires ${BEYOND}`,
      `shurli token attenuate last.txt --expires ${BEYOND}`,
      "shurli token install beyond.txt --identity identity.key",
      `shurli peer add ${peer} --expires ${BEYOND}`,
    ]
  ) {
    const { message } = await box.unchanged(() => box.rejects("usage", command));
    assert.match(message, /9999/);
  }
});
