// What must hold of a CA after a fault in any command.
import assert from "node:assert/strict";
import { A, B, CA3, keyFrom } from "../support/wire.ts";

const CERTIFICATE = "54436301";

export const seedsIn = (box) => box.files().filter((name) => /\.key$/.test(name)).map(box.hex);

/** The readers come first: they must be right before any writer has cleared up. */
async function checkReaders(box, { before, wasDone, adds, endsOldKey }) {
  const logged = new Set(box.text("audit.jsonl").match(/(?<="certificate":")[^"]+/g));
  const onDisk = box.files().filter((name) => !name.startsWith("native/")).map(box.read)
    .filter((bytes) => bytes.length > 100 && bytes.toHex().startsWith(CERTIFICATE));
  const { entries } = await box.json("audit verify");
  const gained = entries - before.entries;
  assert.ok(
    gained === adds || gained === 0 && !wasDone,
    `${gained} entries of ${adds} were committed`,
  );
  if (endsOldKey && gained === adds) {
    await box.refuses("issuer_retired", "verify b-cert.bin");
    assert.deepEqual((await box.json("crl show")).entries.map((entry) => entry.node_id), [B.id]);
  } else await box.refuses("revoked", "verify b-cert.bin");
  for (const certificate of onDisk.map((bytes) => bytes.toBase64())) {
    assert.ok(
      gained === adds || before.logged.has(certificate),
      "a certificate left before its commit",
    );
    assert.ok(logged.has(certificate), "a certificate is not in the log");
  }
  return entries;
}

async function checkNextWriter(box, before, entries, unfinished) {
  await box.ok(`ca sign ${CA3.id} --name next`);
  assert.equal(box.log().length, entries + 1);
  const cut = box.files().filter((name) => /^backups.*audit\.jsonl\.cut$/.test(name));
  assert.equal(cut.map(box.text).join(""), unfinished);
  assert.equal(keyFrom(box.read("ca.key")).id, box.hex("ca.pub"));
  assert.ok(!before.seed || seedsIn(box).includes(before.seed), "the CA's key was lost");
  assert.deepEqual(box.list(".").filter((name) => /\.next$|bulk/.test(name)), []);
}

/**
 * `command` adds `adds` entries to the log of a CA that has certified a and revoked b. `first` runs
 * before the next writer and `then` after it; both learn whether the command committed. A `first`
 * that has run the command to its end returns "redone".
 */
export function caScenario(command, adds, { prepare, first, then, endsOldKey } = {}) {
  return {
    command,
    async setUp(box) {
      await box.ok("ca init");
      await box.ok(`ca sign ${A.id} --name a`);
      await box.ok(`ca sign ${B.id} --name b`);
      await box.ok("ca revoke b");
      await prepare?.(box);
      return {
        entries: box.log().length,
        seed: box.exists("ca.key") ? box.hex("ca.key") : undefined,
        logged: new Set(box.log().map(({ certificate }) => certificate)),
      };
    },
    async check(box, before, wasDone) {
      const entries = await checkReaders(box, { before, wasDone, adds, endsOldKey });
      const committed = entries > before.entries;
      const unfinished = box.text("audit.jsonl").split("\n").slice(entries).join("\n");
      const isRedone = await first?.(box, committed, wasDone) === "redone";
      await checkNextWriter(box, before, isRedone ? before.entries + adds : entries, unfinished);
      await then?.(box, committed);
    },
  };
}

export const delivered = (count) => (box, committed) =>
  assert.equal(box.exists("certs") ? box.list("certs").length : 0, committed ? count : 0);

/** `anchor(box)` is the key that nodes are to trust. */
export function initScenario(command, { prepare, anchor }) {
  return {
    command,
    setUp: (box) => prepare?.(box),
    async check(box, _, wasDone) {
      const seed = ["ca.key", "ca.key.next"].filter(box.exists).map(box.hex)[0];
      const { code, err } = await box.run(command);
      assert.ok(code === 1 && /\[exists\]/.test(err) || code === 0 && !wasDone, err);
      if (code === 1) assert.equal(box.hex("ca.key"), seed);
      await box.ok(`ca sign ${A.id}`);
      await box.ok(`verify node-cert.bin --min-sequence 1 --ca ${anchor(box)}`);
      await box.ok("audit verify");
    },
  };
}
