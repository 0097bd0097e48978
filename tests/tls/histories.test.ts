// Random histories of a CA with TLS. OpenSSL must never admit what the CA's own verifier refuses,
// and may be stricter only from a date that the plan gave.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { exportFiles } from "../../lib/ca/export/export.ts";
import { initCa } from "../../lib/ca/init.ts";
import { signNodes } from "../../lib/ca/issue/sign.ts";
import { buildList } from "../../lib/ca/recover/build_list.ts";
import { recoverCa } from "../../lib/ca/recover/recover.ts";
import { readSources } from "../../lib/ca/recover/sources.ts";
import { revokeNodes } from "../../lib/ca/revoke/revoke.ts";
import { rotateRoot } from "../../lib/ca/rotate/root.ts";
import { rotateCa } from "../../lib/ca/rotate/signing_key.ts";
import { keyPairFromSeed } from "../../lib/crypto/ed25519.ts";
import { CERTIFICATE } from "../../lib/formats/certificate.ts";
import { decodeFile } from "../../lib/formats/envelope.ts";
import { stampAt } from "../../lib/formats/stamps.ts";
import { createVerifier } from "../../lib/mod.ts";
import { bundleIn } from "../../lib/trust/bundle.ts";
import { keyWithHint } from "../../lib/trust/chain.ts";
import { x509Of } from "../../lib/x509/node_certificate.ts";
import { test } from "../support/sandbox.ts";
import { keyOf } from "../support/wire.ts";

const DAY = 86_400;
/** Every period is a multiple of five days, so these fall on the very seconds at which things end. */
const PROBES = [0, 5, 10, 20, 40];
/** Few, for the suite's sake. Set the variable for a longer search. */
const RUNS = Number(Deno.env.get("TLS_HISTORIES") ?? 4);
const [THIEF, ...NODES] = [20, 21, 22, 23, 24].map((byte) => keyOf(byte).id);
const rootPair = await keyPairFromSeed(keyOf(9).seed);
const root = { publicKey: rootPair.publicKey, open: () => Promise.resolve(rootPair) };
const after = (days) => (now) => now + days * DAY;

class World {
  /** Every certificate that was ever signed, by the name of its X.509 twin's file. */
  issued = new Map();
  caCertificates = new Set();
  #checks = 0;
  /** For each old key, the date from which a plan said that TLS refuses it. */
  announced = new Map();
  operator = {
    note() {},
    progress() {},
    confirm() {},
    warn: (text) => {
      const [, prefix, date] = /grace of the retired key (\w+) ends (?:now|at (\S+),)/.exec(text) ??
        [];
      if (prefix) this.announced.set(prefix, date ? Date.parse(date) / 1000 : 0);
    },
  };

  constructor(readonly box, public now) {
    this.dir = box.path("run/ca");
  }

  sign(node, days, dir = this.dir) {
    const options = { metadata: new Map(), expires: after(days), output: () => ({ write() {} }) };
    return signNodes(dir, { nodes: [{ type: "key", node }] }, options, this.operator);
  }

  revoke(node) {
    const request = { target: { node: { type: "key", node }, reason: 1 } };
    return revokeNodes(this.dir, [request], {}, this.operator);
  }

  rotate = (days) => rotateCa(this.dir, { root, grace: after(days) }, this.operator);
  list = (days) => buildList(this.dir, [], { due: days ? after(days) : "never" }, this.operator);
  wait = (days) => this.now += days * DAY;
  term = (days) =>
    rotateRoot(this.dir, { newRoot: root, signerExpires: after(days) }, this.operator);

  backUp() {
    this.box.remove("run/backup");
    this.box.copy("run/ca", "run/backup");
  }

  /** The folder is gone. What is left is the last bundle, and the backup, the key or the root. */
  async recover(how, days) {
    const { box } = this;
    const key = box.read("run/ca/ca.key");
    if (how === "stolen") {
      await this.sign(THIEF, 60);
      await this.collect();
    }
    box.remove("run/ca");
    const hasKey = how === "backup" && box.hex("run/backup/ca.key") === key.toHex();
    if (how === "backup") box.copy("run/backup", "run/ca");
    if (how === "paper") box.write("run/ca/ca.key", key);
    const fate = how === "paper" || hasKey ? undefined : how === "stolen" ? "stolen" : "lost";
    const grace = after(fate === "stolen" ? 0 : days);
    const options = { root: fate && root, fate, grace, keepRevoked: "all", show() {} };
    const sources = await readSources([box.path("run/bundle")]);
    await recoverCa(this.dir, sources, options, this.operator);
    const again = await recoverCa(this.dir, sources, options, this.operator);
    assert.equal(again.plan.signs, false);
  }

