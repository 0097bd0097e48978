import assert from "node:assert/strict";
import { mnemonicToEntropy } from "@scure/bip39";
import { wordlist } from "@scure/bip39/wordlists/english.js";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { A, B, CA, keyFrom, sha256 } from "../support/wire.ts";

// BIP39's published vector for 32 bytes of 0x7f.
const WORDS =
  ("legal winner thank year wave sausage worth useful ".repeat(3).replace(/useful $/, "title"))
    .split(" ");
const KEY = keyFrom(new Uint8Array(32).fill(0x7f));

test("key backup prints the seed's BIP39 words", async (box) => {
  box.write("node.key", KEY.seed);
  assert.equal(await box.ok("key backup node.key"), WORDS.join(" "));
});

test("words are taken as people retype them", async (box) => {
  const numbered = WORDS.map((word, index) => `${index + 1}. ${word}`);
  const retypings = [
    WORDS.join(" ").toUpperCase(),
    `\ufeff${numbered.join("\r\n")}\r\n`,
    WORDS.map((word, index) => `${index + 1})${word}`).join(",\t"),
    WORDS.map((word) => word.slice(0, 4)).join(" "),
    numbered.slice(0, 12).map((left, row) => `${left}   ${numbered[row + 12]}`).join("\n"),
  ];
  for (const [index, input] of retypings.entries()) {
    assert.equal(await box.ok(`key recover - --out k${index}`, { input }), KEY.id, input);
  }
  await box.ok(`key recover - --out sealed --seal ${CHEAP}`, {
    input: retypings[0],
    env: PASSPHRASE,
  });
  assert.equal((await box.json("key show sealed.key")).kind, "sealed_key");
});

test("a wrong word is named by its place, and is never shown", async (box) => {
  const failure = async (words, flags = "") =>
    (await box.refuses("bad_words", `key recover - --out k${flags}`, { input: words.join(" ") }))
      .message;
  const misspelt = await failure(WORDS.with(6, "wrth").with(11, "yaer"));
  assert.match(misspelt, /word 7, word 12/);
  assert.doesNotMatch(misspelt, /wrth|yaer/);
  assert.match(await failure(WORDS.slice(1)), /23 words/);
  assert.match(await failure(WORDS.with(4, "save")), /checksum/);
  assert.match(await failure(WORDS.with(4, "save"), ` --expect ${KEY.id}`), /word 5 is wrong/);
  box.write("k.pub", A.pub);
  assert.match(await failure(WORDS), /not those of key/);
  assert.deepEqual(box.files(), ["k.pub"]);
});

test("a lost ca.key comes back into its CA, and another key does not", async (box) => {
  await box.ok("ca init");
  const words = await box.ok("key backup ca.key");
  box.remove("ca.key");
  await box.refuses("exists", `key recover - --out ca --force --expect ${KEY.id}`, {
    input: WORDS.join(" "),
  });
  await box.ok("key recover - --out ca", { input: words });
  await box.ok(`ca sign ${A.id}`);
});

async function split(box, key, folder) {
  box.write(`${folder}.key`, key.seed);
  return (await box.ok(`key backup ${folder}.key --shares 4 --threshold 3 --out-dir ${folder}`))
    .split("\n");
}

test("any K shares recover the key, however they are retyped", async (box) => {
  const shares = await split(box, A, "a");
  assert.equal(box.mode(shares[0]), 0o600);
  for (const left of [0, 1, 2, 3]) {
    assert.equal(
      await box.ok(["key", "recover", ...shares.toSpliced(left, 1).reverse(), "--out", `k${left}`]),
      A.id,
    );
  }
  const [one, two, three] = shares.map(box.text);
  const input = [one.toUpperCase(), two.replace(/\s+/g, " "), three.replace(/ ?\d+\. /g, "\r\n")]
    .join("\n");
  assert.equal(await box.ok("key recover - --out typed", { input }), A.id);
  assert.equal((await box.json(`inspect ${shares[1]}`)).share, 2);
  await box.refuses("exists", "key backup a.key --shares 4 --threshold 3 --out-dir a");
  for (
    const flags of [
      "--shares 3",
      "--shares 3 --threshold 1",
      "--shares 2 --threshold 3",
      "--shares 256 --threshold 2",
    ]
  ) {
    await box.rejects("usage", `key backup a.key ${flags}`);
  }
});

