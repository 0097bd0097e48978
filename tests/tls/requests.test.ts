// PKCS#10 requests and `inspect`, on files that OpenSSL made.
import assert from "node:assert/strict";
import { now, test } from "../support/sandbox.ts";

const NEEDS = { needs: ["openssl"] };
const REQUEST = "openssl req -new -noenc -subj /CN=admin/OU=root -addext subjectAltName=DNS:bank";

/** Returns the key's id, as OpenSSL gives it. */
async function request(box, name) {
  await box.sh(`${REQUEST} -newkey ed25519 -keyout ${name}.pem -out ${name}.csr 2> /dev/null
    openssl req -in ${name}.csr -outform DER -out ${name}.der
    openssl pkey -in ${name}.pem -pubout -outform DER -out ${name}.spki`);
  return box.hex(`${name}.spki`).slice(-64);
}

test("a request gives its key and nothing else, and its signature must hold", async (box) => {
  const [id, other] = [await request(box, "a"), await request(box, "b")];
  await box.ok("ca init --dir ca --tls");
  const signed = await box.json("ca sign a.csr --dir ca --accept-meta");
  assert.deepEqual([signed.node_id, signed.metadata], [id, {}]);

  box.write("requests/db-1.csr", box.read("b.der"));
  const { added } = await box.json("ca apply requests --dir ca --accept-meta");
  assert.deepEqual(added.map(({ node_id, metadata }) => [node_id, metadata]), [
    [other, { name: "db-1" }],
  ]);

  box.write("swapped.der", Uint8Array.fromHex(box.hex("a.der").replace(id, other)));
  box.copy("swapped.der", "requests/db-1.csr");
  await box.sh(
    `${REQUEST} -newkey ec -pkeyopt group:P-256 -keyout ec.pem -out ec.csr 2> /dev/null`,
  );
  await box.unchanged(async () => {
    await box.refuses("bad_signature", "ca sign swapped.der --dir ca --out new.bin");
    assert.match((await box.run("ca apply requests --dir ca")).err, /db-1.csr.*was changed/);
    const { message } = await box.rejects("unsupported_key", "ca sign ec.csr --dir ca");
    assert.match(message, /ECDSA.*only Ed25519/);
  });
}, NEEDS);

test("inspect explains certificates, CRLs and requests", async (box) => {
  const id = await request(box, "a");
  await box.sh(`trustctl ca init --tls; trustctl ca sign "$(trustctl key gen)" --name gone
    trustctl ca export gone --out-dir gone; trustctl ca revoke gone; trustctl rotate ca
    trustctl ca sign a.csr --name db-1 --meta role=storage --meta ip=::1,10.0.0.1 --expires 2051-01-01
    trustctl ca export db-1 --out-dir out; openssl crl -in out/crl.pem -outform DER -out crl.der`);
  const serialOf = async (file) =>
    (await box.sh(`openssl x509 -in ${file} -noout -serial`)).slice("serial=".length).toLowerCase();

  const { certificates } = await box.json("inspect out/ca.pem");
  assert.deepEqual(certificates.map(({ is_ca, expires_at }) => [is_ca, expires_at === null]), [
    [true, true],
    [true, false],
  ]);
  const [newest, old] = certificates.map(({ common_name }) => common_name);
  const { fingerprint: _, mlsh_fingerprint: __, starts_at, ...view } = await box.json(
    "inspect out/cert.pem",
  );
  assert.ok(starts_at <= now() - 3600);
  assert.deepEqual(view, {
    ok: true,
    kind: "x509_certificate",
    id,
    common_name: "db-1",
    role: "storage",
    dns: ["db-1"],
    ip: ["::1", "10.0.0.1"],
    is_ca: false,
    issuer: newest,
    serial: await serialOf("out/cert.pem"),
    expires_at: Date.UTC(2051, 0) / 1000,
    verified: false,
  });
  const gone = [await serialOf("gone/cert.pem")];
  const { crls } = await box.json("inspect out/crl.pem");
  assert.deepEqual(crls.map(({ issuer, sequence, serials }) => [issuer, sequence, serials]), [
    [newest, 3, gone],
    [old, 2, gone],
  ]);
  assert.equal((await box.json("inspect crl.der")).kind, "x509_crl");
  const asked = await box.json("inspect a.csr");
  assert.deepEqual([asked.kind, asked.id], ["x509_request", id]);
}, NEEDS);

test("a node's own request never chooses its host names or addresses for TLS", async (box) => {
  await box.sh(`trustctl key gen --out a/node; trustctl ca init --dir ca --tls
    trustctl ca init --dir plain
    trustctl key request --keys a --meta dns=bank --meta ip=10.0.0.1 --meta rack=7 --out in/a.req`);
  const own = "--meta dns=a.example --meta ip=10.0.0.1";
  for (const command of ["ca sign in/a.req --out a.bin", "ca apply in"]) {
    for (const ca of ["ca", ...command.includes("apply") ? ["plain --tls"] : []]) {
      const { problems } = await box.unchanged(() =>
        box.refuses("policy", `${command} --accept-meta --dir ${ca}`)
      );
      assert.deepEqual(problems.map((text) => /asks for (\w+)/.exec(text)[1]), ["dns", "ip"]);
    }
    await box.ok(`${command} --accept-meta --dir plain --dry-run`);
    await box.ok(`${command} --accept-meta --dir ca ${own} --dry-run`);
  }
});
