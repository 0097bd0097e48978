// `ca recover`, and the checks that `crl build` and `rotate ca --root` share with it.
import assert from "node:assert/strict";
import { namesIn } from "../support/fleet.ts";
import { releaseTest } from "../support/release.ts";
import { test } from "../support/sandbox.ts";
import { APPLY, fleetScene, onDay, WITH_ROOT } from "../support/scene.ts";
import { atTerminal, TERMINAL } from "../support/terminal.ts";
import { A, keyFrom, list } from "../support/wire.ts";

const names = (items) => items.map(({ name }) => name).sort();
const STOLEN = `--dir @ca ${WITH_ROOT} --stolen`;
const TOP = Number.MAX_SAFE_INTEGER;

/** After `old` was copied, d was enrolled, a became an admin, and b was revoked. */
async function laterState(box, initFlags) {
  const scene = await fleetScene(box, initFlags);
  box.copy("ca", "old");
  scene.day = 5;
  await scene.ok("ca revoke b --dir @ca --reason compromised");
  scene.list(["a", "c", "d"], { a: ",admin" });
  await scene.ok(APPLY);
  await scene.install("a");
  await scene.install("d");
  box.copy("ca", "newest");
  box.remove("ca");
  scene.day = 6;
  return scene;
}

async function checkRecovered(scene, line) {
  const { box } = scene;
  await scene.ok("audit verify --dir @ca");
  assert.equal((await box.unchanged(() => scene.json(line))).changed, false);
  await scene.ok(APPLY);
  for (const name of ["a", "c", "d"]) assert.equal((await scene.install(name)).code, 0);
  assert.equal(await scene.verdict("c", "d"), "valid");
}

const WAYS_BACK = {
  "an old copy": [(box) => box.copy("old", "ca"), "", ["a", "d"]],
  "a key from paper": [(box) => box.write("ca/ca.key", box.read("old/ca.key")), "", [
    "a",
    "c",
    "d",
  ]],
  "the root alone": [() => {}, ` ${WITH_ROOT} --lost`, ["a", "c", "d"]],
};

for (const [way, [prepare, flags, taken]] of Object.entries(WAYS_BACK)) {
  test(`a CA comes back from a node's folder and ${way}`, async (box) => {
    const scene = await laterState(box, WITH_ROOT);
    prepare(box);
    const line = `ca recover @c @a --dir @ca${flags}`;
    const dry = await box.unchanged(() => scene.json(`${line} --dry-run`));
    const json = await scene.json(line);
    for (const { certificates, revoked, crl_sequence, newest_source_at, rotated } of [dry, json]) {
      // The older folder still has b's certificate, which gives the revoked key its name.
      assert.deepEqual(names(certificates).filter((name) => name !== "b"), taken);
      assert.deepEqual([names(revoked), crl_sequence, newest_source_at, rotated], [
        ["b"],
        3,
        onDay(5),
        flags !== "",
      ]);
    }
    const signer = box.hex("old/ca.pub");
    assert.deepEqual(
      new Set(box.log("ca").flatMap(({ issuer }) => issuer ?? [])),
      new Set([signer]),
    );
    const [a] = (await scene.json("ca list a --dir @ca")).nodes;
    assert.deepEqual([a.metadata.role, a.expires_at], ["admin", onDay(370)]);
    assert.deepEqual(namesIn(await scene.json(`${APPLY} --dry-run`)), {
      [flags ? "renewed" : "unchanged"]: ["a", "c", "d"],
    });
    await scene.refuses("revoked", `ca sign ${scene.nodes.b.id} --dir @ca --out @b.bin`);
    await checkRecovered(scene, line.replace(" @a", " @b"));
    assert.equal(await scene.verdict("c", "b"), "revoked");
    assert.equal((await scene.ok("ca revoke d --dir @ca")).out, scene.nodes.d.id);
  });
}

test("a recovered certificate is renewed in the last third of its usual lifetime", async (box) => {
  const scene = await fleetScene(box, WITH_ROOT);
  scene.day = 200;
  await scene.ok("crl build --dir @ca");
  await scene.ok(APPLY);
  box.write("new/ca.key", box.read("ca/ca.key"));
  await scene.ok("ca recover @stick --dir @new");
  for (const [day, action] of [[243, "unchanged"], [244, "renewed"]]) {
    scene.day = day;
    assert.deepEqual(namesIn(await scene.json("ca apply @fleet.csv --dir @new")), {
      [action]: ["a", "b", "c"],
    });
  }
});

