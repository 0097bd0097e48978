// Which key a name, a fingerprint or the start of an id stands for.
import assert from "node:assert/strict";
import { parseKnownNode } from "../../lib/ca/state/identify.ts";
import { test } from "../support/sandbox.ts";
import { IDENTITY_POINT, sha256 } from "../support/wire.ts";
import { newCa, NODES } from "./ca.ts";

/** The fingerprints of a and b are valid keys too, and that of f is not. */
const { a, b, c, d, f } = NODES;
const idOf = async (scene, text) => (await scene.json(`ca list ${text}`)).nodes[0].node_id;

test("a name and a fingerprint find the same keys by search and by index", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--name web --meta role=old");
  await scene.sign(a, "--name web");
  await scene.sign(b, "--name web --expires 20d");
  await scene.sign(b, "--name db");
  await scene.sign(c, "--name web --expires 5d");
  await scene.sign(c, "--name cache");
  await scene.sign(c, "--name proxy");
  await scene.sign(d);
  const fleet = await scene.fleet(10);
  for (let search = 0; search < 12; search++) {
    assert.deepEqual(fleet.named("web").map(({ node }) => node), [a.id, b.id], `search ${search}`);
    assert.equal(await fleet.withFingerprint(sha256(c.pub)), c.id, `search ${search}`);
  }
});

test("a name goes to a live key, then a lapsed one, then a revoked one", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--name web --expires 10d");
  await scene.sign(b, "--name web --expires 20d");
  await scene.sign(b, "--name web --expires 5d");
  await scene.sign(c, "--name web");
  await scene.ok(`ca revoke ${c.id}`);
  scene.day = 15;
  assert.equal(await idOf(scene, "web"), b.id);
  await scene.ok(`ca revoke ${b.id}`);
  assert.equal(await idOf(scene, "web"), a.id);
  await scene.ok(`ca revoke ${a.id}`);
  assert.equal(await idOf(scene, "web"), c.id);
});

test("a key does not hold a name whose certificate has ended", async (box) => {
  const scene = await newCa(box);
  await scene.sign(a, "--name db");
  await scene.sign(a, "--name web --expires 1d");
  scene.day = 2;
  assert.doesNotMatch((await scene.sign(b, "--name web")).err, /also held/);
  await scene.ok("ca revoke web");
  assert.deepEqual(box.log("ca").filter(({ event }) => event === "revoke").map((e) => e.node), [
    b.id,
  ]);
});

test("a known id wins over another node's fingerprint with the same digits", async (box) => {
  const scene = await newCa(box);
  const [certified, revoked] = [a, b].map(({ pub }) => sha256(pub));
  await scene.sign({ id: certified });
  await scene.ok(`ca revoke ${revoked}`);
  await scene.sign(a);
  await scene.sign(b);
  assert.deepEqual([await idOf(scene, certified), await idOf(scene, revoked)], [
    certified,
    revoked,
  ]);
});

test("a weak key is refused, unless it is a known node's fingerprint in hex", async (box) => {
  const scene = await newCa(box);
  await scene.sign(f);
  assert.equal(await idOf(scene, sha256(f.pub)), f.id);
  await scene.refusal("weak_key", `ca list ${IDENTITY_POINT.toHex()}`);
  assert.throws(() => parseKnownNode(IDENTITY_POINT.toBase64()), { reason: "weak_key" });
});
