// The box says what will happen, and then that happens.
import assert from "node:assert/strict";
import { namesIn } from "../support/fleet.ts";
import { CHEAP, PASSPHRASE, test } from "../support/sandbox.ts";
import { APPLY, dateOf, fleetScene, onDay, WITH_ROOT } from "../support/scene.ts";
import { atTerminal, TERMINAL } from "../support/terminal.ts";
import { A, newIds, sha256 } from "../support/wire.ts";

test("every route gives the real end, its cause and the list's next update", async (box) => {
  const scene = await fleetScene(box, `${WITH_ROOT} --signer-expires 100d`);
  await scene.ok("crl build --dir @ca --next-update 30d");
  const { d, e } = scene.nodes;
  scene.list(["a", "b", "c", "f"]);
  const routes = {
    [APPLY]: (json) => json.added[0],
    [`ca sign ${d.id} --out @d.bin --dir @ca`]: (json) => json,
    [`ca sign ${d.id} ${e.id} --out-dir @two --dir @ca`]: (json) => json.certificates[1],
    "ca sign --batch @fleet.csv --out-dir @batch --dir @ca": (json) => json.certificates[0],
    "ca renew a --out-dir @renewed --dir @ca": (json) => json.certificates[0],
  };
  for (const [line, pick] of Object.entries(routes)) {
    const { out, err } = await scene.ok(`${line} --dry-run`);
    assert.ok(
      err.includes(`will end at ${dateOf(100)}, before expiring, with the signing key's term`),
      err,
    );
    assert.ok(err.includes(`next update is ${dateOf(30)}`), err);
    assert.ok(!(out + err).includes(dateOf(365)), line);
    const json = await scene.json(line);
    const { expires_at, valid_until, end_cause } = pick(json);
    assert.deepEqual(
      [expires_at, valid_until, end_cause, json.crl_next_update],
      [onDay(365), onDay(100), "term", onDay(30)],
    );
  }
  assert.match(
    (await scene.ok(APPLY)).out,
    new RegExp(`4 unchanged certificates will end at ${dateOf(100)}`),
  );
  const short = await scene.json(`ca sign ${e.id} --expires 10d --out @e.bin --dir @ca`);
  assert.deepEqual([short.valid_until, short.end_cause], [onDay(10), "expiry"]);
  assert.doesNotMatch(short.err, /before expiring/);
});

test("ca list NODE shows one node, with its metadata and its real end", async (box) => {
  const scene = await fleetScene(box, `${WITH_ROOT} --signer-expires 100d`);
  assert.deepEqual((await scene.ok("ca list b --dir @ca")).out.replace(/  +/g, " ").split("\n"), [
    `id: ${scene.nodes.b.id}`,
    "status: valid",
    `expires: ${dateOf(365)}`,
    `valid until: ${dateOf(100)}, when the signing key's term ends`,
    "metadata: name=b role=edge",
  ]);
  assert.deepEqual((await box.json("ca list b --dir ca")).nodes.map(({ name }) => name), ["b"]);
  await scene.refuses("unknown_node", `ca list ${scene.nodes.d.id} --dir @ca`);
});

test("a term is always shown, and so is a grace that it cuts short", async (box) => {
  const scene = await fleetScene(box, `${WITH_ROOT} --signer-expires 300d`);
  scene.day = 295;
  const rotate = `rotate ca --dir @ca ${WITH_ROOT} --grace 30d`;
  for (const line of [`${rotate} --dry-run`, rotate]) {
    const json = await scene.json(line);
    assert.deepEqual(
      [json.old_valid_until, json.valid_until, json.signer_until],
      [onDay(325), onDay(300), onDay(595)],
    );
    assert.ok(json.err.includes(`by ${dateOf(300)}, when a term ends and cuts the grace short`));
    assert.ok(json.err.includes(`term ends at ${dateOf(595)}`));
  }
  for (
    const line of [
      `rotate root --dir @ca --new-root @safe/root.key`,
      `ca init --dir @new ${WITH_ROOT}`,
    ]
  ) {
    const { err } = await scene.ok(`${line} --signer-expires 24m`);
    assert.ok(err.includes(`term ends at ${dateOf(295 + 24 / 1440)}`), err);
    assert.match(err, /m means minutes/);
  }
});

test("the plan says old -> new, and a shorter lifetime is an update", async (box) => {
  const scene = await fleetScene(box);
  scene.day = 10;
  scene.list(["a", "b", "c"], { a: ",admin", b: "7d,edge", c: "2y,edge" });
  const { out } = await scene.ok(`${APPLY} --dry-run`);
  assert.deepEqual(out.split("\n").slice(3), [
    "~ a: role: edge -> admin",
    `! a: an older certificate (name=a role=edge) holds until ${dateOf(365)}`,
    `~ b: expires: ${dateOf(365)} -> ${dateOf(17)}`,
    `! b: an older certificate (name=b role=edge) holds until ${dateOf(365)}`,
    "Public in the certificates: name, role.",
    "Plan: 2 updated, 1 unchanged.",
  ]);
  const { updated: [a, b] } = await scene.json(APPLY);
  assert.deepEqual(a.changes, [{ field: "role", old: "edge", new: "admin" }]);
  assert.deepEqual([b.valid_until, b.older_valid_until], [onDay(17), onDay(365)]);
  scene.day = 11;
  assert.equal((await scene.json(APPLY)).changed, false);
});