test("a certificate is never taken over a newer one, or from a key that has ended", async (box) => {
  const scene = await fleetScene(box);
  box.copy("ca", "other");
  scene.day = 1;
  await scene.ok(`ca sign a --meta role=admin --dir @other --out @x.bin`);
  await scene.ok("ca export --dir @other --bundle @other.bundle");
  scene.day = 2;
  await scene.ok(`ca sign a --meta role=storage --dir @ca --out @y.bin`);
  const older = await scene.json("ca recover @other.bundle --dir @ca");
  assert.deepEqual([older.certificates, older.not_taken.map(({ why }) => why)], [[], ["older"]]);
  // A certificate is dated by its bundle, so the plan shows what a later one would replace.
  await scene.ok("crl build --dir @other");
  await scene.ok("ca export --dir @other --bundle @other.bundle");
  const { out } = await scene.ok("ca recover @other.bundle --dir @ca --dry-run");
  assert.match(out, /^~ a: role: storage -> admin$/m);
  await scene.ok("rotate ca --dir @ca --grace 0");
  await scene.ok(`ca sign ${scene.nodes.d.id} --name d --dir @other --out @d.bin`);
  await scene.ok("ca export --dir @other --bundle @other.bundle");
  const ended = await scene.json("ca recover @other.bundle --dir @ca");
  assert.deepEqual([ended.certificates, names(ended.not_taken), ended.not_taken[0].why], [[], [
    "a",
    "d",
  ], "ended"]);
});

test("a bundle for one node is no source of certificates", async (box) => {
  const scene = await laterState(box);
  await scene.ok("ca export d --dir @newest --bundle @one.bundle");
  const json = await scene.json("ca recover @one.bundle --dir @old");
  assert.deepEqual([json.certificates, names(json.revoked), json.not_taken[0].why], [
    [],
    ["b"],
    "uncovered",
  ]);
  assert.match(json.err, /knows by name only the nodes in its own log/);
});

releaseTest(
  "a folder that fc05d7a installed gives the revocations, and says what it lacks",
  async (box, released) => {
    await released.sh(`trustctl key gen --out root; ca=$(trustctl ca init --dir ca --root root.key)
    echo "web $(trustctl key gen --out web/node)" > fleet; trustctl ca revoke ${A.id} --dir ca
    trustctl ca apply fleet --dir ca --bundle stick; trustctl node install stick --keys web --ca $ca`);
    const { out, err } = await box.run("ca recover web --dir new --root root.key --lost");
    assert.match(out, /not taken +web .* uncovered\n.*1 revocation and 0 certificates taken/);
    assert.match(err, /of an earlier release/);
    await box.ok("ca apply fleet --dir new --bundle stick");
    await released.ok("node install stick --keys web");
  },
  { release: "fc05d7a" },
);

/** The thief certifies f, revokes c with the highest number and a short life, and reaches a. */
async function theft(box) {
  const scene = await laterState(box, WITH_ROOT);
  box.copy("newest", "thief");
  await scene.ok(`ca sign ${scene.nodes.f.id} --name evil --dir @thief --out @evil.bin`);
  const key = keyFrom(box.read("thief/ca.key"));
  box.write("top.bin", list(key, TOP - 1, [scene.nodes.c.pub]));
  scene.day = 900;
  await scene.ok("crl build @top.bin --dir @thief --next-update 1h");
  await scene.ok("ca export --dir @thief --bundle @thief.bundle");
  scene.day = 6;
  await scene.install("a", "thief.bundle");
  assert.equal(await scene.verdict("a", "evil.bin"), "valid");
  return scene;
}

