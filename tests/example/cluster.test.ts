// Three live nodes of examples/libp2p on 127.0.0.1, started by the command that the docs give.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { copyFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { toPeerId } from "../../lib/keys/forms/peer_id.ts";
import { now, ROOT, Sandbox, test } from "../support/sandbox.ts";
import { certificate, EXPIRY, keyFrom, newKey } from "../support/wire.ts";

const PATIENCE_MS = 300_000;
const APPLY = "ca apply fleet.csv --dir ca --bundle cluster.bundle";
const PAIRS = ["ab", "ac", "ba", "bc", "ca", "cb"];

/** The output of several processes, in one list. */
class Events {
  lines = [];
  start = 0;
  hasEnded = false;

  follow(child) {
    createInterface(Readable.from(child.stdout)).on("line", (line) => this.lines.push(line))
      // A step stops a node of its own by a signal, which is no failure.
      .on("close", async () => {
        if ((await child.status).signal === null) this.hasEnded = true;
      });
    return child;
  }

  /** Later calls look only at what comes from here on. */
  mark = () => this.start = this.lines.length;
  recent = (pattern) => this.lines.slice(this.start).filter((line) => RegExp(pattern).test(line));

  async see(...patterns) {
    const deadline = Date.now() + PATIENCE_MS;
    for (const pattern of patterns) {
      while (this.recent(pattern).length === 0) {
        assert.ok(!this.hasEnded && Date.now() < deadline, `${pattern}\n${this.lines.join("\n")}`);
        await sleep(50);
      }
    }
    return this.recent(patterns[0])[0];
  }
}

const signerIn = (box, dir) => keyFrom(box.read(`${dir}/ca.key`));
const allAdmitted = ({ hint }) =>
  PAIRS.map(([at, peer]) => `^${at}: admitted ${peer}, certified by ${hint.toHex()}`);

async function refusesOutsiders({ box, events, visit }) {
  const [stranger, borrower, silent, brief] = [newKey(), newKey(), newKey(), newKey()];
  const refusal = (key, reason) => `^a: refused ${toPeerId(key.id)}: ${reason}`;
  const end = now() + 10;
  await visit("brief", brief, certificate(signerIn(box, "ca"), brief.pub, end));
  await visit("silent", silent);
  await visit("stranger", stranger, certificate(newKey(), stranger.pub));
  await visit("borrower", borrower, box.read("b/node-cert.bin"));
  await events.see(
    refusal(stranger, "unknown_issuer"),
    refusal(borrower, "node_mismatch"),
    refusal(silent, "it showed no certificate"),
    ...["stranger", "borrower", "silent"].flatMap((name) => [
      `^${name}: got nothing`,
      `^${name}: closed`,
    ]),
    "^brief: got bundle and echo",
    `^a: dropped ${toPeerId(brief.id)}: expired`,
    "^brief: closed",
  );
  assert.ok(now() >= end);
}

async function rotatesWithoutABreak({ box, events }) {
  await box.ok("rotate ca --dir ca --root root.key --grace 1d --bundle cluster.bundle");
  await box.ok("node install cluster.bundle --keys a");
  await events.see(...["a", "b", "c"].map((name) => `^${name}: took a newer bundle, whole`));
  await box.ok(APPLY);
  await box.ok("node install cluster.bundle --keys b");
  await events.see(...allAdmitted(signerIn(box, "ca")));
  assert.deepEqual(events.recent(/^[abc]: (dropped|refused)/), []);
}

/** The thief joins, and spreads a list that revokes c. One node is given the root's answer. */
async function mendsATheft({ box, events, visit }) {
  box.copy("ca", "stolen");
  await box.ok("ca revoke c --dir stolen");
  await box.ok("ca export --dir stolen --bundle stolen.bundle");
  const thief = newKey();
  const forged = certificate(signerIn(box, "stolen"), thief.pub, EXPIRY, [["name", "thief"]]);
  await visit("thief", thief, forged, "stolen.bundle");
  await events.see("^thief: got bundle and echo", "^a: dropped c: revoked", "^b: \\w+ c: revoked");

  await box.ok("ca recover a/received.bundle --dir ca --root root.key --stolen");
  // From here on, the bundles are of version 2.
  await box.ok(`${APPLY} --tls`);
  events.mark();
  await box.ok("node install cluster.bundle --keys c");
  await events.see(...allAdmitted(signerIn(box, "ca")), "^a: dropped thief: issuer_retired");
  await visit("again", thief, forged, "stolen.bundle");
  await events.see("^again: got nothing", `^a: refused ${toPeerId(thief.id)}: issuer_retired`);
}

