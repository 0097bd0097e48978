import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { keyPairFromSeed } from "../../lib/crypto/ed25519.ts";
import { recoverKey, splitKey } from "../../lib/keys/custody/paper.ts";
import { parseKeyFile } from "../../lib/keys/forms/parse.ts";

// BIP39's vector for 32 bytes of 0x7f.
const START = "legal winner thank year wave sausage worth";
const WORDS = `${START} useful ${START} useful ${START} title`;
const SEED = "7f".repeat(32);

async function seedIn(text, encoding = "utf8") {
  const { pair } = await recoverKey(["paper"], undefined, () => Buffer.from(text, encoding));
  return pair.seed.toHex();
}

Deno.test("words are read beside a remark, in colour, and in any code page", async () => {
  const numbered = WORDS.split(" ").map((word, at) => `${at + 1}. ${word}`).join("\n");
  for (
    const text of [`${WORDS} 金庫`, `Old key\n${numbered}\nkeep safe`, `\x1b[1m${WORDS}\x1b[0m`]
  ) {
    assert.equal(await seedIn(text), SEED, text);
  }
  assert.equal(await seedIn(`Schlüssel für Zürich:\n${WORDS}\0`, "latin1"), SEED);
  for (const text of [`${WORDS} zoo`, `${WORDS}\nxx\n${WORDS}`]) {
    await assert.rejects(seedIn(text), { reason: "bad_words" });
  }
});

Deno.test("a remark after a share's version is no part of that number", async () => {
  const sheets = await splitKey(await keyPairFromSeed(Uint8Array.fromHex(SEED)), 2, 2);
  assert.equal(await seedIn(sheets.join("").replace("version 1", "version 1 (2026)")), SEED);
});

Deno.test("a key is read in a code fence, and JSON with a comment or a last comma", () => {
  const key = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
  const json = `{\n  "public_key": "${key}"\n}\n`;
  for (
    const text of [`\`\`\`json\n${json}\`\`\`\n`, `// root\n${json}`, json.replace("\n}", ",\n}")]
  ) {
    assert.deepEqual(parseKeyFile(Buffer.from(text)), { type: "public", publicKey: key });
  }
  assert.equal(parseKeyFile(Buffer.from(`\`\`\`\n${key}\n\`\`\``)).bytes.toHex(), key);
});