test("after a theft, nothing is taken on the thief's word, and all of it is shown", async (box) => {
  const scene = await theft(box);
  box.copy("old", "ca");
  const merging = await scene.refuses("too_large", "crl build @a --dir @ca --dry-run");
  assert.match(merging.err, /it is "c"/);
  const line = `ca recover @a @d ${STOLEN}`;
  assert.match((await scene.ok(`${line} --dry-run`)).out, /no longer revoked +b .*compromised/);
  await box.unchanged(() => scene.refuses("unknown_node", `${line} --keep-revoked bb`));
  const json = await scene.json(`${line} --keep-revoked b`);
  assert.deepEqual(
    [names(json.revoked), names(json.dropped), json.certificates, names(json.not_taken)],
    [["b"], ["c"], [], ["a", "d"]],
  );
  assert.deepEqual([json.crl_sequence, json.crl_next_update, json.valid_until], [2, null, 0]);
  await checkRecovered(scene, `${line} --keep-revoked b`);
  const verdicts = [];
  for (const peer of ["evil.bin", "c"]) verdicts.push(await scene.verdict("a", peer));
  assert.deepEqual(verdicts, ["issuer_retired", "valid"]);
  await scene.refuses("revoked", `ca sign ${scene.nodes.b.id} --dir @ca --out @b.bin`);
  const later = await box.unchanged(() => scene.json("ca recover @thief.bundle --dir @ca"));
  assert.deepEqual([later.changed, names(later.dropped)], [false, ["c"]]);
});

test("--keep-revoked takes a node, a file of nodes, a source, or all", async (box) => {
  const scene = await theft(box);
  const { b, c } = scene.nodes;
  box.write("revoked.csv", (await scene.ok("ca list --dir @newest --status revoked --csv")).out);
  const kept = {
    [b.id.slice(0, 8)]: [b],
    "@b/node.pub": [b],
    "@revoked.csv": [b],
    "@stick": [b],
    all: [b, c],
  };
  for (const [value, nodes] of Object.entries(kept)) {
    const { revoked } = await scene.json(
      `ca recover @a ${STOLEN} --keep-revoked ${value} --dry-run`,
    );
    assert.deepEqual(
      revoked.map(({ node_id }) => node_id).sort(),
      nodes.map(({ id }) => id).sort(),
      value,
    );
  }
  assert.equal(box.exists("ca"), false);
});

test("a key that was only replaced is still disowned by --stolen", async (box) => {
  const scene = await laterState(box, WITH_ROOT);
  await scene.ok(`ca recover @a --dir @ca ${WITH_ROOT} --lost`);
  assert.equal((await scene.json(`ca recover @a ${STOLEN}`)).rotated, true);
  const again = await scene.json(`ca recover @a ${STOLEN}`);
  assert.deepEqual([again.rotated, /replaced already/.test(again.err)], [false, true]);
});

test("the root signs on from the longest chain, and never forks it", async (box) => {
  const scene = await fleetScene(box, `${WITH_ROOT} --signer-expires 1y`);
  box.copy("ca", "old");
  box.copy("ca", "fork");
  await scene.ok("rotate root --dir @ca --new-root @safe/root.key --signer-expires 2y");
  await scene.ok(APPLY);
  await scene.install("a");
  for (const grace of ["0", "30d"]) {
    const rotate = `rotate ca --dir @old ${WITH_ROOT} --grace ${grace} --bundle @stick`;
    await box.unchanged(() => scene.refuses("crl_rollback", rotate));
  }
  assert.match((await scene.ok("crl build @a --dir @old --dry-run")).err, /longer chain/);
  await scene.ok(`rotate ca --dir @fork ${WITH_ROOT}`);
  await box.unchanged(() =>
    scene.refuses("diverged", `ca recover @a --dir @fork ${WITH_ROOT} --lost`)
  );
  const json = await scene.json(`ca recover @b @a --dir @old ${WITH_ROOT} --stolen`);
  assert.deepEqual([json.rotations_taken, json.signer_until], [1, onDay(730)]);
  await scene.ok("ca apply @fleet.csv --dir @old --bundle @stick");
  assert.equal((await scene.install("a")).code, 0);
});

