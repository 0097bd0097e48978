// Command lines run in this process at a chosen time, so that every date has an exact right value.
import assert from "node:assert/strict";
import { inProcess } from "../robustness/slips/runners.ts";
import { makeNodes } from "./fleet.ts";
import { iso } from "./sandbox.ts";
import { keyOf } from "./wire.ts";

export const DAY = 86_400;
/** 2031-01-01T00:00:00Z */
export const START = 1_924_992_000;
export const ROOT_KEY = keyOf(40);
export const APPLY = "ca apply @fleet.csv --dir @ca --bundle @stick";

export const onDay = (day) => START + Math.round(day * DAY);
export const dateOf = (day) => iso(onDay(day));

/** In a command line, `@name` is that file of the sandbox. */
export class Scene {
  day = 0;

  constructor(readonly box) {}

  async run(line) {
    const words = line.split(" ").map((word) =>
      word[0] === "@" ? this.box.path(word.slice(1)) : word
    );
    const { code, out, err } = await inProcess([...words, "--yes"], onDay(this.day));
    const short = (text) => text.replaceAll(`${this.box.dir}/`, "");
    assert.doesNotMatch(out + err, /a fault in trustctl/);
    return { code, out: short(out).trimEnd(), err: short(err) };
  }

  async ok(line) {
    const result = await this.run(line);
    assert.equal(result.code, 0, `${line}\n${result.out}\n${result.err}`);
    return result;
  }

  /** The document, with what went to stderr as `err`. */
  async json(line) {
    const { out, err } = await this.ok(`${line} --json`);
    return { ...JSON.parse(out), err };
  }

  async refuses(reason, line) {
    const { code, out, err } = await this.run(`${line} --json`);
    const document = JSON.parse(out);
    assert.deepEqual([code !== 0, document.reason], [true, reason], `${line}\n${out}\n${err}`);
    return { ...document, err };
  }

  /** Writes fleet.csv. `cells` gives a node's `expires,role`. */
  list(names, cells = {}) {
    const rows = names.map((name) => `${this.nodes[name].id},${name},${cells[name] ?? ",edge"}\n`);
    this.box.write("fleet.csv", `node_id,name,expires,role\n${rows.join("")}`);
  }

  install(name, bundle = "stick") {
    return this.run(`node install @${bundle} --keys @${name} --ca ${this.anchor}`);
  }

  /** What the node `at` says of the certificate that `peer` holds: a reason, or `valid`. */
  async verdict(at, peer) {
    const file = peer.endsWith(".bin") ? peer : `${peer}/node-cert.bin`;
    const { out } = await this.run(`verify @${file} --ca @${at}/ca.pub --json`);
    return JSON.parse(out).reason ?? "valid";
  }
}

/** A CA in ca/ whose nodes a, b and c have installed. The keys of d, e and f are not listed. */
export async function fleetScene(box, initFlags = "") {
  const scene = new Scene(box);
  scene.nodes = makeNodes(box, ["a", "b", "c", "d", "e", "f"]);
  box.write("safe/root.key", ROOT_KEY.seed);
  scene.anchor = (await scene.ok(`ca init --dir @ca ${initFlags}`.trim())).out;
  scene.list(["a", "b", "c"]);
  await scene.ok(APPLY);
  for (const name of ["a", "b", "c"]) assert.equal((await scene.install(name)).code, 0);
  return scene;
}

export const WITH_ROOT = "--root @safe/root.key";
