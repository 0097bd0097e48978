import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { bundle, hideLazyImports } from "../../scripts/bundle.ts";
import { ROOT, test } from "../support/sandbox.ts";
import { atTerminal, rowsOf, TERMINAL } from "../support/terminal.ts";

const read = (path) => Deno.readTextFileSync(join(ROOT, path));
const sources = ["commands", "lib"].flatMap((top) =>
  readdirSync(join(ROOT, top), { recursive: true }).map((name) => join(top, name))
).filter((path) => path.endsWith(".ts") && !path.startsWith("commands/selftest"));

test("selftest passes, and neither uses the operator's settings nor leaves a file", async (box) => {
  await box.sh("trustctl ca init; trustctl ca init --dir own; mkdir tmp");
  box.write("trustctl.toml", "not TOML");
  const env = {
    TMPDIR: box.path("tmp"),
    TRUSTCTL_DIR: box.path("own"),
    TRUSTCTL_KEYS: box.path("own"),
    TRUSTCTL_PASSPHRASE: "",
    TRUSTCTL_NEW_PASSPHRASE: "",
    TRUSTCTL_ROOT_PASSPHRASE: "",
  };
  const { checks } = await box.unchanged(() => box.json("selftest", { env }));
  assert.deepEqual(checks.filter(({ ok }) => !ok), []);
  assert.deepEqual([checks[0].name, checks.at(-1).name], ["parts", "a sealed CA's life"]);
  assert.deepEqual(box.list("tmp"), []);

  // A compiled binary makes a file: URL of TMPDIR as it starts, so the path must be absolute.
  const absent = { env: { TMPDIR: box.path("absent") } };
  const { message } = await box.rejects("unwritable", "selftest", absent);
  assert.match(message, /TMPDIR.*no such file/);
});

test("at a terminal, selftest asks nothing and fits 80 columns", async (box) => {
  const { code, screen } = await atTerminal(box, "trustctl selftest");
  assert.equal(code, 0, screen);
  for (const row of rowsOf(screen)) assert.match(row, /^(?=ok |Check the clock).{1,80}$/);
}, { needs: [TERMINAL] });

test("selftest notices a part that is missing, empty or wrong, and says which", async (box) => {
  bundle(box.path("app"));
  hideLazyImports(box.path("app"));
  const holding = (text) => box.files("app").filter((name) => box.text(name).includes(text));
  const failsWith = async (files, change, problem) => {
    assert.ok(files.length > 0, `nothing to break for "${problem}"`);
    const whole = files.map(box.text);
    for (const file of files) change ? box.edit(file, change) : box.remove(file);
    const args = ["run", "-A", "--no-config", "app/main.js", "selftest", "--json"];
    const { code, out } = await box.exec(Deno.execPath(), args);
    const { reason, problems } = JSON.parse(out);
    assert.deepEqual([code, reason], [1, "problems_found"], `${problem}\n${out}`);
    assert.ok(problems.some((line) => line.includes(problem)), out);
    files.forEach((file, index) => box.write(file, whole[index]));
  };
  const swapping = (from, to, problem) =>
    failsWith(holding(from), (code) => code.replaceAll(from, to), problem);

  // No step of the CA's life loads the prompts, and a batch would go on without its Worker.
  const prompts = box.files("app").find((name) => name.endsWith("-prompts.js"));
  for (const worker of holding("new Worker(")) await failsWith([worker], undefined, worker);
  await failsWith([prompts], () => "", prompts);
  await failsWith([prompts], (code) => code.slice(0, code.length / 2), prompts);
  for (const name of ["writing thread", "verifying thread"]) {
    await swapping("new Worker(import.meta.url", 'new Worker(import.meta.url+"x"', name);
  }
  await swapping('importKey("raw-secret"', 'importKey("spki"', "Argon2id: ");
  await swapping("crypto.subtle.verify(", "((...all)=>true)(", "Ed25519: another message passes");
  await swapping('("node_mismatch"', '("expired"', "must be node_mismatch");
});

Deno.test("selftest can find every lazy part", () => {
  for (const path of sources) {
    assert.doesNotMatch(
      read(path),
      /await import\(\s*[^"\s]/,
      `${path}: write import("./name.ts") with a literal, for the bundler and selftest to follow`,
    );
  }
});

Deno.test("selftest gives every Worker a job", () => {
  const workers = sources.filter((path) => /\bimport\.meta\./.test(read(path)));
  assert.ok(workers.length > 0);
  for (const path of workers) {
    assert.ok(
      read("commands/selftest/threads.ts").includes(`/${path}"`),
      `${path} seems to be a Worker's code. Add a check to THREADS in ` +
        "commands/selftest/threads.ts that imports it, gives the Worker a job, and fails if the " +
        "Worker does not do it.",
    );
  }
});

Deno.test("selftest has a vector for every primitive", () => {
  for (const path of sources.filter((path) => path.startsWith("lib/crypto/"))) {
    assert.ok(
      read("commands/selftest/vectors.ts").includes(`/${path}"`),
      `Add a published vector for ${path}, with its source, to commands/selftest/vectors.ts.`,
    );
  }
});