test("a recovery is refused where nothing ties the sources to this CA", async (box) => {
  const scene = await fleetScene(box, WITH_ROOT);
  box.copy("ca", "old");
  await scene.ok(`rotate ca --dir @ca ${WITH_ROOT} --bundle @stick`);
  await scene.ok("ca init --dir @other");
  await scene.ok("ca export --dir @other --bundle @other.bundle");
  const refusals = [
    ["keypair_mismatch", "ca recover @stick --dir @old"],
    ["crl_invalid", "crl build @stick --dir @old"],
    ["unknown_issuer", "ca recover @other.bundle --dir @old"],
    ["unreadable", "ca recover @stick --dir @empty"],
    ["key_mismatch", "ca recover @stick --dir @empty --root @d/node.key --lost"],
    ["usage", `ca recover @stick --dir @empty ${WITH_ROOT}`],
    ["usage", "ca recover @other.bundle --dir @other --stolen"],
    ["usage", `ca recover @other.bundle --dir @other ${WITH_ROOT} --stolen`],
    ["usage", `ca recover @stick ${STOLEN} --grace 1d`],
    ["policy", `ca recover @stick --dir @a ${WITH_ROOT} --lost`],
  ];
  for (const [reason, line] of refusals) await box.unchanged(() => scene.refuses(reason, line));
});

test("the clock is compared with the sources, and with no log the list and the chain", async (box) => {
  const scene = await laterState(box, WITH_ROOT);
  scene.day = 4;
  await scene.refuses("clock_behind", "ca recover @a --dir @old");
  await scene.refuses("clock_behind", "ca export --dir @newest --bundle @early.bundle");
  await scene.ok(`ca recover @a ${STOLEN} --dry-run`);
  box.remove("newest/audit.jsonl");
  await scene.refuses("clock_behind", `rotate ca --dir @newest ${WITH_ROOT}`);
  await scene.refuses("clock_behind", "crl build --dir @newest");
  box.remove("newest/crl.bin");
  const { err } = await scene.ok(`rotate ca --dir @newest ${WITH_ROOT} --dry-run`);
  assert.match(err, /no log and no crl.bin.*with no key revoked.*ca recover/);
  scene.day = -1;
  await scene.refuses("clock_behind", `rotate ca --dir @newest ${WITH_ROOT}`);
  await scene.refuses("clock_behind", `ca recover @a ${STOLEN}`);
});

test("a key that has ended cannot use up the list's numbers", async (box) => {
  const scene = await fleetScene(box);
  box.copy("ca", "old");
  await scene.ok("rotate ca --dir @ca --grace 0");
  box.write("top.bin", list(keyFrom(box.read("old/ca.key")), TOP - 2));
  await scene.ok("crl build @top.bin --dir @old");
  await scene.ok("ca export --dir @old --bundle @stick");
  const built = await scene.json("crl build @stick --dir @ca");
  assert.deepEqual([built.sequence, /not followed/.test(built.err)], [3, true]);
  assert.equal((await scene.json("ca recover @stick --dir @ca")).changed, false);
  assert.equal((await scene.json(APPLY)).bundle_changed, true);
  assert.equal((await scene.install("a")).code, 0);
});

test("a key that has ended cannot get its old log's terms signed again", async (box) => {
  const scene = await fleetScene(box, WITH_ROOT);
  box.copy("ca", "thief");
  await scene.ok(`rotate ca --dir @ca ${WITH_ROOT} --grace 0`);
  const chain = box.read("ca/rotations.bin");
  await scene.ok(`ca sign ${scene.nodes.f.id} --name evil --dir @thief --out @evil.bin`);
  for (const name of ["audit.jsonl", "crl.bin", "rotations.bin", "ca.pub"]) {
    box.copy(`thief/${name}`, `ca/${name}`);
  }
  const rotate = `rotate ca --dir @ca ${WITH_ROOT}`;
  for (const line of [rotate, `${rotate} --reissue @out`]) {
    await box.unchanged(() => scene.refuses("keypair_mismatch", line));
  }
  box.write("ca/rotations.bin", chain);
  await scene.refuses("log_truncated", `${rotate} --reissue @out`);
  await scene.ok(rotate);
  const renewal = await scene.json(
    "ca renew --expiring 2y --include-expired --dir @ca --out-dir @out",
  );
  assert.deepEqual([renewal.count, /skipped 4 certificates/.test(renewal.err)], [0, true]);
  // That log may give an honest node's name to the thief's key.
  for (const verb of ["renew", "sign"]) {
    await scene.refuses("policy", `ca ${verb} evil --dir @ca --out-dir @out`);
  }
  await scene.ok(APPLY);
  assert.equal((await scene.json("ca renew a --dir @ca --out-dir @out")).count, 1);
});

