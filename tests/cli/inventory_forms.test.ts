import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { A, A2, B, CA, certificate, newIds } from "../support/wire.ts";

const WEB = [
  ["web-1", "d55a4a1162dad9dd221febbc6aae8011b991743cdb8a4653704e6aa6b063e095"],
  ["web-2", "d75513a4fe1d96ee5f4608c83453d4bae7637adcc654458d5355c64d20b71759"],
];
const plan = (path, flags = "") => `ca sign --batch ${path} --out-dir certs --dry-run${flags}`;
const termsOf = ({ node_id, expires_at, metadata }) => ({ node_id, expires_at, metadata });
const planned = async (box, ...what) =>
  (await box.json(plan(...what))).certificates.map(({ node_id, metadata }) => [metadata, node_id]);

async function samples(box) {
  box.load("cases/inventories");
  await box.ok("ca init");
}

test("other tools' inventories are read as they are", async (box) => {
  await samples(box);
  const nodes = WEB.map(([name, id]) => [{ name }, id]);
  for (
    const file of [
      "id-heading.csv",
      "map.json",
      "terraform-output.json",
      "ansible.ini",
      "ansible.yml",
    ]
  ) {
    assert.deepEqual(await planned(box, file), nodes, file);
  }
  assert.deepEqual(await planned(box, "commented-name-first.csv"), [nodes[0]]);
  box.write("group_vars/all.yml", "expires: 1d");
  assert.match((await box.run(plan("ansible.ini"))).err, /group_vars\/ is not read/);
});

test("a sorted table and a password are refused, but a password holds up no revocation", async (box) => {
  await samples(box);
  await box.unchanged(async () => {
    const { message } = await box.rejects("malformed", "ca revoke --batch sorted.csv");
    assert.match(message, /lines 1, 2: a node above the header/);
    const refusal = await box.refuses("policy", "ca sign --batch password-column.csv --out-dir c");
    assert.match(refusal.problems[0], /"ansible_password" .* --columns/);
    assert.doesNotMatch(JSON.stringify(refusal), /hunter2/);
  });
  assert.deepEqual(await planned(box, "password-column.csv", " --columns name"), [
    [{ name: "web-1" }, WEB[0][1]],
  ]);
  assert.equal(await box.ok("ca revoke --batch password-column.csv"), WEB[0][1]);
});

test("a dry run says how each column was read, and expires_at sets the expiry", async (box) => {
  await samples(box);
  // The samples' own dates will pass.
  box.edit("expires_at.csv", (text) => text.replace("2027", "2090"));
  box.edit("from-ca-list.csv", (text) => text.replaceAll(",2029-", ",2090-"));
  const [{ expires_at, metadata }] = (await box.json(plan("expires_at.csv"))).certificates;
  assert.deepEqual([expires_at, metadata], [Date.UTC(2090, 0, 15) / 1000, { name: "web-1" }]);
  assert.deepEqual((await planned(box, "from-ca-list.csv"))[0], [
    { name: "web-1", rack: "12", role: "edge", site: "Paris office" },
    WEB[0][1],
  ]);
  const { err } = await box.run(plan("from-ca-list.csv", " --columns rack,role"));
  assert.deepEqual(err.split("\n").slice(0, 9), [
    "Read from-ca-list.csv as the CSV of `ca list`:",
    "  name     the name",
    "  node_id  the node's key",
    "  status   only to leave out revoked and expired nodes",
    "  expires  the expiry",
    "  left     left out",
    "  rack     metadata",
    "  role     metadata",
    "  site     left out",
  ]);
});

