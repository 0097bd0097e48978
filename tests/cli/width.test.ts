import assert from "node:assert/strict";
import * as fc from "fast-check";
import { fitTable } from "../../lib/cli/fit.ts";
import { foldCommand } from "../../lib/cli/fold.ts";
import { test } from "../support/sandbox.ts";
import { atTerminal, rowsAt, rowsOf, TERMINAL } from "../support/terminal.ts";
import { A, newIds } from "../support/wire.ts";

const needs = [TERMINAL];
const LONG_NAME = "a-very-long-node-name.rack-17.row-4.hall-b.frankfurt.example.org";

function assertFits(rows, width) {
  assert.deepEqual(rows.filter((row) => row.length > width), [], rows.join("\n"));
}

async function fleet(box) {
  await box.ok("ca init");
  const ids = [A.id, ...newIds(2)];
  for (const [at, name] of ["web-1", "db-primary.eu-west", LONG_NAME].entries()) {
    await box.ok(["ca", "sign", ids[at], "--name", name, "--meta", "site=Frankfurt am Main"]);
    await box.ok(`pin add ${name}@host ${ids[at]}`);
  }
  await box.ok("ca revoke db-primary.eu-west");
  await box.ok("rotate ca");
}

test("no screen is wider than 80 columns, and only tables shorten ids", async (box) => {
  await fleet(box);
  box.load("interop", "examples");
  const screens = {
    "ca list": `${A.id.slice(0, 8)}`,
    "pin list": LONG_NAME,
    "audit show": `${A.id.slice(0, 16)}…`,
    "crl show": "…",
    "inspect rotations.bin": box.hex("ca.pub").slice(0, 8),
    "ca status": box.hex("ca.pub"),
    "key show ca.pub": box.hex("ca.pub"),
    "verify web-1-cert.bin": A.id,
    "verify db-primary.eu-west-cert.bin": "[revoked]",
    "inspect examples/mlsh/invite.txt":
      (await box.json("inspect examples/mlsh/invite.txt")).signal_fingerprint,
    [`ca sign ${A.id} --dry-run --out new.bin`]: A.id,
    "sign": "`ca sign`",
    "ca": "COMMANDS",
  };
  for (const [line, expected] of Object.entries(screens)) {
    const rows = await rowsAt(box, 80, `trustctl ${line}`);
    assertFits(rows, 80);
    assert.ok(rows.some((row) => row.includes(expected)), `${line}\n${rows.join("\n")}`);
  }
}, { needs });

test("the terminal's own width counts, and a pipe gets whole lines", async (box) => {
  await fleet(box);
  const piped = (await box.ok("audit show")).split("\n");
  assert.ok(piped.some((row) => row.includes(A.id) && row.includes("name=web-1")));
  assert.deepEqual(await rowsAt(box, 300, "trustctl audit show"), piped);
  assert.deepEqual(await rowsAt(box, 80, "trustctl audit show | cat"), piped);
  assertFits(await rowsAt(box, 72, "trustctl audit show; trustctl ca sign --help"), 72);
  // A serial line reports no size.
  assert.deepEqual(
    await rowsAt(box, 0, "trustctl audit show"),
    await rowsAt(box, 80, "trustctl audit show"),
  );
  await rowsAt(box, 80, "trustctl sign 2> log");
  assert.equal(box.text("log").trimEnd().split("\n").length, 1);
}, { needs });

test("paths, JSON and scripts stay whole, however narrow the terminal", async (box) => {
  await box.ok("ca init");
  const path = "a folder with a long name/and a file with one too.bin";
  await box.sh("mkdir 'a folder with a long name'");
  assert.ok((await rowsAt(box, 40, `trustctl ca sign ${A.id} -o '${path}'`)).includes(path));
  assert.ok((await rowsAt(box, 40, `trustctl verify '${path}'`)).includes(`${path}:`));
  for (const line of ["completions zsh", "audit show --json"]) {
    assert.equal((await rowsAt(box, 40, `trustctl ${line}`)).join("\n"), await box.ok(line));
  }
}, { needs });

test("a fix that is too long for a line can be pasted", async (box) => {
  const pin = "the node's own keys/trusted/web-1@host.pub";
  box.write(pin, A.id);
  const rows = await rowsAt(box, 80, `trustctl pin doctor --keys "the node's own keys" 2> log`);
  assertFits(rows, 80);
  await box.sh(rows.join("\n").split("fix:")[1]);
  assert.equal(box.hex(pin), A.id);
}, { needs });

test("a question is broken at spaces", async (box) => {
  await fleet(box);
  const line = `stty cols 80; trustctl ca revoke ${LONG_NAME}`;
  const { screen } = await atTerminal(box, line, [["good?", "n"]]);
  const rows = rowsOf(screen);
  assertFits(rows, 80);
  assert.ok(rows.some((row) => row.includes(LONG_NAME)), screen);
}, { needs });

test("a shell reads a folded command as it reads the whole one", async (box) => {
  const command = `printf '<%s>' --name 'two  words' "a \\" b" c\\ d --flag 'it'\\''s so' # x y z`;
  for (const width of [10, 20, 30, 45]) {
    const folded = foldCommand(command, width);
    assert.ok(folded.length > 1);
    assert.equal(await box.sh(folded.join("\n")), await box.sh(command));
  }
});

Deno.test("two ids never get the same short form", () => {
  const [first, second] = ["1", "2"].map((digit) => "a".repeat(18) + digit.repeat(46));
  const rows = fitTable([[first, "x".repeat(30)], [second, "y"]], 80);
  assert.deepEqual(rows.map((row) => row.split(" ")[0]), [
    "aaaaaaaaaaaaaaaaaa11…",
    "aaaaaaaaaaaaaaaaaa22…",
  ]);
});

Deno.test("a wide character takes two columns", () => {
  assert.deepEqual(fitTable([["東京", "a"], ["Bonn", "b"]], 80), ["東京  a", "Bonn  b"]);
});

Deno.test("a fitted table is never too wide, and loses no word", () => {
  const word = fc.integer({ min: 1, max: 60 }).map((length) => "x".repeat(length));
  const words = fc.array(fc.oneof(fc.constant("ab"), fc.constant("cdefg"), word), { maxLength: 4 });
  const row = fc.array(words.map((all) => all.join(" ")), { minLength: 3, maxLength: 3 });
  const sorted = (texts) => texts.join(" ").split(" ").filter(Boolean).sort();
  const holds = (rows, width) => {
    const lines = fitTable(rows, width);
    fc.pre(lines !== undefined);
    assertFits(lines, width);
    assert.deepEqual(sorted(lines), sorted(rows.flat()));
  };
  const tables = fc.array(row, { minLength: 1, maxLength: 6 });
  fc.assert(fc.property(tables, fc.integer({ min: 64, max: 120 }), holds), {
    seed: 1,
    numRuns: 1000,
  });
});
