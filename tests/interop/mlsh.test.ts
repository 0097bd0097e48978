import assert from "node:assert/strict";
import { keyPairFromSeed } from "../../lib/crypto/ed25519.ts";
import { admitRoot } from "../../lib/interop/mlsh/admission.ts";
import { signInvite } from "../../lib/interop/mlsh/invite.ts";
import { fixtureText, iso, test } from "../support/sandbox.ts";
import { A, bytes } from "../support/wire.ts";

const [INVITE, ROOT, NODE] = ["invite.expected", "admission-root", "admission-node"].map((name) =>
  JSON.parse(fixtureText(`interop/mlsh/${name}.json`))
);
const SPONSOR = "--sponsor admin/cert.pem";
/** Of cases/mlsh/cert.pem, by `openssl x509`. */
const EXPORTED = {
  id: "a62cba0d804c7cc3e2f920be68da568e578546b1b9e5b384dc75eb20b9739bfe",
  fingerprint: "4a5b55a7dda73a6d50cf60cc97ed93269ab5b8ab34cc2c105620a470139464e0",
  name: "11111111-1111-4111-8111-111111111111",
};

Deno.test("with the same nonce and time, the invite and the root's proof are MLSH's own bytes", async () => {
  const der = Uint8Array.fromBase64(fixtureText("interop/mlsh/admin/key.pem").replace(/-.*-/g, ""));
  const admin = await keyPairFromSeed(der.slice(16, 48));
  const token = await signInvite({
    clusterId: INVITE.cluster_id,
    clusterName: INVITE.cluster_name,
    sponsor: INVITE.sponsor_node_uuid,
    role: INVITE.target_role,
    expiresAt: INVITE.expires_at,
    nonce: Uint8Array.fromBase64(INVITE.nonce, { alphabet: "base64url" }),
    signalFingerprint: INVITE.signal_fingerprint,
    rootFingerprint: INVITE.root_fingerprint,
  }, admin);
  assert.equal(token, NODE.proof);
  const root = { nodeId: ROOT.node_id, fingerprint: ROOT.fingerprint, issuedAt: ROOT.issued_at };
  assert.equal((await admitRoot(root, ROOT.cluster_id, admin)).proof, ROOT.proof);
});

test("mlsh verify judges invites and both kinds of admission", async (box) => {
  box.load("interop/mlsh");
  const variants = {
    promoted: { ...NODE, role: "admin" },
    moved: { ...NODE, cluster_id: "x" },
    adopted: { ...NODE, sponsor_node_uuid: "x" },
    redated: { ...ROOT, issued_at: 1 },
    noise: { ...NODE, proof: "AAAA" },
  };
  for (const [name, value] of Object.entries(variants)) box.write(name, JSON.stringify(value));
  box.write("cut", box.text("invite.txt").slice(0, 200));
  box.write("revoked.txt", `# left\r\n${ROOT.node_id}\r\n`);
  const transcript = {
    [`invite.txt ${SPONSOR} --at ${iso(INVITE.expires_at)}`]: "ok",
    [`invite.txt ${SPONSOR} --at ${iso(INVITE.expires_at + 1)}`]: "expired",
    [`${box.text("invite.txt").trim()} ${SPONSOR}`]: "ok",
    "invite.txt --sponsor node/cert.pem": "bad_signature",
    [`invite.txt ${SPONSOR} --revoked revoked.txt`]: "revoked",
    [`admission-root.json ${SPONSOR} --root-fingerprint ${ROOT.fingerprint}`]: "ok",
    [`admission-root.json ${SPONSOR} --root-fingerprint ${NODE.fingerprint}`]: "unknown_issuer",
    "admission-root.json --sponsor node/cert.pem": "unknown_issuer",
    [`admission-node.json ${SPONSOR} --node node/cert.pem --at 2200-01-01`]: "ok",
    [`admission-node.json ${SPONSOR} --node admin/cert.pem`]: "node_mismatch",
    ...Object.fromEntries(
      ["promoted", "moved", "adopted", "redated"].map((
        name,
      ) => [`${name} ${SPONSOR}`, "bad_signature"]),
    ),
    [`noise ${SPONSOR}`]: "malformed",
    [`cut ${SPONSOR}`]: "malformed",
  };
  for (const [args, reason] of Object.entries(transcript)) {
    await (reason === "ok"
      ? box.ok(`mlsh verify ${args}`)
      : box.refuses(reason, `mlsh verify ${args}`));
  }
});

