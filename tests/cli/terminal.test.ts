import assert from "node:assert/strict";
import { totpCode } from "../support/factors.ts";
import { CHEAP, iso, now, PASSPHRASE, ROOT, test } from "../support/sandbox.ts";
import { atTerminal, TERMINAL } from "../support/terminal.ts";
import { A, newIds } from "../support/wire.ts";

const needs = [TERMINAL];
const INIT = `trustctl ca init --seal ${CHEAP}`;
const MISMATCH = [["New passphrase", "one\r"], ["again", "two\r"]];

test("a new passphrase is asked for twice, is never shown, and is taken exactly", async (box) => {
  const typed = " sésame ouvre ";
  const { code, screen } = await atTerminal(box, `${INIT} > id`, [[
    "New passphrase",
    `${typed}xy\x7f\x7f\r`,
  ], ["again", `${typed}\r`]]);
  assert.equal(code, 0, screen);
  assert.doesNotMatch(screen, /same ouvre|ouvre/);
  assert.equal(box.text("id"), `${box.hex("ca.pub")}\n`);
  await box.ok("crl build", { env: { TRUSTCTL_PASSPHRASE: typed } });
}, { needs });

test(
  "a mismatch, an empty passphrase or Ctrl-C writes nothing, and the terminal is restored",
  async (box) => {
    const dialogues = [
      [1, /differ.*\[bad_passphrase/, [...MISMATCH, ...MISMATCH, ...MISMATCH]],
      [2, /empty/, [["New passphrase", "\r"]]],
      [1, /cancelled/, [["New passphrase", "half\x03"]]],
      [1, /cancelled/, [["New passphrase", "\x04"]]],
    ];
    for (const [expected, message, dialogue] of dialogues) {
      const { code, screen } = await atTerminal(
        box,
        `${INIT}; code=$?; stty -a; exit $code`,
        dialogue,
      );
      assert.equal(code, expected, screen);
      assert.match(screen, message);
      assert.match(screen, / icanon .* echo /);
      assert.deepEqual(box.files(), []);
    }
  },
  { needs },
);

test("a new passphrase that was typed twice differently can be tried again", async (box) => {
  const dialogue = [...MISMATCH, ["left)", "three\r"], ["again", "three\r"]];
  assert.equal((await atTerminal(box, INIT, dialogue)).code, 0);
  await box.ok("crl build", { env: { TRUSTCTL_PASSPHRASE: "three" } });
}, { needs });

test("a passphrase gets three tries at a prompt, and one from anywhere else", async (box) => {
  await box.ok(`ca init --seal ${CHEAP}`, { env: PASSPHRASE });
  const wrong = ["Passphrase for", "typo\r"];
  const again = (text) => ["left)", `${text}\r`];
  await box.unchanged(async () => {
    const { code, screen } = await atTerminal(box, "trustctl crl build", [
      wrong,
      again("tpyo"),
      again("ytpo"),
    ]);
    assert.equal(code, 1, screen);
    assert.match(screen, /2 tries left[^]*1 try left[^]*\[bad_passphrase\]/);
    for (const line of ["TRUSTCTL_PASSPHRASE=typo $build", "$build --passphrase-file <(echo x)"]) {
      const given = await atTerminal(box, line.replace("$build", "trustctl crl build"));
      assert.equal(given.code, 1);
      assert.doesNotMatch(given.screen, /Passphrase for|left/);
    }
  });
  const third = [wrong, again(""), again("correct horse")];
  assert.equal((await atTerminal(box, "trustctl crl build", third)).code, 0);
}, { needs });

test("a batch on stdin asks once, at the terminal, and shows progress", async (box) => {
  await box.ok(`ca init --seal ${CHEAP}`, { env: PASSPHRASE });
  box.write("ids", newIds(5000).join("\n"));
  const line = "cat ids | trustctl ca sign --batch - --out-dir certs > paths";
  const { code, screen } = await atTerminal(box, line, [["Passphrase", "correct horse\r"]]);
  assert.deepEqual([code, box.list("certs").length], [0, 5000]);
  assert.doesNotMatch(screen, /correct horse/);
  assert.match(screen, /ing \d+ of 5000/);
}, { needs });

test("TOTP is proved at enrollment, and asked for afterwards", async (box) => {
  let uri;
  const enroll = (screen) => {
    uri = /otpauth:\S+/.exec(screen)[0];
    const key = /into the app: ([A-Z2-7 ]+)/.exec(screen)[1].replaceAll(" ", "");
    assert.equal(key, new URL(uri).searchParams.get("secret"));
    return `${totpCode(uri)}\r`;
  };
  assert.equal(
    (await atTerminal(box, `${INIT} --totp`, [["app shows", "0\r"]], PASSPHRASE)).code,
    1,
  );
  assert.equal(
    (await atTerminal(box, `${INIT} --totp`, [["app shows", enroll]], PASSPHRASE)).code,
    0,
  );
  const dialogue = [["Passphrase", "correct horse\r"], [
    "One-time code",
    () => `${totpCode(uri, 1)}\r`,
  ]];
  assert.equal((await atTerminal(box, "trustctl crl build", dialogue)).code, 0);
}, { needs });

test("what cannot be undone is confirmed at a terminal, unless --yes is given", async (box) => {
  await box.ok("ca init");
  await box.unchanged(async () => {
    assert.equal(
      (await atTerminal(box, `trustctl ca revoke ${A.id}`, [["for good?", "\r"]])).code,
      1,
    );
    assert.equal(
      (await atTerminal(box, "trustctl rotate ca", [["Replace the signing key?", "n"]])).code,
      1,
    );
  });
  const today = () => `today is ${iso(now()).slice(0, 10)}`;
  const before = today();
  const { code, screen } = await atTerminal(box, `trustctl ca revoke ${A.id}`, [["good?", "y"]]);
  assert.equal(code, 0);
  assert.match(screen, new RegExp(`(${before}|${today()})[^]*for good`));
  assert.equal((await atTerminal(box, "trustctl rotate ca --yes")).code, 0);
  assert.deepEqual(box.log().map(({ event }) => event).slice(2), [
    "revoke",
    "list",
    "rotate",
    "list",
  ]);
}, { needs });

/** A shell line that runs `code` with the real operator, for what it offers to any command. */
function withOperator(box, code) {
  box.write(
    "script.ts",
    `import { TerminalOperator } from "${ROOT}lib/cli/terminal_operator.ts";
    import { TrustError } from "${ROOT}lib/errors.ts";
    const operator = new TerminalOperator({});
    ${code}`,
  );
  return `'${Deno.execPath()}' run -qA --config '${ROOT}deno.json' script.ts > answer`;
}

test("a choice is made at a terminal, and is undefined without one", async (box) => {
  const line = withOperator(box, `console.log(await operator.choose("Which?", ["one", "two"]))`);
  await atTerminal(box, line, [["Which?", "\x1b[B\r"]]);
  assert.equal(box.text("answer"), "two\n");
  await box.sh(line, { env: { NO_COLOR: "1" } });
  assert.equal(box.text("answer"), "undefined\n");
}, { needs });

test("the root's passphrase has its own tries, and is then remembered", async (box) => {
  const line = withOperator(
    box,
    `const opener = (right) => async (typed) => {
      if (new TextDecoder().decode(typed) !== right) throw new TrustError("bad_passphrase", "no");
      console.log(right);
    };
    await operator.withPassphrase("ca.key", opener("correct horse"));
    await operator.forRoot().withPassphrase("root.key", opener("root"));
    await operator.forRoot().withPassphrase("root.key", opener("root"));
    await operator.forRoot().withPassphrase("other.key", opener("other"));`,
  );
  const dialogue = [["for root.key", "typo\r"], ["2 tries", "root\r"], ["for other", "other\r"]];
  await atTerminal(box, line, dialogue, PASSPHRASE);
  assert.equal(box.text("answer"), "correct horse\nroot\nroot\nother\n");
}, { needs });

test("colour appears only at a terminal, and NO_COLOR turns it off", async (box) => {
  const line = "trustctl verify missing";
  assert.ok((await atTerminal(box, line)).screen.includes("\x1b[1;31merror:"));
  assert.ok(!(await atTerminal(box, line, [], { NO_COLOR: "1" })).screen.includes("\x1b"));
  assert.ok(!(await box.run("verify missing")).err.includes("\x1b"));
}, { needs });

const SHELLS = {
  bash: ["bash --norc", "source <(trustctl completions bash)"],
  zsh: ["zsh -f", "autoload compinit; compinit -uD; source <(trustctl completions zsh)"],
  fish: ["fish --no-config", "trustctl completions fish | source"],
};

for (const [shell, [start, setUp]] of Object.entries(SHELLS)) {
  test(`Tab completes commands, flags, values and files in ${shell}`, async (box) => {
    await box.ok("ca init");
    box.write("target-node.pub", A.pub);
    const dialogue = [
      ["", `${setUp}; echo ready$PWD\r`],
      ["ready/", "trustctl ca revo\t"],
      ["ke", "--rea\t"],
      ["son", "decom\t"],
      ["ssioned", "target-\t"],
      ["node.pub", " --yes; trustctl key convert ca.pub --to=opens\t"],
      ["sh", " --out=written; trustctl key recover words --out x --expect=target-\t"],
      ["node.pub", " 2> said; exit\r"],
    ];
    await atTerminal(box, start, dialogue, {
      XDG_CONFIG_HOME: box.path("xdg"),
      XDG_DATA_HOME: box.path("xdg"),
      HISTFILE: "/dev/null",
    });
    const [entry] = (await box.json("crl show")).entries;
    assert.deepEqual([entry.node_id, entry.revocation_reason], [A.id, "decommissioned"]);
    assert.match(box.text("written"), /^ssh-ed25519 /);
    assert.match(box.text("said"), /cannot read words/);
  }, { needs: [...needs, shell] });
}
