// Plays histories on real folders: two copies of a CA, its backups, sticks and a node.
import assert from "node:assert/strict";
import { Sandbox } from "../../support/sandbox.ts";
import { CA, sha256 } from "../../support/wire.ts";
import { COMMANDS, newRoot } from "./commands.ts";
import { HOUR, NODES } from "./histories.ts";
import { Judge } from "./judge.ts";
import { kindOf } from "./read.ts";
import { SLIPS } from "./slips.ts";

const START = 1_900_000_000;
const WATCHED = ["a", "b", "stick", "carried", "node", "out"];
/** Refusals that are about the folder, from which a backup is one way out. */
const DAMAGE = /log_invalid|log_truncated|keypair_mismatch|chain_invalid|crl_invalid|unreadable/;

class World {
  time = START;
  skew = 0;
  firstKey = CA.id;
  roots = new Set();
  backups = [];
  bundles = [];
  transcript = [];
  #lastGood = {};

  constructor(readonly box, readonly runner, readonly findings) {
    const report = (invariant, detail) =>
      findings.violations.push({ invariant, detail, transcript: [...this.transcript] });
    this.judge = new Judge(CA.id, report, this.#reach);
    for (const folder of [...WATCHED, "issued"]) {
      Deno.mkdirSync(box.path(folder), { recursive: true });
    }
    box.write("first.key", CA.seed);
    box.write("node/node.key", NODES[0].seed);
  }

  get now() {
    return this.time + this.skew;
  }

  #reach = (outcome) => {
    this.findings.reached[outcome] = (this.findings.reached[outcome] ?? 0) + 1;
  };

  async begin({ hasRoot, withFleet }) {
    const root = hasRoot ? ["--root", newRoot(this)] : [];
    const words = ["ca", "init", "--key", this.box.path("first.key"), ...root];
    assert.ok((await this.#run("a", { words })).ok);
    const first = [0, 1].map((node) => ({ action: "sign", node, role: "edge", days: 200 }));
    for (const command of [...first, ...withFleet ? [{ action: "bundle" }] : []]) {
      await this.play({ copy: "a", command });
    }
    this.restore("b", this.#lastGood.b = this.#lastGood.a);
  }

  async play({ copy, slip, command, persists }) {
    this.time += HOUR;
    if (slip) {
      this.transcript.push(`${copy}: ${JSON.stringify(slip)}`);
      SLIPS[slip.action](this, copy, slip);
    }
    const ask = COMMANDS[command.action](this, copy, command);
    if (ask.offered) return await this.#install(ask);
    let result = await this.#run(copy, ask);
    if (persists && result.reason === "clock_behind") {
      result = await this.#run(copy, { ...ask, words: [...ask.words, "--trust-clock"] });
    }
    this.#reach(`${command.action}: ${result.reason ?? "ok"}`);
    if (result.ok && !ask.signsNothing) this.#backUp(copy);
    if (persists && DAMAGE.test(result.reason)) this.restore(copy, this.#lastGood[copy]);
  }

  async #install(ask) {
    this.#reach(`install: ${(await this.#run("node", ask)).reason ?? "ok"}`);
    await this.#run("node", COMMANDS.verify(this));
  }

  restore(copy, backup) {
    this.transcript.push(`${copy}: restored from ${backup}`);
    this.box.remove(copy);
    this.box.copy(backup, copy);
  }

  #backUp(copy) {
    const backup = this.#lastGood[copy] = `old/${this.backups.length}`;
    this.transcript.push(`${copy}: copied to ${backup}`);
    this.backups.push(backup);
    Deno.mkdirSync(this.box.path(backup), { recursive: true });
    for (const name of this.box.list(copy).filter((name) => name !== "backups")) {
      this.box.copy(`${copy}/${name}`, `${backup}/${name}`);
    }
  }

  #files(copy, { offered }) {
    const folders = WATCHED.filter((folder) => folder === copy || !/^[ab]$/.test(folder));
    const paths = [
      ...folders.flatMap((folder) => this.box.files(folder)),
      ...offered ? [offered] : [],
    ];
    return new Map(paths.map((path) => [path, this.box.read(path)]));
  }

  async #run(copy, ask) {
    const { box, now } = this;
    const words = [
      ...ask.words,
      ...ask.offered ? [] : ["--dir", box.path(copy)],
      "--yes",
      "--json",
    ];
    const before = this.#files(copy, ask);
    const { out, err } = await this.runner(words, now);
    const line = words.join(" ").replaceAll(`${box.dir}/`, "");
    assert.ok(out.startsWith("{"), `${line}\n${err}`);
    const result = JSON.parse(out);
    this.transcript.push(`${now} trustctl ${line}\n${err}  -> ${result.message ?? "ok"}`);
    assert.notEqual(result.reason, "internal", this.transcript.join("\n"));
    const after = this.#files(copy, ask);
    this.judge.check({ copy, ask, result, err, before, after, now });
    for (
      const [warning] of err.matchAll(
        /newer than the log|longer than the log|rebuilt from the log|interrupted write/g,
      )
    ) {
      this.#reach(`repair: ${warning}`);
    }
    this.#collect(after);
    return result;
  }

  /** Every certificate and bundle that was ever written stays at hand. */
  #collect(files) {
    for (const [path, data] of files) {
      if (!/^(out|carried)\//.test(path)) continue;
      const isBundle = kindOf(data) === "b";
      const name = sha256(data).slice(0, 8);
      const kept = isBundle ? `bundles/${name}.bundle` : `issued/${name}-cert.bin`;
      if (isBundle && !this.bundles.includes(kept)) this.bundles.push(kept);
      this.box.write(kept, data);
      if (path.startsWith("out/")) this.box.remove(path);
    }
  }
}

/**
 * Returns the violations, and how often each outcome was reached. It stops after the history in
 * which `isEnough(violations)` comes true.
 */
export async function playAll(box, runner, histories, isEnough = (found) => found.length > 0) {
  const findings = { violations: [], reached: {} };
  for (const history of histories) {
    const world = new World(new Sandbox(box.path("world")), runner, findings);
    await world.begin(history);
    for (const turn of history.turns) await world.play(turn);
    box.remove("world");
    if (isEnough(findings.violations)) break;
  }
  return findings;
}
