// Random histories with thieves, lost folders and old copies, where `ca recover` is the only remedy.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Sandbox, test } from "../support/sandbox.ts";
import { APPLY, fleetScene, WITH_ROOT } from "../support/scene.ts";
import { keyFrom, keyOf, list } from "../support/wire.ts";

const NODES = ["a", "b", "c"];
const GUESTS = ["d", "e", "f"];
const EVIL = keyOf(66);

const reach = fc.subarray(NODES);
const honest = fc.record({
  action: fc.constantFrom("enroll", "revoke", "revoke", "promote", "rotate", "term", "copy"),
  guest: fc.constantFrom(...GUESTS),
  reach,
});
const episodes = fc.array(
  fc.record({
    before: fc.array(honest, { maxLength: 4 }),
    thief: fc.option(
      fc.record({ reach, takesTop: fc.boolean(), victim: fc.constantFrom(...NODES) }),
      { freq: 2 },
    ),
    meanwhile: fc.array(honest, { maxLength: 2 }),
    from: fc.constantFrom("old copy", "paper", "nothing"),
  }),
  { minLength: 1, maxLength: 3 },
);

class World {
  listed = new Set(NODES);
  /** By the honest key. */
  revoked = new Set();
  role = "edge";
  forgeries = [];

  constructor(readonly scene, readonly seen) {
    scene.box.copy("ca", "copy");
  }

  async publish(reach) {
    this.scene.list([...this.listed], { a: `,${this.role}` });
    await this.scene.ok(APPLY);
    // A node that a thief has reached may refuse this.
    for (const name of reach) await this.scene.install(name);
  }

  async act({ action, guest, reach }) {
    const { scene, scene: { box } } = this;
    scene.day += 1;
    if (action === "enroll" && !this.revoked.has(guest)) this.listed.add(guest);
    if (action === "promote") this.role += "+";
    if (action === "rotate") await scene.ok(`rotate ca --dir @ca ${WITH_ROOT} --grace 3d`);
    if (action === "term") {
      await scene.ok("rotate root --dir @ca --new-root @safe/root.key --signer-expires 2y");
    }
    if (action === "copy") {
      box.remove("copy");
      box.copy("ca", "copy");
    }
    if (action === "revoke") {
      await scene.ok(`ca revoke ${scene.nodes[guest].id} --dir @ca`);
      this.listed.delete(guest);
      this.revoked.add(guest);
    }
    await this.publish(reach);
  }

  async steal({ reach, takesTop, victim }) {
    const { scene, scene: { box } } = this;
    const [thief, forgery] = ["thief", "evil"].map((name) => `${name}${this.forgeries.length}`);
    box.copy("ca", thief);
    await scene.ok(`ca sign ${EVIL.id} --name evil --dir @${thief} --out @${forgery}.bin`);
    const number = takesTop ? Number.MAX_SAFE_INTEGER - 1 : 50;
    box.write("forged", list(keyFrom(box.read("ca/ca.key")), number, [scene.nodes[victim].pub]));
    await scene.ok(`crl build @forged --dir @${thief}`);
    await scene.ok(`ca export --dir @${thief} --bundle @${thief}.bundle`);
    for (const name of reach) await scene.install(name, `${thief}.bundle`);
    this.forgeries.push(`${forgery}.bin`);
  }

  async recover(from, isStolen) {
    const { scene, scene: { box } } = this;
    const key = box.read("ca/ca.key");
    box.remove("ca");
    if (from === "old copy") box.copy("copy", "ca");
    if (from === "paper") box.write("ca/ca.key", key);
    const hasKey = box.exists("ca/ca.key") && box.hex("ca/ca.key") === key.toHex();
    const fate = isStolen ? ` ${WITH_ROOT} --stolen` : hasKey ? "" : ` ${WITH_ROOT} --lost`;
    const line = `ca recover @a @b @stick @c --dir @ca${fate}`;
    const { dropped, rotations_taken, certificates } = await scene.json(line);
    assert.equal((await box.unchanged(() => scene.json(line))).changed, false);
    const inList = await this.revokedIn("ca");
    for (const name of this.revoked) {
      const { id } = scene.nodes[name];
      if (inList.includes(id)) continue;
      assert.ok(
        isStolen && dropped.some(({ node_id }) => node_id === id),
        `${name} was lost unseen`,
      );
      assert.equal((await scene.json(`${line} --keep-revoked ${id}`)).rotated, false);
      this.seen.add("an honest revocation shown");
    }
    if (!isStolen) {
      const known = (await scene.json("ca list --dir @ca --status valid")).nodes.map(({ name }) =>
        name
      );
      assert.deepEqual(known.sort(), [...this.listed].sort());
    }
    this.seen.add(`${from}${fate.split(" ").at(-1)}`);
    if (rotations_taken > 0 && from === "old copy") this.seen.add("a longer chain");
    if (certificates.length > 0 && from === "old copy") this.seen.add("certificates");
  }

  async revokedIn(folder) {
    return (await this.scene.json(`crl show @${folder}/crl.bin`)).entries.map(({ node_id }) =>
      node_id
    );
  }

  async checkConverges() {
    const { scene, scene: { box } } = this;
    await scene.ok("audit verify --dir @ca");
    await this.publish([]);
    for (const name of NODES) {
      const { code, err } = await scene.install(name);
      assert.equal(code, 0, err);
      assert.equal(box.hex(`${name}/whole.bundle`), box.hex("stick"));
    }
    const ids = [...this.revoked].map((name) => scene.nodes[name].id);
    assert.deepEqual(await this.revokedIn("a"), ids.sort());
    for (const peer of NODES) assert.equal(await scene.verdict("a", peer), "valid");
    for (const file of this.forgeries) {
      assert.equal(await scene.verdict("b", file), "issuer_retired");
    }
  }
}

test("after any recovery the nodes converge, no revocation is lost unseen, and no forgery holds", async (outer) => {
  const seen = new Set();
  let runs = 0;
  await fc.assert(
    fc.asyncProperty(episodes, async (history) => {
      const box = new Sandbox(outer.path(`run-${runs++}`));
      const world = new World(await fleetScene(box, `${WITH_ROOT} --signer-expires 1y`), seen);
      for (const { before, thief, meanwhile, from } of history) {
        for (const step of before) await world.act(step);
        if (thief) await world.steal(thief);
        for (const step of meanwhile) await world.act(step);
        await world.recover(from, thief !== null);
        await world.checkConverges();
        if (from !== "old copy") await world.act({ action: "copy", reach: [] });
      }
    }),
    { seed: 20261221, numRuns: 25, endOnFailure: true },
  );
  assert.deepEqual([...seen].sort(), [
    "a longer chain",
    "an honest revocation shown",
    "certificates",
    "nothing--lost",
    "nothing--stolen",
    "old copy",
    "old copy--lost",
    "old copy--stolen",
    "paper",
    "paper--stolen",
  ]);
});
