// A temporary folder in which the program runs as it would for a user.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { inRunner } from "./runner.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const TRUSTCTL = Deno.env.get("TRUSTCTL_TEST_BINARY") ?? join(ROOT, "dist/trustctl");
export const PASSPHRASE = { TRUSTCTL_PASSPHRASE: "correct horse" };
/** The least Argon2id cost, for tests that are not about the cost. */
export const CHEAP = "--kdf-memory 19 --kdf-passes 2";

export const fixture = (path) => Deno.readFileSync(join(ROOT, "fixtures", path));
export const fixtureText = (path) => new TextDecoder().decode(fixture(path));
export const now = () => Math.floor(Date.now() / 1000);
export const iso = (seconds) => new Date(seconds * 1000).toISOString().replace(".000", "");

const variablesWhere = (isKept) =>
  Object.fromEntries(Object.entries(Deno.env.toObject()).filter(([name]) => isKept(name)));
const inherited = variablesWhere((name) => !/^(TRUSTCTL_|NO_COLOR)/.test(name));

/** A command is words in one string, or an array when a word holds spaces. */
const wordsOf = (command) => typeof command === "string" ? command.split(" ") : command;

const USUAL_ENV = { ...inherited, PATH: `${dirname(TRUSTCTL)}:${inherited.PATH}` };

/** Words that are about the executable itself, or name one of its process's own files. */
const NEEDS_PROCESS = /^(selftest|--version)$|(^|=)\/(dev|proc)\//;

function resultOf({ code, signal, stdout, stderr }) {
  const decoder = new TextDecoder();
  const [out, err] = [decoder.decode(stdout).trimEnd(), decoder.decode(stderr)];
  return { code, signal, bytes: stdout, out, err };
}

export class Sandbox {
  /** `deno task mutate` steers its copy of the source by variables. */
  env = { ...USUAL_ENV, ...variablesWhere((name) => name.startsWith("TRUSTCTL_TEST_")) };
  /** If this is set, `run` starts it for every command. */
  program = Deno.env.get("TRUSTCTL_TEST_BINARY");
  #running = 0;

  constructor(readonly dir) {}

  path = (name) => join(this.dir, name);
  exists = (name) => existsSync(this.path(name));
  read = (name) => Deno.readFileSync(this.path(name));
  text = (name) => Deno.readTextFileSync(this.path(name));
  hex = (name) => this.read(name).toHex();
  mode = (name) => Deno.statSync(this.path(name)).mode & 0o777;
  list = (name) => readdirSync(this.path(name)).sort();
  remove = (name) => Deno.removeSync(this.path(name), { recursive: true });
  chmod = (name, mode) => Deno.chmodSync(this.path(name), mode);
  copy = (from, to) =>
    cpSync(this.path(from), this.path(to), { recursive: true, verbatimSymlinks: true });
  edit = (name, change) => this.write(name, change(this.text(name)));
  log = (dir = ".") =>
    this.text(`${dir}/audit.jsonl`).trimEnd().split("\n").map((l) => JSON.parse(l));

