// Runs every `sh` block of the docs, a page at a time. A line that ends in `# exit 1: reason` must
// fail in just that way; any other must succeed. Blocks marked `bash` are only shown.
import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { LIMITS } from "../lib/limits.ts";
import { reference } from "../scripts/reference.ts";
import { installYkman } from "./support/factors.ts";
import { listNodes, makeNodes } from "./support/fleet.ts";
import { CHEAP, PASSPHRASE, ROOT, test } from "./support/sandbox.ts";
import { A } from "./support/wire.ts";

const PAGES = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)];
const NEEDS = { "docs/formats.md": ["openssl"], "docs/mlsh.md": ["openssl"] };

const read = (page) => Deno.readTextFileSync(join(ROOT, page));
const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, "gm"))].map(([, code]) =>
    code
  );

const EXPECT = `expect() {
  local status=0
  eval "$3" 2> .stderr || status=$?
  [ $status = "$1" ] && grep -q "\\[$2\\]" .stderr || { cat .stderr >&2; echo "not $2: $3" >&2; exit 1; }
}\n`;

for (const page of PAGES.filter((name) => blocks(name, "sh").length > 0)) {
  test(`the commands in ${page} do what it says`, async (box) => {
    const script = blocks(page, "sh").join("").replace(
      /^(.+?) +# exit (\d): (\w+).*$/gm,
      "expect $2 $3 '$1'",
    );
    await box.sh(EXPECT + script, { env: PASSPHRASE });
  }, { needs: NEEDS[page] });
}

test(
  "the Python in docs/formats.md opens sealed keys with libsodium and the reference Argon2",
  async (box) => {
    box.write("unseal.py", blocks("docs/formats.md", "python")[0]);
    const env = { TRUSTCTL_PASSPHRASE: "cafe\u0301" };
    installYkman(box);
    for (const flags of ["", " --totp --yubikey 2"]) {
      box.write("node.key", A.seed);
      await box.ok(`key seal node.key${flags}`, { env });
      assert.equal(
        await box.sh("/usr/bin/python3 unseal.py node.key", { input: "cafe\u0301\n" }),
        A.seed.toHex(),
      );
    }
  },
  { needs: ["/usr/bin/python3 -c 'import nacl, argon2'", "openssl"] },
);

test("the example in docs/library.md runs with read permission alone", async (box) => {
  box.write(
    "example.ts",
    blocks("docs/library.md", "ts")[0].replace(
      '"trustctl"',
      JSON.stringify(join(ROOT, "lib/mod.ts")),
    ),
  );
  await box.sh(`trustctl key gen; id=$(trustctl ca init --dir ca)
    trustctl ca sign node.pub --meta role=edge --dir ca; trustctl rotate ca --dir ca
    trustctl ca export --dir ca --bundle cluster.bundle; trustctl node install cluster.bundle --ca $id`);
  const run = async () =>
    (await box.exec(Deno.execPath(), [
      "run",
      "--check",
      "--allow-read",
      "--config",
      join(ROOT, "deno.json"),
      "example.ts",
    ])).out;
  assert.equal(await run(), "admitted as edge");
  await box.sh(
    "trustctl ca revoke node.pub --dir ca; trustctl ca export --dir ca --bundle cluster.bundle",
  );
  assert.equal(await run(), "refused: revoked");
});

/** Three nodes with keys, a sealed CA, and the inventory that docs/automation.md expects. */
async function automatedFleet(box) {
  Object.assign(box.env, PASSPHRASE);
  const nodes = makeNodes(box, ["web-1", "web-2", "db-1"]);
  listNodes(box, nodes);
  box.env.CA_ID = await box.ok(`ca init --dir ca --seal ${CHEAP}`);
  return nodes;
}