test("too few, repeated, mixed or mistyped shares give no key, and the share is named", async (box) => {
  const [a, again, b] = [
    await split(box, A, "a"),
    await split(box, A, "again"),
    await split(box, B, "b"),
  ];
  box.write(
    "word.txt",
    box.text(a[2]).replace(/ 9\. (\w+)/, (_, word) => ` 9. ${word === "zoo" ? "act" : "zoo"}`),
  );
  box.write("header.txt", box.text(a[2]).replace(/Threshold: +3/, "Threshold: 2"));
  const cases = [
    [[a[0], a[1]], /2 different shares .* 3 are needed/],
    [[a[0], a[1], a[1]], /2 different shares/],
    [[a[0], a[1], again[2]], /share 3 .* does not go with share 1/],
    [[a[0], a[1], b[2]], /does not go with/],
    [[a[0], a[1], "word.txt"], /word.txt: share 3: word 9 is wrong/],
    [[a[0], "header.txt"], /header.txt: share 3: the checksum fails/],
  ];
  for (const [files, message] of cases) {
    const document = await box.unchanged(() =>
      box.refuses("bad_words", ["key", "recover", ...files, "--out", "k"])
    );
    assert.match(JSON.stringify(document), message);
  }
});

test("a share is what docs/formats.md says: AES-field Shamir, BIP39 words and a SHA-256 checksum", (box) => {
  box.load("v1/shares");
  const times = (a, b) =>
    b === 0 ? 0 : (b & 1 ? a : 0) ^ times(a << 1 ^ (a & 128 ? 0x11b : 0), b >> 1);
  const [one, two] = box.files().map((name) => {
    const [, set, number, count, threshold, fingerprint, x, words, checksum] = box.text(name).split(
      /\n\w+:/,
    )
      .flatMap((part) => part.trim().split(" of "));
    const y = mnemonicToEntropy(words.match(/[a-z]+/g).join(" "), wordlist);
    const line = [
      "trustctl-share 1",
      set,
      number,
      count,
      threshold,
      fingerprint.replaceAll(" ", ""),
      x,
      y.toHex(),
    ];
    assert.equal(sha256(line.join(" ")).slice(0, 8), checksum);
    return { x: Number(x), y };
  });
  // Both points lie on one line through (0, seed).
  CA.seed.forEach((byte, at) =>
    assert.equal(times(one.y[at] ^ byte, two.x), times(two.y[at] ^ byte, one.x))
  );
});

test("sealing a key by recovering over it leaves no plain copy, and names those it finds", async (box) => {
  const recover = (folder, flags = ` --seal ${CHEAP}`) =>
    box.run(`key recover - --out ${folder}/node --force${flags}`, {
      input: WORDS.join(" "),
      env: PASSPHRASE,
    });
  const plain = {
    raw: KEY.seed,
    line: Uint8Array.of(...KEY.seed, 10),
    json: `{"private_key": "${KEY.seed.toHex()}"}`,
  };
  for (const [folder, content] of Object.entries(plain)) {
    box.write(`${folder}/node.key`, content);
    if (folder === "raw") assert.equal((await recover(folder, "")).code, 0);
    assert.equal((await recover(folder)).code, 0);
    assert.deepEqual(box.list(folder), ["node.key", "node.pub"]);
    assert.equal(JSON.parse(box.text(`${folder}/node.key`)).public_key, KEY.id);
  }
  box.write("other/node.key", A.seed);
  box.write("other/backups/20200101T000000Z/node.key", KEY.seed);
  const { err } = await recover("other");
  assert.match(
    err,
    /other\/backups\/20200101T000000Z\/node.key holds this same key without a seal/,
  );
  assert.deepEqual(box.files("other/backups").map(box.read), [KEY.seed, A.seed]);
});
