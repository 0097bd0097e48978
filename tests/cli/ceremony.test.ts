// A root on paper, at a real terminal of 80 by 24.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { atTerminal, rowsOf, TERMINAL } from "../support/terminal.ts";

const needs = [TERMINAL];
const AND_RESTORED = "code=$?; stty -a; exit $code";

async function paperRoot(box) {
  const id = await box.ok("key gen --out safe/root");
  const { shares } = await box.json("key backup safe/root.key --shares 5 --threshold 3");
  const sheets = shares.map((text) => ({
    text,
    words: [...text.matchAll(/\d+\. ([a-z]+)/g)].map(([, word]) => word),
    line: (label) => `${new RegExp(`^${label}: +(.*)`, "m").exec(text)[1]}\r`,
  }));
  return { id, sheets };
}

const at80x24 = (box, line, dialogue) => atTerminal(box, `stty cols 80 rows 24; ${line}`, dialogue);
const otherThan = (word) => word === "zoo" ? "zone" : "zoo";

/** A single word could also be one of the prompts' own, so this looks for two in a row. */
function assertUnseen(screen, words) {
  for (let at = 1; at < words.length; at++) {
    assert.doesNotMatch(screen, new RegExp(`${words[at - 1]}[\\s\\d.]+${words[at]}`));
  }
}