for (const form of ["csv", "json"]) {
  test(`ca list --${form} gives another CA the same live nodes, and revokes them`, async (box) => {
    const metadata = {
      name: "#1",
      Role: "=edge",
      role: " two\nlines\\u000a ",
      rack: "007",
      empty: "",
      status: "revoked",
      expires_at: "1d",
      profile: "none",
      reason: "bored",
      token: "'4",
    };
    const flags = Object.entries(metadata).flatMap((pair) => ["--meta", pair.join("=")]);
    flags.push("--allow-secret", "token");
    const [stranger] = newIds(1);
    await box.ok("ca init --dir old");
    await box.ok(["ca", "sign", A.id, "--dir", "old", "--expires", "2090-01-31", ...flags]);
    await box.ok("ca sign --batch - --dir old --out-dir first", {
      input: `node_id,expires\n${B.id},2090-01-31\n${A2.id},30d`,
    });
    await box.ok(`ca revoke ${B.id} ${stranger} --dir old`);
    const listed = await box.ok(`ca list --${form} --dir old --at 31d`);
    const lapsed = (await box.json("ca list --dir old")).nodes[2].expires_at;
    const stamp = (seconds) =>
      form === "json" ? seconds : new Date(seconds * 1000).toISOString().replace(".000", "");
    box.write("listed", listed.replaceAll(stamp(lapsed), stamp(1_600_000_000)));

    box.write("root.key", CA.seed);
    await box.ok("ca init --key root.key");
    await box.refuses("policy", "ca sign --batch listed --out-dir certs");
    const { err } = await box.run("ca sign --batch listed --out-dir certs --allow-secret token");
    assert.match(err, /left out 3 nodes listed as revoked or expired/);
    const sorted = Object.entries(metadata).sort(([a], [b]) => a < b ? -1 : 1);
    assert.deepEqual(box.snapshot("certs"), {
      "certs/#1-cert.bin": certificate(CA, A.pub, Date.UTC(2090, 0, 31) / 1000, sorted).toHex(),
    });

    // An expired node whose expiry lies ahead has been given a new one.
    const renewed = await box.json(plan("-", " --force"), { input: listed });
    assert.deepEqual(termsOf(renewed.certificates[1]), {
      node_id: A2.id,
      expires_at: lapsed,
      metadata: {},
    });
    const { revoked } = await box.json("ca revoke --batch listed --reason superseded");
    assert.deepEqual(
      revoked.map(({ node_id, revocation_reason }) => [node_id, revocation_reason]),
      [A.id, B.id, A2.id, stranger].map((id) => [id, "superseded"]),
    );
  });
}

test("a folder of keys and requests is an inventory", async (box) => {
  await box.ok("ca init");
  box.write("in/a.pub", A.pub);
  box.write("in/a.key", A.seed);
  box.write("in/._a.pub", "a Mac's resource fork");
  box.write("in/b/node.pub", B.pub);
  box.write("in/b/node.key", B.seed);
  box.write("in/notes.txt", "");
  box.copy("ca.pub", "in/ca.pub");
  box.write("c.key", A2.seed);
  await box.ok("key request --key c.key --name admin --meta expires=9y --out in/c-request.bin");
  box.write("in/c.pub", A2.pub);
  assert.deepEqual(await planned(box, "in"), [
    [{ name: "a" }, A.id],
    [{ name: "b" }, B.id],
    [{ name: "c" }, A2.id],
  ]);
  const { err } = await box.run(plan("in"));
  assert.match(err, /left out, .*: notes.txt\n.* without --accept-meta/);

  const request = box.read("in/c-request.bin");
  box.write("in/d.bin", request.with(-1, request.at(-1) ^ 1));
  box.write("in/e.bin", B.pub);
  box.write("in/f.pub", A.seed);
  box.write("in/a/node.pub", B.pub);
  const { problems } = await box.unchanged(async () =>
    JSON.parse((await box.run("ca sign --batch in --out-dir certs --json")).out)
  );
  const causes = [
    /a.node.pub and a.pub have the same name/,
    /d.bin: .*signature/,
    /e.bin/,
    /f.pub/,
  ];
  assert.equal(problems.length, causes.length, problems.join("\n"));
  causes.forEach((cause, index) => assert.match(problems[index], cause));
});

test("an SSH key that is commented out or marked as revoked is not signed", async (box) => {
  await box.ok("ca init");
  const [first, second] = await Promise.all(
    [A, B].map(({ pub }, index) => {
      box.write(`${index}.pub`, pub);
      return box.ok(`key convert ${index}.pub --to openssh`);
    }),
  );
  box.write("ids", `${first} a@host\n# ${second}\n  #${second}\n`);
  assert.deepEqual(await planned(box, "ids"), [[{}, A.id]]);
  for (
    const marked of [`@revoked * ${second}`, `@cert-authority * ${second}`, `@revoked ${B.id}`]
  ) {
    const { code, err } = await box.run(plan("-"), { input: `${first}\n${marked}` });
    assert.notEqual(code, 0, marked);
    assert.match(err, /line 2: /);
  }
});