  /** Takes the CA's bundle apart, as a node would. */
  async collect() {
    const { box } = this;
    await exportFiles(this.dir, { bundle: box.path("run/bundle") }, this.operator);
    const { chain, parts: { certificates, tls } } = await bundleIn(box.read("run/bundle"));
    box.write("run/ca.pem", tls.caPem);
    box.write("run/crl.pem", tls.crlPem);
    for (const pem of box.text("run/ca.pem").split(/(?=-----BEGIN)/)) this.caCertificates.add(pem);
    for (const [index, bytes] of certificates.entries()) {
      const { value } = decodeFile(CERTIFICATE, bytes);
      const issuer = keyWithHint(chain, value.issuer);
      const { pem, serial } = await x509Of(value, issuer, stampAt(tls.stamps, index));
      const file = `run/${serial}.pem`;
      assert.equal(box.exists(file) ? box.text(file) : pem, pem, "a serial is used once");
      box.write(file, pem);
      this.issued.set(file, { ...value, bytes, issuer: issuer.publicKey.slice(0, 8) });
    }
  }

  /** Returns what it saw: why certificates were refused, and whether TLS was stricter. */
  async check() {
    const { box, issued } = this;
    await this.collect();
    const verifier = await createVerifier({ ca: root.publicKey, bundle: box.read("run/bundle") });
    // OpenSSL tries only the first certificate that fits, so the peer changes their order.
    const sent = [...this.caCertificates];
    box.write("run/sent.pem", (++this.#checks % 2 ? sent : sent.reverse()).join(""));
    const times = PROBES.map((days) => this.now + days * DAY);
    const verdicts = await box.sh(`for time in ${times.join(" ")}; do
      openssl verify -x509_strict -crl_check_all -CAfile run/ca.pem -CRLfile run/crl.pem \
        -no-CApath -no-CAstore -untrusted run/sent.pem -attime $time \
        ${[...issued.keys()].join(" ")} 2> /dev/null | sed "s/: OK/ $time/" || true
      done`);
    const admitted = new Set(verdicts.split("\n"));
    const seen = [];
    for (const [file, { bytes, node, issuer }] of issued) {
      for (const time of times) {
        const { ok, reason } = await verifier.verify(bytes, { node, now: time });
        const isAdmitted = admitted.has(`${file} ${time}`);
        const subject = `${node} by ${issuer}, ${(time - this.now) / DAY} days from now`;
        if (!ok) assert.ok(!isAdmitted, `TLS admits ${subject}, which is ${reason}`);
        else if (!isAdmitted) {
          assert.ok(time >= this.announced.get(issuer), `TLS refuses ${subject} unannounced`);
        }
        seen.push(reason ?? (isAdmitted ? "admitted" : "stricter"));
      }
    }
    return seen;
  }
}

const node = fc.constantFrom(...NODES);
const step = (weight, name, ...args) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args),
});
const histories = fc.array(
  fc.oneof(
    step(4, "sign", node, fc.constantFrom(10, 30, 60)),
    step(2, "revoke", node),
    step(3, "rotate", fc.constantFrom(0, 10, 40, 40)),
    step(1, "term", fc.constantFrom(5, 20, 60)),
    step(2, "list", fc.constantFrom(0, 10, 20)),
    step(2, "wait", fc.constantFrom(5, 10)),
    step(1, "backUp"),
    step(
      3,
      "recover",
      fc.constantFrom("paper", "backup", "lost", "stolen"),
      fc.constantFrom(10, 40),
    ),
  ),
  { minLength: 6, maxLength: 12 },
);

const [A, B, C] = NODES;
/** What chance finds too seldom. */
const EXAMPLES = [
  // Two rotations in one grace, the second with a shorter one.
  [["rotate", 40], ["sign", C, 60], ["rotate", 10], ["revoke", C], ["rotate", 40]],
  // A term that shortens a grace, and one that gives it back.
  [["rotate", 40], ["term", 5], ["term", 60], ["recover", "paper"], ["revoke", A]],
  // A superseded certificate of a node that is revoked after a recovery.
  [["sign", A, 10], ["recover", "backup"], ["recover", "lost", 40], ["sign", B, 60], ["revoke", A]],
  [["sign", A, 10], ["recover", "paper"], ["revoke", A], ["recover", "stolen"]],
  // A last CRL that goes stale during the grace.
  [["list", 10], ["rotate", 40], ["list", 0], ["wait", 10], ["list", 20]],
];

test("OpenSSL never admits what the CA refuses, whatever the CA has been through", async (box) => {
  const [seen, realNow] = [new Set(), Date.now];
  const live = async (history) => {
    if (box.exists("run")) box.remove("run");
    const world = new World(box, 1_900_000_000);
    Date.now = () => world.now * 1000;
    await initCa(world.dir, { root, tls: true }, world.operator);
    box.copy("run/ca", "run/backup");
    await world.sign(A, 60);
    for (const [action, ...args] of [["sign", B, 30], ...history]) {
      try {
        await world[action](...args);
      } catch (error) {
        // The CA signs for no revoked node, and with no key whose term is over.
        if (!["revoked", "issuer_retired"].includes(error.reason)) throw error;
      }
      for (const verdict of await world.check()) seen.add(verdict);
    }
  };
  try {
    const examples = EXAMPLES.map((history) => [history]);
    await fc.assert(fc.asyncProperty(histories, live), {
      examples,
      numRuns: examples.length + RUNS,
    });
  } finally {
    Date.now = realNow;
  }
  const expected = ["admitted", "crl_stale", "expired", "issuer_retired", "revoked", "stricter"];
  assert.deepEqual([...seen].sort(), expected);
}, { needs: ["openssl"] });
