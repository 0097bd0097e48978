import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { A, B } from "../support/wire.ts";

const nodesOf = (views) => views.map(({ node_id, metadata }) => [node_id, metadata]);

test("--group picks the hosts to apply, sign and revoke", async (box) => {
  await box.ok("ca init");
  box.write(
    "hosts",
    `jump\n[web]\na node_id=${A.id}\n[db]\nb node_id=${B.id}\n[nodes:children]\nweb\ndb`,
  );
  const { problems } = await box.rejects("malformed", "ca apply hosts");
  assert.match(problems.join(), /^host "jump": .* --group$/);
  const { certificates } = await box.json("ca sign --batch hosts --group db --out-dir certs");
  assert.deepEqual(nodesOf(certificates), [[B.id, { name: "b" }]]);
  const { added } = await box.json("ca apply hosts --group nodes");
  assert.deepEqual(nodesOf(added), [[A.id, { name: "a" }]]);
  assert.equal(await box.ok("ca revoke --batch hosts --group web"), A.id);
});

test("of a PKCS#10 request in a folder or a cell, only the key is taken", async (box) => {
  await box.ok("ca init");
  const id = await box.sh(`mkdir in; cd in
    openssl req -new -newkey ed25519 -nodes -keyout key.pem -subj /CN=admin -out web.csr
    openssl req -in web.csr -outform DER -out ../web.der
    openssl pkey -in key.pem -pubout -outform DER | tail -c 32 | od -An -tx1 | tr -d ' \\n'`);
  const pem = box.text("in/web.csr");
  const planned = async (source, options?) =>
    nodesOf((await box.json(`ca apply ${source} --dry-run --accept-meta`, options)).added);
  assert.deepEqual(await planned("in"), [[id, { name: "web" }]]);
  assert.deepEqual(await planned("-", { input: `name,csr\nweb,"${pem}"` }), [[id, {
    name: "web",
  }]]);

  const der = box.read("web.der");
  const forged = der.with(-1, der.at(-1) ^ 1);
  box.write("in/web.csr", forged);
  await box.refuses("bad_signature", "ca apply in");
  const cell = pem.replace(/(?<=-\n)[^-]+/, `${forged.toBase64()}\n`);
  await box.refuses("bad_signature", "ca apply -", { input: JSON.stringify({ web: cell }) });
  await box.sh(`openssl req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \\
    -keyout /dev/null -subj /CN=web -out in/web.csr`);
  await box.rejects("unsupported_key", "ca apply in");
}, { needs: ["openssl"] });

test("a request in a folder may be in base64", async (box) => {
  await box.ok("ca init");
  box.write("a.key", A.seed);
  await box.ok("key request --key a.key --out request.bin");
  box.write("in/a.req", `${box.read("request.bin").toBase64()}\n`);
  assert.deepEqual(nodesOf((await box.json("ca apply in")).added), [[A.id, { name: "a" }]]);
});
