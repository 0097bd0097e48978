import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { A, A2, B, CA2, CA3 } from "../support/wire.ts";

const DAY = 86_400;

async function fleet(box) {
  await box.ok("ca init");
  const input =
    `node_id,name,expires,role\n${A.id},soon,10d,edge\n${B.id},late,2090-01-31,db\n${A2.id},gone,10d,edge\n`;
  await box.ok("ca sign --batch - --out-dir certs", { input });
  await box.ok("ca revoke gone");
}

const names = async (box, flags) =>
  (await box.json(`ca list ${flags}`)).nodes.map(({ name }) => name);

test("ca list filters by status, expiry and metadata", async (box) => {
  await fleet(box);
  assert.match(
    await box.ok("ca list"),
    new RegExp(
      `^NAME +ID +STATUS +LEFT\nsoon +${A.id} +valid +(10d|9d23h)\n.*\ngone +${A2.id} +revoked +-$`,
    ),
  );
  assert.deepEqual(await names(box, "--status valid"), ["soon", "late"]);
  assert.deepEqual(await names(box, "--expiring 30d"), ["soon"]);
  assert.deepEqual(await names(box, "--meta role=edge"), ["soon", "gone"]);
  assert.deepEqual(await names(box, "--status expired --at 11d"), ["soon"]);
  await box.ok("rotate ca --grace 20d");
  assert.deepEqual(await names(box, "--expiring 30d"), ["soon", "late"]);
  assert.deepEqual(await names(box, "--status retired --at 21d"), ["late"]);
});

test("CSV cells stay text in a spreadsheet", async (box) => {
  await box.ok("ca init");
  const meta = ["a==1+1", "b=@SUM(A1)", "c=007", "d=1e5", "e=x;=2", 'f=say "hi", ok', "status=mine"]
    .flatMap((pair) => ["--meta", pair]);
  await box.ok(["ca", "sign", A.id, "--expires", "2090-01-31", ...meta]);
  assert.deepEqual((await box.ok("ca list --csv --at 2090-01-30")).split("\n"), [
    "name,node_id,status,expires,left,a,b,c,d,e,f,meta.status",
    `,${A.id},valid,2090-01-31T00:00:00Z,1d,'=1+1,'@SUM(A1),'007,'1e5,"x;=2","say ""hi"", ok",mine`,
  ]);
});

test("ca status is one screen, and --warn exits 1 for cron", async (box) => {
  await fleet(box);
  const screen = await box.ok("ca status --warn 5d");
  assert.match(screen, /2 valid, 0 expired, 0 retired, 1 revoked[^]*2090-01 +#+ 1/);
  assert.ok(screen.split("\n").length <= 24);
  assert.equal((await box.refuses("expiring", "ca status --warn 30d")).counts.valid, 2);
  await box.ok("crl build --next-update 2d");
  assert.match((await box.refuses("expiring", "ca status --warn 5d")).message, /crl.bin/);
});

test("ca renew keeps metadata, skips the revoked, and is safe to run twice", async (box) => {
  await fleet(box);
  assert.equal(await box.ok("ca renew --expiring 30d --out-dir new"), "new/soon-cert.bin");
  assert.deepEqual((await box.json("verify new --at 364d")).results[0].metadata, {
    name: "soon",
    role: "edge",
  });
  await box.unchanged(async () => {
    for (const which of ["--expiring 30d", "--expiring 2y", "soon", "soon gone"]) {
      assert.equal(await box.ok(`ca renew ${which} --out-dir new`), "");
    }
    await box.refuses("revoked", "ca renew gone --out-dir new");
    await box.refuses("unknown_node", `ca renew ${CA2.id} --out-dir new`);
    await box.refuses("exists", "ca renew late --out-dir certs");
  });
});

test("a lapsed node is renewed only when asked for", async (box) => {
  await fleet(box);
  await box.ok("rotate ca --grace 0");
  const { out, err } = await box.run("ca renew --expiring 30d --out-dir new");
  assert.deepEqual([out, /skipped 2 lapsed/.test(err)], ["", true]);
  assert.equal(
    (await box.json("ca renew --expiring 30d --include-expired --out-dir new")).count,
    2,
  );
  await box.ok("verify new");
});

test("a name that two live keys share is an error that lists both", async (box) => {
  await fleet(box);
  await box.ok(`ca sign ${CA2.id} --name soon --expires 10d`);
  for (
    const line of [
      "ca revoke soon",
      "ca renew soon --out-dir new",
      "ca export soon --out-dir new",
      "ca sign soon",
    ]
  ) {
    assert.match(
      (await box.refuses("ambiguous_name", line)).message,
      new RegExp(`${A.id}, ${CA2.id}`),
    );
  }
  await box.ok("ca renew --expiring 30d --out-dir new");
  assert.deepEqual(box.list("new"), [`${A.id}-cert.bin`, `${CA2.id}-cert.bin`]);
  await box.ok(`ca revoke ${A.id}`);
  assert.equal(await box.ok("ca revoke soon"), CA2.id);
});

test("trustctl.toml sets lifetimes, required metadata and profiles", async (box) => {
  await box.ok("ca init");
  box.write(
    "trustctl.toml",
    `default_lifetime = "30d"\nmax_lifetime = "90d"\nrequired_metadata = ["role"]\n[profiles.edge]\nlifetime = "7d"\nmetadata = { role = "edge", zone = "a" }\n`,
  );
  const lastTerms =
    () => [(box.log().at(-1).expires_at - box.log().at(-1).time) / DAY, box.log().at(-1).metadata];
  await box.ok(`ca sign ${A.id} --meta role=db --out a.bin`);
  assert.deepEqual(lastTerms(), [30, { role: "db" }]);
  await box.ok(`ca sign ${A.id} --meta role=db --expires 90d --out b.bin`);
  await box.ok("ca sign --batch - --out-dir certs", {
    input: `node_id,profile,zone\n${CA3.id},edge,b`,
  });
  assert.deepEqual(lastTerms(), [7, { role: "edge", zone: "b" }]);
  await box.ok(`ca renew ${CA3.id} --out-dir new`);
  assert.deepEqual(lastTerms(), [7, { role: "edge", zone: "b" }]);
  for (
    const flags of [
      "--meta role=db --expires 90d1s",
      "--name no-role",
      "--meta role=",
      "--profile core",
    ]
  ) {
    await box.refuses("policy", `ca sign ${B.id} ${flags}`);
  }
  await box.refuses("policy", `ca renew ${A.id} --expires 1y --out-dir new`);
  const faults = {
    'max_lifetme = "1d"': /max_lifetme/,
    '[profiles.x]\nttl = "1d"': /profiles.x.ttl/,
    "max_lifetime = 30": /must be a string/,
    "max_lifetime = ": /line 1/,
    'max_lifetime = "1d"\ndefault_lifetime = "2d"': /longer than/,
  };
  for (const [text, message] of Object.entries(faults)) {
    box.write("trustctl.toml", text);
    assert.match((await box.rejects("malformed", `ca sign ${B.id}`)).message, message);
  }
  await box.ok(`ca revoke ${A.id}`);
});
