// Debian's own sshd, ssh and ssh-keygen, on 127.0.0.1, with the files of `node peers`.
import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { userInfo } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { now, test } from "../support/sandbox.ts";
import { A, B, bundle, CA, certificate, EXPIRY, keyOf, list } from "../support/wire.ts";

const NEEDS = { needs: ["ssh", "ssh-keygen", "test -x /usr/sbin/sshd"] };
const APPLY = "ca apply fleet.csv --dir ca --bundle cluster.bundle";
const FROM_BUNDLE = `node peers --bundle cluster.bundle --ca ${CA.id}`;

function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** Serves the key in `host_key` to the users in `authorized_keys`, until it is disposed of. */
async function startSshd(box) {
  // As root it wants the folder that its service would make.
  if (Deno.uid() === 0) mkdirSync("/run/sshd", { recursive: true });
  for (let tries = 0;; tries++) {
    const port = freePort();
    box.write(
      "sshd_config",
      `ListenAddress 127.0.0.1:${port}
      HostKey ${box.path("host_key")}
      AuthorizedKeysFile ${box.path("authorized_keys")}
      AuthenticationMethods publickey
      PidFile none
      StrictModes no
      # Some of these keys are public knowledge, so a login gets one word and nothing else.
      ForceCommand echo in
      DisableForwarding yes
      # Without PAM, a root sshd refuses an account whose password is locked.
      UsePAM ${Deno.uid() === 0 ? "yes" : "no"}`,
    );
    box.write("sshd.log", "");
    const args = ["-D", "-f", box.path("sshd_config"), "-E", box.path("sshd.log")];
    const sshd = box.spawn("/usr/sbin/sshd", args, {
      stdin: "null",
      stdout: "null",
      stderr: "null",
    });
    let hasEnded = false;
    sshd.status.then(() => hasEnded = true);
    while (!hasEnded && !box.text("sshd.log").includes("Server listening")) await sleep(20);
    if (!hasEnded) return Object.assign(sshd, { port });
    assert.ok(tries < 3, box.text("sshd.log"));
  }
}

/** "in", or ssh's complaint. `alias` is the name that the host's key is looked up by. */
async function logIn(box, { port }, key, alias?) {
  const options = [
    "BatchMode=yes",
    "StrictHostKeyChecking=yes",
    "IdentitiesOnly=yes",
    "IdentityAgent=none",
    "UpdateHostKeys=no",
    "GlobalKnownHostsFile=none",
    `UserKnownHostsFile=${box.path("known_hosts")}`,
    ...alias ? [`HostKeyAlias=${alias}`] : [],
  ].flatMap((option) => ["-o", option]);
  const target = ["-p", port, "-l", userInfo().username, "127.0.0.1", "true"];
  const { out, err } = await box.exec("ssh", ["-F", "none", "-i", key, ...options, ...target]);
  return out.split("\n").at(-1) || err;
}

async function signs(box, key, principal, time?) {
  box.write("message", "release 7");
  await box.sh(`ssh-keygen -q -Y sign -f ${key} -n file < message > message.sig`);
  const when = time ? [`-Overify-time=${time}`] : [];
  const args = ["-Y", "verify", "-f", "allowed_signers", "-n", "file", "-s", "message.sig"];
  const { code } = await box.exec("ssh-keygen", [...args, ...when, "-I", principal], {
    input: "release 7",
  });
  return code === 0;
}

async function writeFiles(box, source) {
  await box.ok(`${source} --format known-hosts --out known_hosts`);
  await box.ok(`${source} --format authorized-keys --meta role=admin --out authorized_keys`);
  await box.ok(`${source} --format allowed-signers --out allowed_signers`);
}