test(
  "ca apply shows its plan before it asks for the passphrase, and asks nothing else",
  async (box) => {
    await box.ok(`ca init --seal ${CHEAP}`, { env: PASSPHRASE });
    box.write("fleet.csv", `node_id,name,role\n${A.id},web,edge\n`);
    await box.ok("ca apply fleet.csv", { env: PASSPHRASE });
    box.edit("fleet.csv", (text) => text.replace("edge", "admin"));
    const typed = (screen) => {
      assert.match(screen, /web: role: edge -> admin/);
      return `${PASSPHRASE.TRUSTCTL_PASSPHRASE}\r`;
    };
    const { code, screen } = await atTerminal(box, "trustctl ca apply fleet.csv", [[
      "Passphrase",
      typed,
    ]]);
    assert.deepEqual([code, /Applied: 1 updated/.test(screen)], [0, true]);
  },
  { needs: [TERMINAL] },
);

test("a dry run reports what the real run then does", async (box) => {
  const scene = await fleetScene(box);
  await scene.ok("crl build --dir @ca --next-update 30d");
  const apply = `${APPLY} --out-dir @certs --prune`;
  const steps = [
    () => {},
    () => {},
    () => scene.list(["a", "b", "c", "d"], { a: ",admin" }),
    () => scene.list(["a", "b", "c"], { a: ",admin" }),
    () => scene.ok("ca revoke c --dir @ca").then(() => scene.list(["a", "b"], { a: ",admin" })),
    () => box.remove("certs/a-cert.bin"),
    () => box.remove("stick"),
    () => scene.day = 9,
    () => scene.day = 10,
  ];
  const seen = [];
  for (const step of steps) {
    await step();
    const { err: _, ...dry } = await box.unchanged(() => scene.json(`${apply} --dry-run`));
    const before = box.snapshot();
    const { err: __, ...real } = await scene.json(apply);
    assert.deepEqual({ ...dry, dry_run: false }, real);
    assert.equal(real.bundle_changed, before.stick !== box.hex("stick"));
    seen.push([real.changed, real.bundle_changed, real.crl_sequence].join(" "));
  }
  assert.deepEqual(seen, [
    "true true 2",
    "false false 2",
    "true true 2",
    "true true 3",
    "true true 4",
    "true false 4",
    "true true 4",
    "false false 4",
    "true true 5",
  ]);
  assert.equal((await scene.json("ca revoke b --dir @ca --dry-run")).crl_sequence, 6);
});

test("applying at any interval up to two thirds of the list's lifetime keeps it fresh", async (box) => {
  const scene = await fleetScene(box);
  await scene.ok("crl build --dir @ca --next-update 30d");
  await scene.ok(APPLY);
  await scene.install("a");
  for (const interval of [9, 19.9, 18, 18, 1, 8, 19]) {
    scene.day += interval;
    assert.equal(await scene.verdict("a", "b"), "valid", `day ${scene.day}`);
    await scene.ok(APPLY);
    await scene.install("a");
  }
});

test("--prune sees a node whose signing key has ended", async (box) => {
  const scene = await fleetScene(box);
  await scene.ok("rotate ca --dir @ca --grace 0");
  scene.list(["a", "b"]);
  assert.deepEqual(namesIn(await scene.json(`${APPLY} --prune`)), {
    renewed: ["a", "b"],
    revoked: ["c"],
  });
});

test("under --prune, an id that is nearly the one it replaces is a problem", async (box) => {
  const scene = await fleetScene(box);
  const { id } = scene.nodes.c;
  const digits = [..."0123456789abcdef"];
  const slips = {
    "one digit": digits.map((digit) => digit + id.slice(1)),
    "two digits": digits.map((digit) =>
      id.slice(0, 20) + digit + id.slice(21, 50) + digit + id.slice(51)
    ),
    "one lost, and one added": digits.map((digit) => id.slice(1) + digit),
  };
  for (const [slip, ids] of Object.entries(slips)) {
    const reasons = new Set();
    for (const mistyped of ids.filter((text) => text !== id)) {
      scene.list(["a", "b", "c"]);
      box.edit("fleet.csv", (text) => text.replace(id, mistyped));
      const { out } = await box.unchanged(() => scene.run(`${APPLY} --prune --json`));
      reasons.add(JSON.parse(out).reason);
    }
    // The others are no points of the curve.
    assert.deepEqual(reasons, new Set(["policy", "weak_key"]), slip);
  }
  scene.list(["a", "b", "c"]);
  box.edit("fleet.csv", (text) => text.replace(id, newIds(1)[0]));
  assert.deepEqual(namesIn(await scene.json(`${APPLY} --prune`)).revoked, ["c"]);
});

