import assert from "node:assert/strict";
import { fixtureText, test } from "../support/sandbox.ts";
import {
  A,
  A2,
  B,
  bytes,
  CA,
  flipped,
  IDENTITY_POINT,
  list,
  newIds,
  newKey,
} from "../support/wire.ts";

const PINS = "data/keys/trusted";

test("Barrel P2P's own directory gives its own fingerprints, and can be changed", async (box) => {
  box.load("interop/barrel", "data");
  const listed = (await box.json("pin list")).pins.map(({ name, fingerprint }) =>
    `${fingerprint} ${name}\n`
  );
  assert.equal(listed.join(""), fixtureText("interop/barrel/fingerprints.txt"));
  assert.equal((await box.json("pin show node1@host1")).id, box.hex(`${PINS}/node1@host1.pub`));
  await box.ok("pin doctor");
  await box.ok("key check");
  await box.ok(`pin add new@host ${A.id}`);
  assert.deepEqual([box.hex(`${PINS}/new@host.pub`), box.mode(`${PINS}/new@host.pub`)], [
    A.id,
    0o600,
  ]);
  await box.unchanged(() => box.refuses("not_found", "pin rm node1@host1 unknown@host"));
  await box.ok("pin rm node1@host1 new@host");
  assert.deepEqual(box.list(PINS), ["db_2@10.0.0.7.pub", "edge-3@eu.example.org.pub"]);
  await box.refuses("not_found", "pin show new@host");
});

test("pin check follows the TOFU and strict table, and nothing re-pins", async (box) => {
  await box.unchanged(() => box.refuses("untrusted_key", `pin check a@h ${A.id}`));
  assert.equal((await box.json(`pin check a@h ${A.id} --mode tofu`)).changed, true);
  await box.unchanged(async () => {
    for (const command of ["check", "check --mode strict", "check --mode tofu", "add"]) {
      assert.equal((await box.json(`pin ${command} a@h ${A.id}`)).changed, false);
      await box.refuses("key_mismatch", `pin ${command} a@h ${B.id}`);
    }
    await box.refuses("weak_key", `pin check w@h ${IDENTITY_POINT.toHex()} --mode tofu`);
  });
  await box.ok("pin rm a@h");
  await box.ok(`pin add a@h ${B.id}`);
});

test("first contacts at once pin exactly one key", async (box) => {
  const ids = newIds(12);
  const results = await Promise.all(ids.map((id) => box.run(`pin check a@h ${id} --mode tofu`)));
  assert.deepEqual(ids.filter((_, index) => results[index].code === 0), [
    box.hex(`${PINS}/a@h.pub`),
  ]);
  assert.equal(results.filter(({ err }) => err.includes("[key_mismatch]")).length, 11);
});

test("no name reaches outside trusted/", async (box) => {
  box.load("interop/barrel", "data");
  await box.unchanged(async () => {
    for (
      const name of [
        "../node",
        "/tmp/x",
        "a/b@c",
        "..",
        ".a@b",
        "a@-b",
        "a@b@c",
        "a@",
        "a b",
        "a@b\n",
        "é@h",
        "a".repeat(252),
      ]
    ) {
      await box.rejects("usage", ["pin", "add", name, A.id]);
      await box.rejects("usage", ["pin", "show", name]);
      await box.refuses("not_found", ["pin", "rm", name]);
    }
  });
  await box.ok(`pin add ${"a".repeat(251)} ${A.id}`);
});

test("one bad file hides no other pin, and is never taken for no pin", async (box) => {
  await box.ok(`pin add good@h ${A.id}`);
  box.write(`${PINS}/bad@h.pub`, "oops");
  await box.sh(`mkfifo ${PINS}/pipe@h.pub; mkdir ${PINS}/folder@h.pub`);
  const { pins, skipped } = await box.json("pin list");
  assert.deepEqual([pins.map(({ name }) => name), skipped.length], [["good@h"], 3]);
  await box.unchanged(() => box.rejects("malformed", `pin check bad@h ${B.id} --mode tofu`));
});

