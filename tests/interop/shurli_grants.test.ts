import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "../support/sandbox.ts";
import { HOME_ID, MASTER_ID, shurliKey, withCases } from "../support/shurli.ts";

const OWN = "--identity identity.key";
/** The folder of each grants.json that Shurli wrote, and the flags for its key. */
const HOSTS = { node: OWN, home: `${OWN} --network home`, relay: `${OWN} --relay` };

const parsed = (box, name) => JSON.parse(box.text(name));
const firstToken = (box, host) =>
  JSON.stringify(parsed(box, `${host}/grants.json`).grants[0].token);

/** Shurli's check of a file, by node:crypto and on the file's own text. */
function assertLoads(box, name, ...derivation) {
  const key = shurliKey(...derivation);
  const { version, hmac } = parsed(box, name);
  const list = /\[[^]*\]/.exec(box.text(name))[0].replace(/\n */g, "").replaceAll('": ', '":');
  assert.equal(createHmac("sha256", key).update(`v${version}${list}`).digest("hex"), hmac);
}

test("Shurli's grant is minted again byte for byte, and holds only for its peer", async (box) => {
  withCases(box);
  const minted = await box.ok(
    `shurli token mint ${OWN} --id grant-1 --location shurli-node --peer ${HOME_ID} ` +
      "--caveat service=ssh --caveat max_delegations=0",
  );
  assert.equal(minted, box.text("node-grant.txt").trim());
  const verify = `shurli token verify node-grant.txt ${OWN} --service ssh --peer`;
  await box.ok(`${verify} ${HOME_ID}`);
  await box.refuses("caveat_failed", `${verify} ${MASTER_ID}`);
});

test("a node, a node in a network and a relay each have their own grant key", async (box) => {
  withCases(box);
  for (const issuer of Object.keys(HOSTS)) {
    const peer = parsed(box, `${issuer}/grants.json`).grants[0].peer_id;
    for (const [host, flags] of Object.entries(HOSTS)) {
      const verify =
        `shurli token verify - ${flags} --peer ${peer} --service ssh --transport relay`;
      const input = firstToken(box, issuer);
      await (host === issuer
        ? box.ok(verify, { input })
        : box.refuses("bad_signature", verify, { input }));
    }
  }
});

test("minting takes one source of its key, and warns of what Shurli will not do", async (box) => {
  withCases(box);
  const vault = "--vault relay_vault.json";
  const wrong = ["--relay", `${OWN} ${vault}`, `${vault} --relay`, `${HOSTS.relay} --network home`];
  for (const flags of wrong) await box.rejects("usage", `shurli token mint ${flags}`);
  const warnings = async (flags) => (await box.run(`shurli token mint ${flags}`)).err;
  const narrow = `--peer ${HOME_ID} --expires 1d --caveat service=ssh`;
  assert.equal(await warnings(`${OWN} ${narrow}`), "");
  assert.match(await warnings(`${HOSTS.relay} ${narrow}`), /relay does not enforce "service=ssh"/);
  assert.match(await warnings(`${OWN} --caveat group=a`), /"group=a"[^]*--peer[^]*--expires/);
  assert.match(await warnings(vault), /no node or relay accepts/);
});

test("macaroon.json is read, and an empty delegate_to ends a delegation", async (box) => {
  withCases(box);
  const verify = (rest) => `shurli token verify ${rest} --vault relay_vault.json`;
  await box.ok(verify("macaroon.json --group abc --action invite"));
  await box.refuses("caveat_failed", verify("macaroon.json --group other --action invite"));
  await box.refuses("caveat_failed", verify(`empty-delegate.txt --peer ${HOME_ID}`));
  await box.ok(verify(`empty-delegate.txt --peer ${MASTER_ID}`));
  const pasted = box.text("macaroon.json");
  const { message } = await box.refuses("caveat_failed", verify(pasted));
  assert.ok(!message.includes(JSON.parse(pasted).signature.slice(0, 8)));
});