test("no other problem holds back a revocation that is in the log", async (box) => {
  const scene = await fleetScene(box);
  await scene.ok("ca revoke b --dir @ca");
  box.copy("ca", "saved");
  const [stick, log] = [box.read("stick"), box.text("ca/audit.jsonl")];
  const problems = {
    revoked: () => scene.list(["a", "b", "d"]),
    malformed: () => box.write("fleet.csv", "node_id,name\nnonsense,x\n"),
    unreadable: () => box.remove("fleet.csv"),
    policy: () => scene.list(["d"]),
    keypair_mismatch: () => box.write("ca/ca.key", A.seed),
    clock_behind: () => scene.day = -1,
  };
  for (const [reason, cause] of Object.entries(problems)) {
    box.write("stick", stick);
    box.copy("saved", "ca");
    scene.list(["a", "c", "d"]);
    cause();
    if (reason === "revoked") {
      const dry = await box.unchanged(() => scene.refuses(reason, `${APPLY} --prune --dry-run`));
      assert.equal(dry.bundle_changed, true);
    }
    assert.equal((await scene.refuses(reason, `${APPLY} --prune`)).bundle_changed, true);
    assert.equal(box.text("ca/audit.jsonl"), log);
    await scene.refuses("revoked", "verify @b/node-cert.bin --ca @ca/ca.pub --bundle @stick");
    await scene.ok("verify @c/node-cert.bin --ca @ca/ca.pub --bundle @stick");
    const again = await box.unchanged(() => scene.refuses(reason, `${APPLY} --prune`));
    assert.equal(again.changed, undefined);
  }
});

test("in a rotation's two rounds, no two nodes ever refuse each other", async (box) => {
  const scene = await fleetScene(box);
  const names = ["a", "b", "c"];
  const round = async () => {
    for (const name of names) {
      assert.equal((await scene.install(name)).code, 0);
      for (const at of names) {
        for (const peer of names) assert.equal(await scene.verdict(at, peer), "valid");
      }
    }
  };
  await box.unchanged(() => scene.ok("rotate ca --dir @ca --bundle @stick --dry-run"));
  const { err } = await scene.ok("rotate ca --dir @ca --bundle @stick");
  assert.match(
    err,
    new RegExp(`Round one: install stick on every node.*before ${dateOf(30)}.*ca apply`),
  );
  await round();
  const revoking = await scene.ok(`ca revoke ${scene.nodes.f.id} --dir @ca`);
  assert.match(revoking.err, /deliver this with `trustctl ca export --bundle FILE`/);
  assert.match((await scene.ok(APPLY)).err, /This starts round two/);
  await round();
  scene.day = 31;
  assert.equal(await scene.verdict("a", "c"), "valid");
  assert.match(
    (await scene.ok("rotate ca --dir @ca")).err,
    /Round one: run `trustctl ca export --bundle/,
  );
  const stick = box.hex("stick");
  const sudden = await scene.json("rotate ca --dir @ca --bundle @stick --grace 0");
  assert.deepEqual([sudden.bundle, box.hex("stick")], [null, stick]);
  assert.match(sudden.err, /one round\. Now run `trustctl ca apply/);
});

test("no route certifies a known node's fingerprint", async (box) => {
  const scene = await fleetScene(box);
  scene.list(Object.keys(scene.nodes));
  await scene.ok(APPLY);
  const reasons = new Set();
  for (const { pub } of Object.values(scene.nodes)) {
    const { out } = await box.unchanged(() =>
      scene.run(`ca sign ${sha256(pub)} --dir @ca --out @x --json`)
    );
    reasons.add(JSON.parse(out).reason);
  }
  assert.deepEqual(reasons, new Set(["malformed", "weak_key"]));
});

test("round two is due when the first key with certificates ends", async (box) => {
  const scene = await fleetScene(box);
  await scene.ok("rotate ca --dir @ca --grace 5d");
  const deadline = async () =>
    /before (\S+): /.exec((await scene.ok("rotate ca --dir @ca --bundle @stick")).err)[1];
  assert.equal(await deadline(), dateOf(5));
  await scene.ok(APPLY);
  scene.day = 1;
  assert.equal(await deadline(), dateOf(31));
});

test("a key whose term is over has no grace, so there is no round one", async (box) => {
  const scene = await fleetScene(box, `${WITH_ROOT} --signer-expires 10d`);
  scene.day = 11;
  const stick = box.hex("stick");
  const { bundle, err } = await scene.json(`rotate ca --dir @ca ${WITH_ROOT} --bundle @stick`);
  assert.deepEqual([bundle, box.hex("stick")], [null, stick]);
  assert.match(err, /certificates end at once/);
});