test("pin doctor finds each fault, and its fixes mend them", async (box) => {
  const [text, newline, twin] = [newKey(), newKey(), newKey()];
  const pins = {
    "text@h.pub": `${text.id}\n`,
    "newline@h.pub": bytes(newline.pub, "\n"),
    "plain.pub": newKey().pub,
    "one@h.pub": twin.pub,
    "two@h.pub": twin.pub,
    "weak@h.pub": IDENTITY_POINT,
    "gone@h.pub": B.pub,
    "x@h.pub.tmp": "",
  };
  for (const [name, content] of Object.entries(pins)) box.write(`${PINS}/${name}`, content);
  box.write("data/keys/node.key", A.seed, 0o644);
  box.write("data/keys/node.pub", A2.pub);
  box.write("data/keys/backups/20260101T000000Z/node.key", A2.seed, 0o644);
  box.write("crl.bin", list(CA, 2, [B.pub]));
  const doctor = `pin doctor --crl crl.bin --ca ${CA.id}`;
  const { findings } = await box.unchanged(() => box.refuses("problems_found", doctor));
  assert.deepEqual(
    findings.map(({ code, path }) => `${code} ${path.replace("data/keys/", "")}`).sort(),
    [
      "duplicate_key trusted/one@h.pub",
      "insecure_mode backups/20260101T000000Z/node.key",
      "insecure_mode node.key",
      "keypair_mismatch node.key",
      "revoked trusted/gone@h.pub",
      "skipped_name trusted/plain.pub",
      "temp_file trusted/x@h.pub.tmp",
      "text_pin trusted/text@h.pub",
      "trailing_newline trusted/newline@h.pub",
      "weak_key trusted/weak@h.pub",
    ],
  );
  for (const { fix } of findings) {
    await box.sh(/(^chmod|^rm|trustctl) [^,]*/.exec(fix)?.[0] ?? "true");
  }
  assert.deepEqual([box.hex(`${PINS}/text@h.pub`), box.hex(`${PINS}/newline@h.pub`)], [
    text.id,
    newline.id,
  ]);
  await box.ok("pin rm two@h");
  await box.ok(`${doctor} --allow-plain-names`);
});

test("pin diff compares two stores", async (box) => {
  const stores = { left: { same: A, clash: A2, mine: B }, right: { same: A, clash: B, yours: B } };
  for (const [store, pins] of Object.entries(stores)) {
    for (const [name, key] of Object.entries(pins)) {
      box.write(`${store}/trusted/${name}.pub`, key.pub);
    }
  }
  const { differences } = await box.refuses("key_mismatch", "pin diff right --keys left");
  assert.deepEqual(differences, [
    { name: "clash", here: A2.id, there: B.id, difference: "different" },
    { name: "mine", here: B.id, there: null, difference: "only_here" },
    { name: "yours", here: null, there: B.id, difference: "only_there" },
  ]);
  assert.equal(await box.ok("pin diff left/trusted --keys left"), "");
  await box.rejects("unreadable", "pin diff nowhere --keys left");
});

test("a pin moves only by an endorsement that starts at it; a request must prove its key", async (box) => {
  box.load("interop/native");
  box.write("half.bin", flipped(box.read("a-rotation.bin"), -1));
  box.write("forged.bin", flipped(box.read("a-request.bin"), -1));
  await box.refuses("bad_signature", "pin add a@h forged.bin");
  await box.ok("pin add a@h a-request.bin");
  await box.ok("pin add b@h b.pub");
  await box.unchanged(async () => {
    await box.refuses("key_mismatch", "pin apply b@h a-rotation.bin");
    await box.refuses("untrusted_key", "pin apply c@h a-rotation.bin");
    await box.refuses("bad_signature", "pin apply a@h half.bin");
    await box.refuses("malformed", "pin apply a@h ca-rotation.bin");
  });
  for (const changed of [true, false]) {
    assert.equal((await box.json("pin apply a@h a-rotation.bin")).changed, changed);
  }
  assert.equal(box.hex(`${PINS}/a@h.pub`), A2.id);
});