async function spreadsARevocation({ box, events, visit }) {
  box.copy("cluster.bundle", "before.bundle");
  await box.ok("ca revoke c --dir ca");
  await box.ok("ca export --dir ca --bundle cluster.bundle");
  await box.ok("node install cluster.bundle --keys a");
  await events.see("^a: dropped c: revoked", "^b: dropped c: revoked", "^b: took .* whole");

  // The revoked node brings the older bundle, in which it was still a member.
  const c = keyFrom(box.read("c/node.key"));
  await visit("old", c, box.read("c/node-cert.bin"), "before.bundle");
  await events.see("^old: got nothing", "^old: closed");
  assert.deepEqual(events.recent(/^[ab]: (admitted c|dropped [ab])/), []);
  for (const name of ["a", "b"]) {
    assert.deepEqual(box.read(`${name}/received.bundle`), box.read("cluster.bundle"));
  }
}

/** The revocation reached b only from a, and this second b hears from no other node. */
async function remembersAfterARestart({ box, events, visit, start }) {
  await using _b = start(["node.ts", box.path("b")]);
  const address = (await events.see("^listening on ")).split(" ").at(-1);
  const c = keyFrom(box.read("c/node.key"));
  await visit("restart", c, box.read("c/node-cert.bin"), "before.bundle", address);
  await events.see(`^refused ${toPeerId(c.id)}: revoked`, "^restart: got nothing");
}

/** A link to `port` that holds its answers back, and notes how much piles up. */
async function slowLink(port) {
  const link = { connections: 0, longestQueue: 0 };
  const server = createServer((near) => {
    link.connections++;
    const [far, queue] = [connect(port, "127.0.0.1"), []];
    const timer = setInterval(() => {
      const bytes = Buffer.concat(queue.splice(0));
      link.longestQueue = Math.max(link.longestQueue, bytes.length);
      near.write(bytes);
    }, 300);
    near.pipe(far).on("data", (bytes) => queue.push(bytes)).on("error", () => {});
    near.on("error", () => {}).on("close", () => (clearInterval(timer), far.destroy()));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const address = `/ip4/127.0.0.1/tcp/${server.address().port}`;
  return Object.assign(link, {
    address,
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose](),
  });
}

/** libp2p gives a connection up if its ping waits long, as it would behind megabytes of a bundle. */
async function fetchesOverASlowLink({ box, events, start, a }) {
  const rows = Array.from({ length: 1000 }, () => `${newKey().id},${"x".repeat(3000)}\n`);
  box.write("many.csv", `node_id,note\n${rows.join("")}`);
  await box.ok("ca apply many.csv --dir ca --bundle cluster.bundle");
  await box.ok("node install cluster.bundle --keys a");
  await events.see("^a: took a newer bundle, whole");
  await box.ok("ca export b --dir ca --bundle far/installed.bundle");
  for (const name of ["node.key", "ca.pub"]) box.copy(`b/${name}`, `far/${name}`);

  await using link = await slowLink(Number(a.split("/")[4]));
  await using _far = start(["node.ts", box.path("far"), link.address]);
  await events.see("^took a newer bundle, whole");
  assert.ok(link.longestQueue < 400_000, `${link.longestQueue} bytes were under way at once`);
  assert.equal(link.connections, 1);
}

test("three live libp2p nodes admit each other, and follow their CA", async (outer) => {
  const events = new Events();
  const deno = (box, args, options?) =>
    events.follow(box.spawn(Deno.execPath(), args, { stderr: "inherit", ...options }));
  const box = new Sandbox(outer.path("cluster"));
  const script = ["run", "-A", "scripts/cluster.ts", box.dir];
  await using _cluster = deno(outer, script, { cwd: ROOT, stdin: "null" });
  const a = (await events.see("^a: listening on /ip4/127.0.0.1/")).split(" ").at(-1);
  await events.see(...allAdmitted(signerIn(box, "ca")));
  const allowed = await box.ok("node peers --keys b --format shurli --meta name=a");
  assert.equal(a.split("/").at(-1), allowed.split(" ")[0]);

  copyFileSync(join(ROOT, "tests/example/visitor.js"), box.path("example/visitor.js"));
  const permissions = [
    "--allow-net=127.0.0.1",
    "--allow-read",
    "--allow-env",
    "--allow-write=../far",
  ];
  const start = (args) =>
    deno(box, ["run", "-q", ...permissions, ...args], { cwd: box.path("example") });
  await using visitor = start(["visitor.js"]);
  await events.see("^visitor: ready");
  const input = visitor.stdin.getWriter();
  const visit = (name, key, shown?, bundle = "cluster.bundle", address = a) => {
    const hello = shown && [shown.toHex(), box.hex(bundle)];
    const line = JSON.stringify({ name, address, seed: key.seed.toHex(), hello });
    return input.write(new TextEncoder().encode(`${line}\n`));
  };

  const steps = [
    refusesOutsiders,
    rotatesWithoutABreak,
    mendsATheft,
    spreadsARevocation,
    remembersAfterARestart,
    fetchesOverASlowLink,
  ];
  for (const step of steps) {
    events.mark();
    await step({ box, events, visit, start, a });
  }
  const { code, err } = await box.exec(Deno.execPath(), ["check", "node.ts"], {
    cwd: box.path("example"),
  });
  assert.equal(code, 0, err);
}, { needs: ["npm"] });