test("shares are typed or pasted, checked as they come, and never shown or stored", async (box) => {
  const { id, sheets: [first, second, third, fourth] } = await paperRoot(box);
  const stems = first.words.map((word) => word.slice(0, 4));
  const slips = stems.with(6, otherThan(first.words[6])).with(19, "qqqq");
  const line = `trustctl ca init --dir ca --root - > id; read -t 1 rest; echo "[$rest]" > rest`;
  const { screen } = await at80x24(box, line, [
    ["Set (0 of 8", "12345\r"],
    ["must be 8 digits", first.line("Set")],
    ["Share (", "1/5\r"],
    ["Threshold", "3\r"],
    ["Fingerprint", first.line("Fingerprint")],
    ["Point", first.line("Point")],
    ["Word 1 of 24", `${slips.slice(0, 10).join(" ")}\r`],
    ["Word 11 of 24", `${slips.slice(10).join(" ")}\r`],
    ["Checksum", first.line("Checksum")],
    ["Word 20 of 24", `${stems[19]}\r`],
    ["Word 7 of 24", `${stems[6]}\r`],
    ["[2 of 3] Set", first.line("Set")],
    ["Share (", "1\r"],
    ["entered already", second.text.replace(/Point: +\d+/, "Point: 0")],
    ["another line is mistyped", ["Set", "Share", "Point", "Checksum"].map(second.line).join("")],
    ["[3 of 3] Set", third.text + fourth.text],
  ]);
  assert.equal(box.text("id"), `${id}\n`, screen);
  assert.match(screen, /word 20; check the spelling[^]*share 1: word 7 is wrong/);
  assert.deepEqual(screen.match(/\d(?= of set \w+ is good)|(?<=\()\d of 3/g), [
    ...["1", "1 of 3", "2", "2 of 3", "3", "3 of 3"],
  ]);
  for (const words of [stems, second.words, third.words, fourth.words]) assertUnseen(screen, words);
  assert.doesNotMatch(screen, new RegExp(first.line("Checksum").trim()));
  assert.deepEqual(
    rowsOf(screen).flatMap((row) => row.split("\r")).filter((r) => r.length > 80),
    [],
  );
  assert.equal(box.text("rest"), "[]\n", "the spare share must not reach the shell");
  const copies = Object.entries(box.snapshot()).filter(([, hex]) =>
    hex.includes(box.hex("safe/root.key"))
  );
  assert.deepEqual(copies.map(([name]) => name), ["safe/root.key"]);
}, { needs });

test("files count as shares, and a CA's own root needs no fingerprint", async (box) => {
  const { id, sheets: [first, second, third] } = await paperRoot(box);
  await box.ok("ca init --dir ca --root safe/root.key");
  const typed = (sheet) =>
    ["Set", "Share", "Threshold", "Point"].map(sheet.line).join("") +
    `${sheet.words.join(" ")}\r${sheet.line("Checksum")}`;
  const rotated = await at80x24(box, "trustctl rotate ca --dir ca --root - --yes --json > out", [
    ["Enter the root", typed(first)],
    ["[2 of 3]", second.text + third.text],
  ]);
  assert.equal(JSON.parse(box.text("out")).root, id, rotated.screen);
  assert.doesNotMatch(rotated.screen, /Fingerprint/);

  box.write("two.txt", first.text + second.text, 0o600);
  const { shares: [foreign] } = await box.json("key backup ca/ca.key --shares 3 --threshold 3");
  const { screen } = await at80x24(box, "trustctl key recover two.txt - --out spare", [
    ["[3 of 3]", foreign],
    ["does not go with", third.text],
  ]);
  assert.equal(box.hex("spare.key"), box.hex("safe/root.key"), screen);
}, { needs });

test(
  "24 typed words become a root only with its id, which also finds a wrong word",
  async (box) => {
    const { id, sheets: [share] } = await paperRoot(box);
    const { words } = await box.json("key backup safe/root.key");
    const init = "trustctl ca init --dir ca --root -";
    const guess = await at80x24(box, init, [
      ["Set (", `${share.words.join(" ")}\r`],
      ["The key's id", `${id.slice(0, 16)}\r`],
      ["do not give that key", `${share.words.join(" ")}\r\r`],
    ]);
    assert.deepEqual([guess.code, box.exists("ca/ca.pub")], [2, false], guess.screen);
    const { screen } = await at80x24(box, `${init} > id`, [
      ["Set (", `${words.with(2, otherThan(words[2])).join(" ")}\r`],
      ["The key's id", `${id.slice(0, 16)}\r`],
      ["Word 3 of 24", `${words[2]}\r`],
    ]);
    assert.equal(box.text("id"), `${id}\n`, screen);
    assertUnseen(screen, words);
  },
  { needs },
);

test("Ctrl-C or Ctrl-D ends a ceremony, changes nothing and restores the terminal", async (box) => {
  for (const key of ["abc\x03", "\x04"]) {
    const line = `trustctl ca init --root -; ${AND_RESTORED}`;
    const { code, screen } = await at80x24(box, line, [["Set (", key]]);
    assert.deepEqual([code, box.files()], [1, []], screen);
    assert.match(screen, /\[cancelled\][^]* icanon .* echo /);
  }
}, { needs });

test("new shares are shown one at a time, fit the screen, and give the key", async (box) => {
  await box.ok("key gen --out safe/root");
  const { screen } = await at80x24(
    box,
    "trustctl key backup safe/root.key --shares 2 --threshold 2",
    [
      ["holder of share 1 of 2", "\r"],
      ["type done", "\rdone\r"],
      ["holder of share 2 of 2", "\r"],
      ["type done", "done\r"],
    ],
  );
  const pages = screen.split("\x1b[2J").filter((page) => page.includes("Words:")).map(rowsOf);
  assert.equal(pages.length, 2);
  for (const [at, rows] of pages.entries()) {
    const shown = rows.map((row) => row.split("\r").findLast(Boolean) ?? "");
    assert.ok(shown.length <= 24 && shown.every((row) => row.length <= 80), shown.join("\n"));
    box.write(`copy-${at}`, shown.slice(0, 14).join("\n"), 0o600);
  }
  assert.equal(await box.ok("key recover copy-0 copy-1 --out spare"), box.hex("safe/root.pub"));
}, { needs });

test("no command waits on a terminal without a prompt", async (box) => {
  const id = await box.ok("key gen");
  const { screen } = await at80x24(box, "trustctl key show - --json > out", [
    ["Type or paste", `${id}\r\x04`],
  ]);
  assert.equal(JSON.parse(box.text("out")).id, id, screen);
  for (
    const [line, reason] of [["inspect -", "usage"], ["inspect /dev/tty", "usage"], [
      "ca init --root -",
      "secret_required",
    ]]
  ) {
    assert.equal((await at80x24(box, `trustctl ${line} 2> log`)).code, 2);
    assert.match(box.text("log"), new RegExp(`terminal.*\\[${reason}\\]`));
  }
}, { needs });
