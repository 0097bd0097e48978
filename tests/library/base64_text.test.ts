import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey } from "node:crypto";
import { decodeInput } from "../../lib/formats/base64_text.ts";
import { parseKeyFile } from "../../lib/keys/forms/parse.ts";
import { readInput } from "../../lib/store/read.ts";
import { test } from "../support/sandbox.ts";

// RFC 8032, section 7.1, test 1.
const SEED = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const KEY = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";

const signedFile = (kind, length) =>
  Buffer.concat([Buffer.from(`TC${kind}\x01`), Buffer.alloc(length - 4, "\xfb\xff\xfe", "latin1")]);
const wrap = (text, width, end = "\n") => text.match(new RegExp(`.{1,${width}}`, "g")).join(end);

function spellings(bytes) {
  const text = bytes.toString("base64");
  return [
    text,
    bytes.toString("base64url"),
    `${wrap(text, 76)}\n`,
    `\ufeff${wrap(text, 64, "\r\n")}\r\n`,
    `\n    ${wrap(text, 30, "\n    ")}`,
    wrap(text, 40, " "),
    `"${text}"\n`,
    `\`${text}\``,
    `\`\`\`text\n${wrap(text, 76)}\n\`\`\`\n`,
  ].map((form) => Buffer.from(form)).concat([Buffer.from(`\ufeff${text}\r\n`, "utf16le")]);
}

Deno.test("every kind of signed file is read from base64, however that is spelled", () => {
  [..."crladnqmb"].forEach((kind, index) => {
    const file = signedFile(kind, 120 + index);
    for (const form of [file, ...spellings(file)]) {
      assert.equal(decodeInput(form).toHex(), file.toHex(), `${form}`);
    }
  });
});

Deno.test("damaged base64, and base64 of anything else, is left as it is", () => {
  const text = signedFile("c", 121).toString("base64");
  const other = Buffer.alloc(120, "A").toString("base64");
  for (const form of [text + text, `${text}\nthanks`, text.replace("/", "*"), other, "VENj"]) {
    const bytes = Buffer.from(form);
    assert.equal(decodeInput(bytes), bytes, form);
  }
});

Deno.test("every binary key file is read from base64", () => {
  const pkcs8 = Buffer.from(`302e020100300506032b657004220420${SEED}`, "hex");
  const secret = createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" });
  const files = [
    [Buffer.from(KEY, "hex"), "bare", KEY],
    [pkcs8, "private", SEED],
    [createPublicKey(secret).export({ format: "der", type: "spki" }), "public", KEY],
    [Buffer.from(SEED + KEY, "hex"), "private", SEED],
    [Buffer.from(`08011240${SEED}${KEY}`, "hex"), "private", SEED],
  ];
  for (const [file, type, value] of files) {
    for (const form of spellings(file)) {
      const key = parseKeyFile(form);
      assert.deepEqual([key.type, (key.seed ?? key.bytes)?.toHex() ?? key.publicKey], [
        type,
        value,
      ]);
    }
  }
});

Deno.test("words, or two keys, are not joined into one key", () => {
  const unpadded = Buffer.from(KEY, "hex").toString("base64url");
  const sentence = "this line holds forty three letters of plain text ago";
  for (const text of [sentence, `${unpadded}\n${unpadded.slice(0, -1)}A\n`]) {
    assert.throws(() => parseKeyFile(Buffer.from(text)), { reason: "malformed" });
  }
});

test("a size limit counts the decoded bytes", (box) => {
  const limit = 1024 * 1024;
  box.write("fits", wrap(signedFile("l", limit).toString("base64"), 64, "\r\n"));
  box.write("above", signedFile("l", limit + 1).toString("base64"));
  assert.equal(readInput(box.path("fits"), limit).length, limit);
  assert.throws(() => readInput(box.path("above"), limit), { reason: "too_large" });
});