test("an invite is made from a config folder, and mlsh admit writes both kinds", async (box) => {
  box.load("interop/mlsh");
  box.copy("admin", "config/identity");
  box.write(
    "config/clusters/homelab.toml",
    `[cluster]\nid = "${ROOT.cluster_id}"\nname = "homelab"\nsignal_endpoint = "signal.example.org:4433"\nsignal_fingerprint = "${INVITE.signal_fingerprint}"\nroot_fingerprint = "${ROOT.fingerprint}"\n[node_auth]\nnode_uuid = "${ROOT.node_id}"\n`,
  );
  const url = await box.ok(`mlsh invite --config config --expires ${iso(INVITE.expires_at)}`);
  assert.match(url, /^mlsh:\/\/signal.example.org:4433\/adopt\/[\w-]+$/);
  assert.deepEqual(
    await box.json(`mlsh verify ${url} ${SPONSOR}`),
    await box.json(`mlsh verify invite.txt ${SPONSOR}`),
  );
  await box.refuses("keypair_mismatch", "mlsh invite --config config --key node/key.pem");
  await box.ok(`mlsh admit --invite invite.txt ${SPONSOR} --cert node/cert.pem --out node.json`);
  assert.deepEqual({ ...JSON.parse(box.text("node.json")), issued_at: NODE.issued_at }, NODE);
  await box.refuses(
    "bad_signature",
    "mlsh admit --invite invite.txt --sponsor node/cert.pem --cert node/cert.pem --out bad.json",
  );
  await box.ok("mlsh admit --root --config config --out root.json");
  assert.equal((await box.json(`mlsh verify root.json ${SPONSOR}`)).fingerprint, ROOT.fingerprint);
});

test("mlsh tree draws the trail and flags each fault", async (box) => {
  const uuid = (n) => `${String(n).repeat(8)}-0000-4000-8000-000000000000`;
  const identity = (n) => `--key keys/${n}.pem --cert cluster/${n}.pem`;
  const admit = async (n, sponsor, role, inviteFile = `invite${n}`) => {
    const invite = `mlsh invite ${
      identity(sponsor)
    } --cluster-id c --cluster-name c --endpoint h:1 --role ${role} --out ${inviteFile}`;
    if (!box.exists(inviteFile)) await box.ok(invite);
    await box.ok(
      `mlsh admit --invite ${inviteFile} --sponsor cluster/${sponsor}.pem --cert cluster/${n}.pem --out cluster/${n}.json`,
    );
  };
  await box.sh("mkdir keys cluster");
  for (let n = 0; n <= 9; n++) {
    await box.sh(
      `openssl req -x509 -newkey ed25519 -nodes -subj /CN=${
        uuid(n)
      } -keyout keys/${n}.pem -out cluster/${n}.pem`,
    );
  }
  await box.ok(`mlsh admit --root ${identity(1)} --cluster-id c --out cluster/1.json`);
  await admit(2, 1, "admin");
  await admit(3, 2, "node");
  await admit(4, 1, "node");
  assert.equal(
    await box.ok("mlsh tree cluster"),
    `${uuid(1)} (admin)\n├── ${uuid(2)} (admin)\n│   └── ${uuid(3)} (node)\n└── ${uuid(4)} (node)`,
  );
  await admit(5, 1, "node", "invite4");
  await admit(6, 3, "node");
  await admit(7, 8, "admin");
  await admit(8, 7, "admin");
  await admit(9, 0, "node");
  box.edit("cluster/6.json", (text) => text.replace('"role": "node"', '"role": "admin"'));
  const { nodes } = await box.refuses("problems_found", "mlsh tree cluster --revoked -", {
    input: uuid(2),
  });
  assert.deepEqual(Object.fromEntries(nodes.map(({ node_id: id, flags }) => [id[0], flags])), {
    1: [],
    2: [],
    3: ["sponsor_revoked"],
    4: ["invite_reused"],
    5: ["invite_reused"],
    6: ["sponsor_not_admin", "bad_proof"],
    7: ["cycle"],
    8: ["cycle"],
    9: ["sponsor_missing"],
  });
  assert.deepEqual(nodes.filter(({ trusted }) => trusted).map(({ node_id: id }) => id), [uuid(1)]);
}, { needs: ["openssl"] });

