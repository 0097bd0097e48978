// What a log's entries add up to.
import assert from "node:assert/strict";
import { hasMetadata, History } from "../../lib/ca/state/history.ts";
import { test } from "../support/sandbox.ts";
import { A, CA, CA2, sha256 } from "../support/wire.ts";
import { newCa } from "./ca.ts";

/** Entry number `n` is at time `100 * n`, and the first is the `init`. */
function historyOf(...events) {
  const history = new History();
  [{ event: "init", key: CA.id, rotations: "" }, ...events]
    .forEach((event, at) => history.add(event, at + 1, 100 * (at + 1)));
  return history;
}

const rotate = (key, in_doubt?) => ({ event: "rotate", key: key.id, rotation: "", in_doubt });
const sign = (expires_at, metadata = {}) => ({ event: "sign", node: A.id, expires_at, metadata });
const recover = (end) => ({ ...sign(end), event: "recover", issuer: CA.id, seen_at: 50 });
const newestAfter = (...events) => historyOf(...events).certificates.get(A.id);

Deno.test("a key's age starts when it changes, and doubt reaches up to a marked rotation", () => {
  const facts = ({ keySince, inDoubtUntil }) => [keySince, inDoubtUntil];
  assert.deepEqual(facts(historyOf(rotate(CA))), [100, 0]);
  assert.deepEqual(facts(historyOf(rotate(CA2, true))), [200, 2]);
});

Deno.test("a certificate with the same expiry continues the last one's lifetime", () => {
  const start = (...events) => {
    const { since, isRecovered } = newestAfter(...events);
    return [since, isRecovered];
  };
  assert.deepEqual(start(sign(900), sign(900)), [200, false]);
  assert.deepEqual(start(sign(900), sign(901)), [300, false]);
  assert.deepEqual(start(recover(900), sign(900)), [50, true]);
  assert.deepEqual(start(recover(900), sign(901)), [300, false]);
});

Deno.test("an older certificate is kept if it lasts longer, or says something else", () => {
  const kept = (next) => newestAfter(sign(900, { role: "db" }), next).older.length;
  assert.equal(kept(sign(900, { role: "db" })), 0);
  assert.equal(kept(sign(899, { role: "db" })), 1);
  assert.equal(kept(sign(901, { role: "web" })), 1);
  assert.equal(hasMetadata({ metadata: {} }, new Map([["role", "db"]])), false);
});

test("only a command's last entry is a commit", async (box) => {
  const { history } = await (await newCa(box)).fleet();
  assert.deepEqual([...history.commits], [[2, sha256(box.text("ca/audit.jsonl").split("\n")[1])]]);
});
