import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { A, A2, B, bytes, CA, CA2, keyFrom, sha256 } from "../support/wire.ts";

async function history(box) {
  box.write("root.key", CA.seed);
  await box.ok("ca init --key root.key");
  for (
    const line of [
      `ca sign ${A.id} --name a`,
      `ca revoke ${B.id}`,
      "rotate ca",
      `ca sign ${A2.id} --name c`,
    ]
  ) await box.ok(line);
  return box.text("audit.jsonl").trimEnd().split("\n");
}

/** The next line after `previous`, as docs/formats.md says to make it. */
function forge(previous, key, changes) {
  const entry = { ...JSON.parse(previous), sig: undefined, prev: sha256(previous), ...changes };
  const body = JSON.stringify({ ...entry, seq: entry.seq + 1 }).slice(0, -1);
  return `${body},"sig":"${key.sign(bytes("trustctl-audit-v1\n", body)).toHex()}"}`;
}

const save = (box, lines) => box.write("audit.jsonl", lines.map((line) => `${line}\n`).join(""));

test("audit show lists the history, and audit verify prints the last line's hash", async (box) => {
  const lines = await history(box);
  const events = (await box.json("audit show")).entries.map(({ event }) => event);
  assert.deepEqual(events, ["init", "list", "sign", "revoke", "list", "rotate", "list", "sign"]);
  assert.match(
    await box.ok("audit show --last 1"),
    new RegExp(`^SEQ.*\n8 .* sign +${A2.id} until .* name=c$`),
  );
  assert.equal(await box.ok("audit verify"), sha256(lines.at(-1)));
  await box.ok(`audit verify --ca ${CA.id} --head ${sha256(lines[2])}`);
  await box.refuses("log_invalid", `audit verify --ca ${CA2.id}`);
});

test("audit verify names each edited, removed or reordered line", async (box) => {
  const lines = await history(box);
  const expectAt = async (number, changed) => {
    save(box, changed);
    assert.match(
      (await box.refuses("log_invalid", "audit verify")).message,
      new RegExp(`line ${number}:`),
    );
  };
  for (const [index, line] of lines.entries()) {
    await expectAt(index + 1, lines.with(index, line.replace('"time":1', '"time":2')));
    if (index === lines.length - 1) break;
    await expectAt(index + 1, lines.toSpliced(index, 1));
    await expectAt(index + 1, lines.toSpliced(index, 2, lines[index + 1], line));
  }
});

test("a forged entry is found, by a stranger's key or the CA's retired one", async (box) => {
  const lines = await history(box);
  for (
    const forged of [
      forge(lines.at(-1), CA2, {}),
      forge(lines.at(-1), CA, {}),
      forge(lines.at(-1), CA, { checkpoint: undefined }),
      "{}",
    ]
  ) {
    save(box, [...lines, forged]);
    await box.refuses("log_invalid", "audit verify");
    await box.unchanged(() => box.refuses("log_invalid", `ca sign ${A.id}`));
  }
  // The same recipe with the right key passes, so the refusals above are for the key alone.
  save(box, [...lines, forge(lines.at(-1), keyFrom(box.read("ca.key")), {})]);
  await box.ok("audit verify");
});

test("a cut tail is found with --head, and without it when a public file is newer", async (box) => {
  const lines = await history(box);
  save(box, lines.slice(0, -1));
  await box.ok("audit verify");
  await box.refuses("log_truncated", `audit verify --head ${sha256(lines.at(-1))}`);
  save(box, lines.slice(0, 5));
  await box.refuses("log_truncated", "audit verify");
  save(box, []);
  await box.refuses("log_truncated", "audit verify");
});

test("another CA's log does not pass", async (box) => {
  await history(box);
  await box.ok("ca init --dir other");
  box.copy("other/audit.jsonl", "audit.jsonl");
  await box.refuses("keypair_mismatch", "audit verify");
});

test("a last line that lost only its line end still counts", async (box) => {
  await history(box);
  box.edit("audit.jsonl", (text) => text.trimEnd());
  await box.ok(`ca sign ${A.id}`);
  assert.equal((await box.json("audit verify")).entries, 9);
});

test("a line of up to 1 MiB is read whole, and a longer one is refused", async (box) => {
  const lines = await history(box);
  const key = keyFrom(box.read("ca.key"));
  const endingIn = (size) => [...lines, forge(lines.at(-1), key, { note: "x".repeat(size) })];
  for (const size of [70_000, 140_000, 1_040_000]) {
    const log = endingIn(size);
    save(box, log);
    assert.equal(await box.ok("audit verify"), sha256(log.at(-1)));
    await box.ok(`ca sign ${A.id} --force`);
    assert.equal((await box.json("audit verify")).entries, 10);
  }
  save(box, endingIn(1_200_000));
  const { message } = await box.refuses("log_invalid", `ca sign ${A.id} --force`);
  assert.match(message, /line 9: the line is longer than any entry/);
});

test("a pipe in place of a CA's file, or a link to one, is refused", async (box) => {
  await history(box);
  for (const plant of ["mkfifo crl.bin", "mkfifo pipe; ln -s pipe crl.bin"]) {
    await box.sh(`rm crl.bin; ${plant}`);
    const { message } = await box.rejects("unreadable", `ca sign ${A.id}`);
    assert.match(message, /crl\.bin: it is not a regular file/);
  }
});