test(
  "the playbook in docs/automation.md enrolls a fleet, and changes nothing twice",
  async (box) => {
    const nodes = await automatedFleet(box);
    box.write("fleet.yml", blocks("docs/automation.md", "yaml")[0]);
    const hosts = Object.keys(nodes).map((name) => `${name} keys_dir=${box.path(name)}`);
    box.write("hosts", `[nodes]\n${hosts.join("\n")}\n[nodes:vars]\nansible_connection=local\n`);
    const env = {
      HOME: box.dir,
      LC_ALL: "C.UTF-8",
      ANSIBLE_PYTHON_INTERPRETER: "/usr/bin/python3",
    };
    const play = async () => {
      const report = await box.sh('ansible-playbook -i hosts fleet.yml -e "ca_id=$CA_ID"', { env });
      return [...report.matchAll(/^(\S+) +: ok=\d+ +changed=(\d+)/gm)].map(([, host, n]) =>
        `${host} ${n}`
      );
    };
    assert.deepEqual(await play(), ["db-1 2", "localhost 1", "web-1 2", "web-2 2"]);
    await box.ok("verify web-1/node-cert.bin web-2/node-cert.bin --dir db-1");
    assert.deepEqual(await play(), ["db-1 0", "localhost 0", "web-1 0", "web-2 0"]);
    // web-1 leaves the inventory. Then web-2 is revoked, and wrongly stays in it.
    const playOnDb = () =>
      box.exec("ansible-playbook", [
        "-i",
        "hosts",
        "fleet.yml",
        "-e",
        `ca_id=${box.env.CA_ID}`,
        "--limit",
        "localhost,db-1",
      ], { env });
    listNodes(box, { "web-2": nodes["web-2"], "db-1": nodes["db-1"] });
    assert.equal((await playOnDb()).code, 0);
    await box.refuses("revoked", "verify web-1/node-cert.bin --dir db-1");
    await box.ok("ca revoke web-2 --dir ca");
    assert.equal((await playOnDb()).code, 2);
    await box.refuses("revoked", "verify web-2/node-cert.bin --dir db-1");
  },
  { needs: ["ansible-playbook"] },
);

test("the pipeline script in docs/automation.md follows the inventory", async (box) => {
  const nodes = await automatedFleet(box);
  box.write("pipeline.sh", blocks("docs/automation.md", "bash")[0]);
  // Stands in for ssh: a host is a folder here.
  box.write("bin/ssh", '#!/bin/sh\nexport TRUSTCTL_KEYS=$1; shift; exec "$@"\n', 0o755);
  const env = { PATH: `${box.path("bin")}:${box.env.PATH}` };
  const run = () => box.exec("sh", ["pipeline.sh", ...Object.keys(nodes)], { env });
  assert.equal((await run()).code, 0);
  const again = await box.unchanged(run);
  assert.deepEqual([again.code, again.out.match(/^No changes/gm).length], [0, 4]);
  listNodes(box, { "web-2": nodes["web-2"], "db-1": nodes["db-1"] });
  const pruned = await run();
  assert.deepEqual([pruned.code, /\[revoked\]/.test(pruned.err)], [1, true]);
  await box.refuses("revoked", "verify web-1/node-cert.bin --dir db-1");
  await box.ok("ca revoke web-2 --dir ca");
  assert.match((await run()).err, /1 problem; nothing was changed/);
  await box.refuses("revoked", "verify web-2/node-cert.bin --dir db-1");
});

Deno.test("docs/commands.md is what `deno task reference` writes", async () => {
  assert.equal(read("docs/commands.md"), await reference());
});

Deno.test("docs/limits.md states every limit", () => {
  for (const [name, value] of Object.entries(LIMITS)) {
    const bytes = name.endsWith("Kib") ? value * 1024 : name.endsWith("Bytes") ? value : 0;
    const size = bytes >= 2 ** 20 ? `${bytes / 2 ** 20} MiB` : `${bytes / 1024} KiB`;
    assert.ok(read("docs/limits.md").includes(bytes ? size : value.toLocaleString("en")), name);
  }
});

Deno.test("the manual and the source have no other words for those of the glossary", () => {
  const synonyms =
    /(?<!--)\bCA key|trust anchor|signer key|grace period|audit log|rotation chain|(CA|node)'s folder/i;
  const sources = ["lib", "commands"].flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true }).map((name) => `${top}/${name}`)
  ).filter((path) => path.endsWith(".ts"));
  for (const path of [...PAGES, ...sources]) {
    assert.equal(synonyms.exec(read(path))?.[0], undefined, path);
  }
});

const headingsOf = (page) =>
  read(page).match(/(?<=^#+ ).*/gm).map((title) =>
    title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
  );

Deno.test("every link leads to a file and a heading, and the README lists every page", () => {
  for (const page of PAGES) {
    for (const [link, file, heading] of read(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)) {
      const target = file ? join(dirname(page), file) : page;
      assert.ok(existsSync(join(ROOT, target)), `${page}: ${link}`);
      if (heading) assert.ok(headingsOf(target).includes(heading), `${page}: ${link}`);
    }
    if (page !== "README.md") assert.ok(read("README.md").includes(`](${page})`), page);
  }
});
