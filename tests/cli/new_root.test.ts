import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";

// RFC 8032, section 7.1, test 1.
const SEED = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const ID = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";

test("a public id, in any bare form, never becomes a root's seed", async (box) => {
  await box.ok("ca init --dir ca");
  const raw = Uint8Array.fromHex(ID);
  box.write("a/next-root.txt", `${ID}\n`, 0o600);
  box.write("b/next.key", `${ID}\n`, 0o644);
  box.write("c/next.b64", raw.toBase64(), 0o600);
  box.write("d/next.bin", raw, 0o600);
  box.write("e/next.key", `${ID}\n`, 0o600);
  const files = ["a/next-root.txt", "b/next.key", "c/next.b64", "d/next.bin", "e/next.key"];
  await box.unchanged(async () => {
    for (const file of [...files, "-"]) {
      const { message } = await box.rejects("usage", `ca init --root ${file}`, { input: ID });
      assert.match(message, /may be a public id.*NAME\.secret.*--expect/);
    }
    const rotate = "rotate root --dir ca --new-root a/next-root.txt";
    await box.rejects("usage", `${rotate} --dry-run`);
    await box.refuses("key_mismatch", `${rotate} --expect a/next-root.txt`);
  });
});

test("any other command that may be taking an id for a seed warns", async (box) => {
  box.write("next.txt", `${ID}\n`, 0o600);
  const { code, err } = await box.run("ca init --dir ca --key next.txt");
  assert.equal(code, 0);
  assert.match(err, /warning: next.txt could be a public key or a seed/);
});

test("a seed is a root once its name, its public half or --expect says so", async (box) => {
  for (const name of ["a/root.secret", "b/root.key", "c/root.txt", "d/root.txt"]) {
    box.write(name, `${SEED}\n`, 0o600);
  }
  box.write("c/root.pub", Uint8Array.fromHex(ID));
  const roots = ["a/root.secret", "b/root.key", "c/root.txt", `d/root.txt --expect ${ID}`];
  for (const [at, root] of roots.entries()) {
    assert.equal(await box.ok(`ca init --dir ca${at} --root ${root}`), ID);
  }
  // A seed can be a valid public key too, and then only the ending settles it.
  box.write("e/root.key.secret", `${ID}\n`, 0o600);
  await box.ok("ca init --dir other --root e/root.key.secret");
  // The chain confirms a root that the CA has already.
  assert.equal((await box.json("rotate ca --dir ca0 --root d/root.txt")).root, ID);
  assert.equal(await box.ok("rotate root --dir ca0 --new-root d/root.txt --signer-expires 1y"), ID);
});

test("24 words are a new root only with its id, which one share's words fail", async (box) => {
  box.write("safe/root.key", Uint8Array.fromHex(SEED));
  box.write("words.txt", await box.ok("key backup safe/root.key"), 0o600);
  const { shares } = await box.json("key backup safe/root.key --shares 3 --threshold 2");
  box.write("share-words.txt", shares[0].match(/^ ?\d+\. .*\n/gm).join(""), 0o600);
  await box.unchanged(async () => {
    for (const file of ["words.txt", "share-words.txt"]) {
      const { message } = await box.rejects("usage", `ca init --dir ca --root ${file}`);
      assert.match(message, /one share's.*--expect/);
    }
    await box.refuses("bad_words", `ca init --dir ca --root share-words.txt --expect ${ID}`);
  });
  assert.equal(await box.ok(`ca init --dir ca --root words.txt --expect ${ID}`), ID);
  assert.equal((await box.json("rotate ca --dir ca --root words.txt")).root, ID);
  for (const file of ["words.txt", "share-words.txt"]) box.edit(file, (text) => `${ID}\n${text}`);
  await box.refuses("bad_words", "ca init --dir other --root share-words.txt");
  assert.equal(await box.ok("ca init --dir other --root words.txt"), ID);
});