  write(name, content, mode = /\.key$/.test(name) ? 0o600 : 0o644) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
    Deno.writeFileSync(this.path(name), bytes, { mode });
  }

  /** Git keeps no mode 0600, so secrets get theirs here. */
  load(folder, to = ".") {
    cpSync(join(ROOT, "fixtures", folder), this.path(to), { recursive: true });
    for (const name of this.files(to)) {
      if (/(\.key|key\.pem|vault.*\.json)$/.test(name)) this.chmod(name, 0o600);
    }
  }

  files(folder = ".") {
    return readdirSync(this.path(folder), { recursive: true }).map((name) => join(folder, name))
      .filter((name) => Deno.lstatSync(this.path(name)).isFile).sort();
  }

  /** Every file's content, to show that a command changed nothing. */
  snapshot(folder = ".") {
    return Object.fromEntries(this.files(folder).map((name) => [name, this.hex(name)]));
  }

  /** `wrapper` is the start of a command line that runs the program. */
  spawn(program, args, { env = {}, wrapper = [], ...options } = {}) {
    [program, ...args] = [...wrapper, program, ...args];
    const streams = { stdin: "piped", stdout: "piped", stderr: "piped" };
    const settings = { args, cwd: this.dir, clearEnv: true, env: { ...this.env, ...env } };
    return new Deno.Command(program, { ...settings, ...streams, ...options }).spawn();
  }

  async exec(program, args, { input = "", ...options } = {}) {
    const child = this.spawn(program, args, options);
    const feeding = new Response(input).body.pipeTo(child.stdin).catch(() => {});
    const [output] = await Promise.all([child.output(), feeding]);
    return resultOf(output);
  }

  /** Runs a shell script that must succeed, and returns its output. */
  async sh(script, options?) {
    const result = await this.exec("bash", ["-euo", "pipefail", "-c", script], options);
    assert.equal(result.code, 0, `${script}\n${result.out}\n${result.err}`);
    return result.out;
  }

  /** The job for the runner, unless the command needs something of a process of its own. */
  #asJob(words, { env, cwd = this.dir, ...others } = {}) {
    const changed = Object.entries({ ...this.env, ...env })
      .filter(([name, value]) => value !== USUAL_ENV[name]);
    const isPlain = !this.program && this.#running === 1 &&
      Object.keys(others).length === 0 &&
      changed.every(([name]) => name.startsWith("TRUSTCTL_")) &&
      !words.some((word) => NEEDS_PROCESS.test(word));
    return isPlain && { words: words.map(String), cwd, variables: Object.fromEntries(changed) };
  }

  /** A plain command line goes to the runner, and any other to the executable. */
  async run(command, options?) {
    const words = wordsOf(command);
    this.#running++;
    try {
      // Commands that begin together are meant to race, so each must see the others.
      await Promise.resolve();
      const job = this.#asJob(words, options);
      const result = job
        ? resultOf(await inRunner(job))
        : await this.exec(this.program ?? TRUSTCTL, words, options);
      assert.doesNotMatch(result.out + result.err, /\n\s+at .*:\d+|a fault in trustctl/);
      return result;
    } finally {
      this.#running--;
    }
  }

  /** Runs a command that must succeed, and returns its stdout. */
  async ok(command, options?) {
    const { code, out, err } = await this.run(command, options);
    assert.equal(code, 0, `${command}\n${out}\n${err}`);
    return out;
  }

  async json(command, options?) {
    const document = JSON.parse(await this.ok([...wordsOf(command), "--json"], options));
    assert.equal(document.ok, true);
    return document;
  }

  /** Runs a command that must exit with `code` and `reason`, and returns its JSON. */
  async fails(code, reason, command, options?) {
    const result = await this.run([...wordsOf(command), "--json"], options);
    const document = JSON.parse(result.out);
    const outcome = [result.code, document.ok, document.reason];
    assert.deepEqual(outcome, [code, false, reason], `${command}\n${result.out}\n${outcome}`);
    return document;
  }

  refuses = (reason, command, options?) => this.fails(1, reason, command, options);
  rejects = (reason, command, options?) => this.fails(2, reason, command, options);

  /** Asserts that `work` leaves every file as it was. */
  async unchanged(work) {
    const before = this.snapshot();
    const result = await work();
    assert.deepEqual(this.snapshot(), before);
    return result;
  }
}

function isInstalled(tool) {
  const probe = tool.includes(" ") ? tool : `command -v ${tool}`;
  return new Deno.Command("sh", { args: ["-c", probe] }).outputSync().success;
}

/**
 * A test in a new sandbox. One that `needs` a missing tool is skipped, except in CI. One that is
 * `packedOnly` is about the self-unpacking file, and says nothing of a compiled binary. One that is
 * `rootOnly` gives files away, and is skipped for any other user.
 */
export function test(name, body, { needs = [], packedOnly = false, rootOnly = false } = {}) {
  const ignore = Deno.env.get("CI") !== "true" && !needs.every(isInstalled) ||
    rootOnly && Deno.uid() !== 0 ||
    packedOnly && !isInstalled(`head -c 2 "${TRUSTCTL}" | grep '#!'`);
  Deno.test(name, { ignore }, async () => {
    const dir = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "trustctl-test-" }));
    try {
      await body(new Sandbox(dir));
    } finally {
      new Deno.Command("chmod", { args: ["-R", "u+rwX", dir] }).outputSync();
      Deno.removeSync(dir, { recursive: true });
    }
  });
}