test("a node logs in with no question, and after a revocation it cannot", async (box) => {
  await box.sh(`ssh-keygen -q -t ed25519 -N '' -f host_key
    mkdir web; trustctl key convert host_key.pub --to raw --out web/node.pub
    for name in ops edge; do
      trustctl key gen --out $name/node
      trustctl key convert $name/node.key --to openssh --private --out $name/id_ed25519
    done`);
  box.write(
    "fleet.csv",
    `name,node_id,role,ip,expires
web.example,${box.hex("web/node.pub")},edge,127.0.0.1,2090-01-01
ops,${box.hex("ops/node.pub")},admin,,2090-01-01
edge,${box.hex("edge/node.pub")},edge,,2090-01-01`,
  );
  const ca = await box.ok("ca init --dir ca");
  const deliver = async () => {
    await box.ok(`node install cluster.bundle --keys edge --ca ${ca}`);
    await writeFiles(box, "node peers --keys edge");
  };
  const revoke = async (name) => {
    await box.ok(`ca revoke ${name} --dir ca`);
    await box.ok("ca export --dir ca --bundle cluster.bundle");
    await deliver();
  };
  await box.ok(APPLY);
  await deliver();
  await using sshd = await startSshd(box);
  const ops = "ops/id_ed25519";
  assert.equal(await logIn(box, sshd, ops), "in");
  assert.equal(await logIn(box, sshd, ops, "web.example"), "in");
  assert.match(await logIn(box, sshd, ops, "edge"), /HOST IDENTIFICATION HAS CHANGED/);
  assert.match(await logIn(box, sshd, "edge/id_ed25519"), /Permission denied/);
  assert.equal(await signs(box, ops, "ops", "20891231235959Z"), true);
  assert.equal(await signs(box, ops, "ops", "20900101000000Z"), false);
  assert.equal(await signs(box, ops, "edge"), false);

  await revoke("ops");
  assert.match(await logIn(box, sshd, ops), /Permission denied/);
  assert.equal(await signs(box, ops, "ops"), false);
  await revoke("web.example");
  assert.match(await logIn(box, sshd, ops), /REVOKED HOST KEY/);
}, NEEDS);

async function loadKeys(box, files) {
  for (const [name, key] of Object.entries(files)) {
    box.write(`${name}.key`, key.seed);
    await box.ok(`key convert ${name}.key --to openssh --private --out ${name}`);
  }
}

test("sshd ends a login's key by itself, with no fresh run", async (box) => {
  await loadKeys(box, { host_key: A, user: B });
  const host = certificate(CA, A.pub, EXPIRY, [["ip", "127.0.0.1"]]);
  const user = certificate(CA, B.pub, now(), [["role", "admin"]]);
  box.write("cluster.bundle", bundle(CA, [], list(CA, 1), [host, user]));
  await writeFiles(box, `${FROM_BUNDLE} --at 2020-01-01`);
  await using sshd = await startSshd(box);
  assert.match(await logIn(box, sshd, "user"), /Permission denied/);
  assert.match(box.text("sshd.log"), /Refused by key options/);
}, NEEDS);

test("a name stays text: it makes no pattern, option or line", async (box) => {
  const intruder = keyOf(99);
  await loadKeys(box, { host_key: A, user: B, intruder });
  const intruderLine = await box.sh("ssh-keygen -y -f intruder");
  const hostile = [
    "*",
    "?ictim",
    "x,victim",
    "victim x",
    '"victim"',
    "!x,*",
    "x cert-authority",
    "@revoked",
    "#victim",
    `x\n${intruderLine}`,
    `x\nvictim ${intruderLine}`,
    `x\r${intruderLine}`,
    "|1|victim",
    A.id,
  ];
  const host = certificate(CA, A.pub, EXPIRY, [["ip", "127.0.0.1"], ["name", "*"]]);
  const keys = hostile.map((_, index) => keyOf(100 + index));
  const others = keys.map(({ pub }, index) => {
    const text = hostile[index];
    const dns = text.includes(",") ? "*" : text;
    const metadata = [["dns", dns], ["ip", dns], ["name", text], ["role", "admin"]];
    return certificate(CA, pub, EXPIRY, metadata);
  });
  const user = certificate(CA, B.pub, EXPIRY, [["name", 'a,* "b'], ["role", "admin"]]);
  box.write("cluster.bundle", bundle(CA, [], list(CA, 1), [host, user, ...others]));
  await writeFiles(box, FROM_BUNDLE);

  const words = (file, at) =>
    box.text(file).trimEnd().split("\n").map((line) => line.split(" ").at(at));
  const ids = (...more) => [...keys, ...more].map(({ id }) => id).sort();
  assert.deepEqual(words("allowed_signers", 0), ids(A, B));
  assert.deepEqual(words("authorized_keys", -1), ids(B));
  assert.deepEqual(words("known_hosts", 0), ["127.0.0.1"]);
  await box.ok(`${FROM_BUNDLE} --format shurli --out shurli`);
  assert.deepEqual(words("shurli", -1), ids(A, B));
  assert.match((await box.run(`${FROM_BUNDLE} --format known-hosts`)).err, /is left out/);

  await using sshd = await startSshd(box);
  assert.equal(await logIn(box, sshd, "user"), "in");
  assert.match(await logIn(box, sshd, "intruder"), /Permission denied/);
  assert.match(await logIn(box, sshd, "user", "victim"), /Host key verification failed/);
  assert.equal(await signs(box, "user", B.id), true);
  assert.equal(await signs(box, "user", "victim"), false);
  assert.equal(await signs(box, "intruder", "victim"), false);
}, NEEDS);