test("rotate ca --root names the revocations that no grace would drop", async (box) => {
  const scene = await fleetScene(box, WITH_ROOT);
  box.write("ca/crl.bin", list(keyFrom(box.read("ca/ca.key")), TOP, [scene.nodes.c.pub]));
  const { problems } = await scene.refuses(
    "diverged",
    `rotate ca --dir @ca ${WITH_ROOT} --grace 0`,
  );
  assert.match(problems.join(), new RegExp(`${scene.nodes.c.id}.*it is "c"`));
  const thiefs = box.hex("ca/crl.bin");
  assert.deepEqual(names((await scene.json(`ca recover @ca/crl.bin ${STOLEN}`)).dropped), ["c"]);
  assert.ok(box.files("ca/backups").map(box.hex).includes(thiefs));
});

test(
  "at a terminal, ca recover asks what became of the key, and shows its plan first",
  async (box) => {
    await box.sh(`trustctl key gen --out root; trustctl ca init --dir ca --root root.key
    trustctl ca sign ${A.id} --name web --dir ca; trustctl ca export --dir ca --bundle stick`);
    const confirm = (screen) => {
      assert.match(screen, /newest source: +stick[^]*disowned[^]*not taken +web/);
      return "y";
    };
    const line = "trustctl ca recover stick --dir new --root root.key";
    const { code } = await atTerminal(box, line, [["stolen, or only lost", "\r"], [
      "is this plan right",
      confirm,
    ]]);
    assert.equal(code, 0);
    await box.refuses("issuer_retired", "verify web-cert.bin --dir new");
  },
  { needs: [TERMINAL] },
);

test("a log that git gave CRLF line ends is named so, and the advice mends it", async (box) => {
  const env = { GIT_CONFIG_GLOBAL: "/dev/null" };
  const commit =
    "git -C repo add .; git -C repo -c user.name=a -c user.email=a@example.org commit -qm x";
  const clone = (to) => `git clone -q -c core.autocrlf=true repo ${to}; chmod 600 ${to}/ca.key`;
  await box.sh(
    `trustctl ca init --dir repo; git -C repo init -q; ${commit}; ${clone("bad")}
    echo '* -text' > repo/.gitattributes; ${commit}; ${clone("good")}`,
    { env },
  );
  assert.match(
    (await box.refuses("log_invalid", `ca revoke ${A.id} --dir bad`)).message,
    /CRLF line ends/,
  );
  await box.ok(`ca revoke ${A.id} --dir good`);
}, { needs: ["git"] });

test("a thief's certificate that was merged before the theft was known is not signed again", async (box) => {
  const scene = await fleetScene(box, WITH_ROOT);
  box.copy("ca", "thief");
  await scene.ok(`ca sign ${scene.nodes.f.id} --name evil --dir @thief --out @evil.bin`);
  await scene.ok("ca export --dir @thief --bundle @thief.bundle");
  await scene.ok("crl build @thief.bundle --dir @ca");
  const rotation = await scene.json(`rotate ca --dir @ca ${WITH_ROOT} --grace 0 --reissue @out`);
  assert.deepEqual(names(rotation.reissued), ["a", "b", "c"]);
  assert.match(rotation.err, /skipped 1 certificate/);
  const renew = "ca renew --expiring 2y --include-expired --dir @ca --out-dir @renewed";
  assert.deepEqual(names((await scene.json(renew)).certificates), ["a", "b", "c"]);
});

test("the advice of a node that refuses an old copy brings the certificates back too", async (box) => {
  const scene = await laterState(box);
  await scene.ok("ca export --dir @old --bundle @old.bundle");
  const [, source] = /`trustctl ca recover (\S+)`/.exec(
    (await scene.install("a", "old.bundle")).err,
  );
  const { certificates } = await scene.json(`ca recover @${source} --dir @old`);
  assert.deepEqual(names(certificates), ["a", "d"]);
});