test("an installed grant has the fields of Shurli's own entry, in their order", async (box) => {
  withCases(box);
  const input = firstToken(box, "node");
  assert.equal(await box.ok(`shurli token install - ${OWN}`, { input }), "grants.json");
  const [[ours], [theirs]] = ["grants.json", "node/grants.json"].map((f) => parsed(box, f).grants);
  const ownFields = /^(auto_refresh|max_refresh.*|original_duration|data_budget)$/;
  assert.deepEqual(Object.keys(ours), Object.keys(theirs).filter((key) => !ownFields.test(key)));
  for (const key of ["peer_id", "token", "services", "max_delegations", "transports"]) {
    assert.deepEqual(ours[key], theirs[key]);
  }
  assert.equal(ours.expires_at, theirs.expires_at.replace(/\.\d+/, ""));
  assertLoads(box, "grants.json", "shurli/grants/hmac/v1");
  assert.equal(box.mode("grants.json"), 0o600);
});

test("installing keeps Shurli's other grants to the digit, and one for each peer", async (box) => {
  withCases(box);
  const before = /\{\n +"peer_id[^]*\n {4}\}/.exec(box.text("relay/grants.json"))[0];
  const mint = `shurli token mint ${HOSTS.relay} --peer ${HOME_ID} --out grant.txt --force`;
  const install = `shurli token install grant.txt ${HOSTS.relay} --config-dir relay`;
  await box.ok(`${mint} --expires 1d`);
  await box.ok(install);
  assert.equal((await box.unchanged(() => box.json(install))).changed, false);
  await box.ok(`${mint} --caveat service=a,b --caveat service=b,c`);
  await box.ok(install);
  assert.ok(box.text("relay/grants.json").includes(before));
  const { version, grants } = parsed(box, "relay/grants.json");
  assert.deepEqual([version, grants.length], [3, 2]);
  assert.deepEqual([grants[1].permanent, grants[1].services], [true, ["b"]]);
  assertLoads(box, "relay/grants.json", "shurli/relay/grants/hmac/v1");
});

test("a holder's grant goes into its pouch, beside those that Shurli put there", async (box) => {
  withCases(box);
  const issuer = "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA";
  const install = `shurli token install node-grant.txt ${OWN} --issuer ${issuer} --config-dir home`;
  await box.unchanged(() => box.refuses("node_mismatch", install));
  await box.ok(`${install} --network home`);
  const [theirs, ours] = parsed(box, "home/grant_pouch.json").entries;
  assert.deepEqual([theirs.issuer_id, ours.issuer_id, ours.services], [MASTER_ID, issuer, ["ssh"]]);
  assert.deepEqual(Object.keys(ours).filter((key) => key !== "services"), Object.keys(theirs));
  assertLoads(box, "home/grant_pouch.json", "shurli/identity/v1/ns:home", "shurli/grants/pouch/v1");
});

test("nothing is installed that Shurli would drop, or into a file that was altered", async (box) => {
  withCases(box);
  const refuses = (reason, input, flags = "") =>
    box.unchanged(() => box.refuses(reason, `shurli token install - ${OWN}${flags}`, { input }));
  const mint = (flags) => box.ok(`shurli token mint ${OWN} ${flags}`);
  const grant = box.text("node-grant.txt");
  await refuses("bad_signature", grant, " --relay");
  await refuses("policy", await mint("--caveat service=ssh"));
  await refuses(
    "policy",
    await mint(`--peer ${HOME_ID} --caveat max_delegations=1 --caveat delegate_to=${MASTER_ID}`),
  );
  for (const caveat of ["expires=2020-01-01T00:00:00Z", "service=web", "colour=red"]) {
    const narrowed = await box.ok(`shurli token attenuate node-grant.txt --caveat ${caveat}`);
    await refuses("caveat_failed", narrowed);
  }
  await refuses("bad_signature", grant, " --config-dir home");
  box.edit("node/grants.json", (text) => text.replace('"data_budget": 1', '"data_budget": 9'));
  await refuses("bad_signature", grant, " --config-dir node");
});