test("a key restored from paper is written as ring writes it", async (box) => {
  box.write("a.key", A.seed);
  await box.sh(`trustctl key backup a.key > words.txt; trustctl key recover words.txt --out again
    trustctl key convert again.key --to mlsh --private --out identity/key.pem`);
  const [opening, ...rest] = box.text("identity/key.pem").trimEnd().split("\n");
  // ring 0.17.14's ed25519_pkcs8_v2_template.der, with the seed put in and the key after it.
  const template = Uint8Array.fromHex("3051020101300506032b657004220420812100");
  assert.deepEqual(
    [opening, Uint8Array.fromBase64(rest.slice(0, -1).join("")), box.mode("identity/key.pem")],
    [
      "-----BEGIN PRIVATE KEY-----",
      bytes(template.subarray(0, 16), A.seed, template.subarray(16), A.pub),
      0o600,
    ],
  );
});

test("an identity export serves as a key and as an identity, in PEM and in JSON", async (box) => {
  box.load("cases/mlsh");
  const data = { key_pem: box.text("key.pem"), cert_pem: box.text("cert.pem") };
  box.write("export.json", JSON.stringify({ ok: true, data }));
  box.write("reversed.pem", (data.cert_pem + data.key_pem).replaceAll("\n", "\r\n"));
  await box.ok("ca init");
  for (const file of ["identity-export.pem", "export.json", "reversed.pem"]) {
    for (
      const [command, is] of [["key show", "private_key"], ["inspect", "mlsh_identity_export"]]
    ) {
      const { kind, id } = await box.json(`${command} ${file}`);
      assert.deepEqual([kind, id], [is, EXPORTED.id]);
    }
    await box.refuses("private_key", `ca sign ${file}`);
    await box.ok(`mlsh verify invite-no-root.txt --sponsor ${file}`);
    const url = await box.ok(
      "mlsh invite --key - --cluster-id c --cluster-name c --endpoint h:1",
      { input: box.read(file) },
    );
    const invite = await box.json(`mlsh verify ${url} --sponsor cert.pem`);
    assert.equal(invite.sponsor_node_uuid, EXPORTED.name);
    await box.ok(`mlsh admit --root --key ${file} --cluster-id c --out ${file}.d/root.json`);
    box.copy(file, `${file}.d/${file}`);
    const { nodes: [root] } = await box.json(`mlsh tree ${file}.d`);
    assert.deepEqual([root.fingerprint, root.trusted], [EXPORTED.fingerprint, true]);
  }
});

test("an export whose certificate is another key's is refused", async (box) => {
  box.load("cases/mlsh");
  box.write("a.key", A.seed);
  for (const form of ["mlsh", "pem"]) {
    const key = await box.ok(`key convert a.key --to ${form} --private --out -`);
    box.write("mixed.pem", `${key}\n${box.text("cert.pem")}`);
    await box.refuses("keypair_mismatch", "key show mixed.pem");
  }
  box.write("two.pem", box.text("cert.pem").repeat(2));
  assert.match((await box.rejects("malformed", "key show two.pem")).message, /2 PEM blocks/);
});

test("an invite with an empty root field is under the root that signed it", async (box) => {
  box.load("cases/mlsh");
  const verify = "mlsh verify invite-no-root.txt --sponsor cert.pem --root-fingerprint";
  assert.equal((await box.json(`${verify} ${EXPORTED.fingerprint}`)).root_fingerprint, null);
  const { message } = await box.refuses("unknown_issuer", `${verify} ${ROOT.fingerprint}`);
  assert.match(message, /names no root, and its sponsor is not the root/);
  const url = await box.ok(
    `mlsh invite --key key.pem --cert cert.pem --cluster-id c --cluster-name c --endpoint h:1 --root-fingerprint ${ROOT.fingerprint}`,
  );
  await box.refuses(
    "unknown_issuer",
    `mlsh verify ${url} --sponsor cert.pem --root-fingerprint ${EXPORTED.fingerprint}`,
  );
});