test("there is no round one where its bundle might lack certificates", async (box) => {
  const scene = await laterState(box, WITH_ROOT);
  await scene.ok("ca export d --dir @newest --bundle @one.bundle");
  const advice = async (line) => /Round one|one round/.exec((await scene.ok(line)).err)[0];
  const lost = (sources, dir) => advice(`ca recover ${sources} --dir @${dir} ${WITH_ROOT} --lost`);
  box.copy("newest", "copy");
  assert.equal(await lost("@one.bundle", "copy"), "Round one");
  assert.equal(await lost("@one.bundle @stick", "whole"), "Round one");
  assert.equal(await lost("@one.bundle", "empty"), "one round");
  assert.equal(await lost("@one.bundle @c", "partial"), "one round");
  box.remove("newest/audit.jsonl");
  const stick = box.hex("stick");
  assert.equal(await advice(`rotate ca --dir @newest ${WITH_ROOT} --bundle @stick`), "one round");
  assert.equal(box.hex("stick"), stick);
});

test("the order of the sources does not matter to a key from paper", async (box) => {
  const scene = await fleetScene(box);
  await scene.ok("rotate ca --dir @ca --bundle @stick");
  box.write("new/ca.key", box.read("ca/ca.key"));
  await scene.refuses("unknown_issuer", "ca recover @a --dir @new");
  assert.deepEqual(names((await scene.json("ca recover @a @stick --dir @new")).certificates), [
    "a",
    "b",
    "c",
  ]);
});

test("run again, ca recover keeps its key and takes a --next-update that is new", async (box) => {
  const scene = await fleetScene(box, WITH_ROOT);
  const line = `ca recover @a/crl.bin ${STOLEN}`;
  const outcomes = [];
  for (const flag of ["", "", " --next-update 30d", " --next-update 30d"]) {
    scene.day++;
    const { changed, rotated, crl_next_update, newest_source_at } = await scene.json(line + flag);
    outcomes.push([changed, rotated, crl_next_update, newest_source_at]);
  }
  assert.deepEqual(outcomes, [
    [true, true, null, onDay(0)],
    [false, false, null, onDay(0)],
    [true, false, onDay(33), onDay(0)],
    [false, false, onDay(33), onDay(0)],
  ]);
});

test("a CA never starts from sources that have no list", async (box) => {
  const scene = await laterState(box, WITH_ROOT);
  await scene.refuses("usage", `ca recover @a/rotations.bin --dir @ca ${WITH_ROOT} --lost`);
  await scene.ok("ca init --dir @other");
  await scene.refuses("unknown_issuer", "crl build @a/rotations.bin --dir @other");
  for (const name of ["audit.jsonl", "crl.bin"]) box.remove(`old/${name}`);
  const { err } = await scene.ok(
    `ca recover @a --dir @old ${WITH_ROOT} --stolen --keep-revoked all`,
  );
  assert.doesNotMatch(err, /with no key revoked/);
});

test("a CA with no root is not told to adopt one after a theft", async (box) => {
  const scene = await fleetScene(box);
  assert.match((await scene.refuses("usage", `ca recover @a ${STOLEN}`)).message, /a new CA/);
});

test("a lost key's list is followed however high its number is", async (box) => {
  const scene = await fleetScene(box, WITH_ROOT);
  box.write("high.bin", list(keyFrom(box.read("ca/ca.key")), 2 ** 52 + 7));
  await scene.ok("crl build @high.bin --dir @ca");
  await scene.ok(APPLY);
  await scene.install("a");
  box.remove("ca");
  const { crl_sequence } = await scene.json(`ca recover @a --dir @ca ${WITH_ROOT} --lost`);
  assert.equal(crl_sequence, 2 ** 52 + 9);
});

test("crl build warns of a source that is dated ahead of the clock", async (box) => {
  const scene = await laterState(box);
  scene.day = 4;
  assert.match((await scene.ok("crl build @stick --dir @old")).err, /1d before stick/);
});

test("a rotation's wrong date, once the log has corrected it, stops no recovery", async (box) => {
  const scene = await fleetScene(box);
  scene.day = 700;
  await scene.ok("rotate ca --dir @ca");
  scene.day = 1;
  await scene.ok("crl build --dir @ca --trust-clock");
  assert.equal((await scene.json("ca recover @a --dir @ca")).changed, false);
});
