// lib/x509's certificates and CRLs, as three readers that we did not write see them.
import assert from "node:assert/strict";
import { describeX509 } from "../../commands/inspect/x509.ts";
import { keyPairFromSeed, verifierFor } from "../../lib/crypto/ed25519.ts";
import { attempt, TrustError } from "../../lib/errors.ts";
import { hostsOf } from "../../lib/formats/hosts.ts";
import { signCaCertificate } from "../../lib/x509/ca_certificate.ts";
import { signCrl } from "../../lib/x509/crl.ts";
import { signStamp, x509Of, x509Problems } from "../../lib/x509/node_certificate.ts";
import { verifyPkcs10 } from "../../lib/x509/request.ts";
import { blocksOf, readTrustFiles, writeTrustFiles } from "../../lib/x509/trust_files.ts";
import { now, test } from "../support/sandbox.ts";
import { A, B, CA, CA2 } from "../support/wire.ts";

const NEEDS = { needs: ["openssl", "certtool", "/usr/bin/python3 -c 'import cryptography'"] };
const [NOW, DAY] = [now(), 86_400];
const [LAST_OF_2049, LAST_OF_9999] = [2_524_607_999, 253_402_300_799];
const NO_HOST = `${A.id.slice(0, 32)}.${A.id.slice(32)}.invalid`;
const LONGEST_HOST = `${"a".repeat(63)}.`.repeat(3) + "b".repeat(61);
const MANY_HOSTS = Array.from({ length: 900 }, (_, index) => `host-${index}.example`);

const [old, newest] = await Promise.all([CA, CA2].map(({ seed }) => keyPairFromSeed(seed)));
const termsOf = (metadata, expiresAt = NOW + DAY) => (
  { node: A.id, expiresAt, metadata: new Map(Object.entries(metadata)) }
);
const issue = async (terms, signer = newest) =>
  await x509Of(terms, await verifierFor(signer.publicKey), await signStamp(terms, signer, NOW));

/** `old` is in its grace for a day, and each key has revoked `entries`. */
async function writeTrust(box, entries = [], nextUpdate = Infinity) {
  const issuers = await Promise.all([newest, old].map(async (pair) => ({
    certificate: await signCaCertificate(
      { key: pair.publicKey, notAfter: pair === old ? NOW + DAY : Infinity },
      newest,
      NOW,
    ),
    crl: await signCrl({ number: 128, thisUpdate: NOW - 60, nextUpdate, entries }, pair),
  })));
  const { caPem, crlPem } = writeTrustFiles(issuers);
  box.write("ca.pem", caPem);
  box.write("crl.pem", crlPem);
}

const OPENSSL = "openssl verify -x509_strict -crl_check_all -CAfile ca.pem -CRLfile crl.pem";
const CERTTOOL = "certtool --verify --load-ca-certificate ca.pem --load-crl crl.pem --infile";

const PYTHON = `
import calendar, json, sys
from cryptography import x509
seconds = lambda date: calendar.timegm(date.timetuple())
read = lambda path: open(path, "rb").read()
ca, crl = x509.load_pem_x509_certificate(read("ca.pem")), x509.load_pem_x509_crl(read("crl.pem"))
ca.public_key().verify(crl.signature, crl.tbs_certlist_bytes)
assert crl.issuer == ca.subject
def view(path):
    cert = x509.load_pem_x509_certificate(read(path))
    ca.public_key().verify(cert.signature, cert.tbs_certificate_bytes)
    value = lambda kind: cert.extensions.get_extension_for_class(kind).value
    assert cert.issuer == ca.subject and 0 < cert.serial_number < 2 ** 159
    assert not value(x509.BasicConstraints).ca and value(x509.KeyUsage).digital_signature
    assert [use._name for use in value(x509.ExtendedKeyUsage)] == ["serverAuth", "clientAuth"]
    assert value(x509.AuthorityKeyIdentifier).authority_cert_serial_number is None
    return {
        "subject": [[part.rfc4514_attribute_name, part.value] for part in cert.subject],
        "names": [str(name.value) for name in value(x509.SubjectAlternativeName)],
        "validity": [seconds(cert.not_valid_before), seconds(cert.not_valid_after)],
    }
print(json.dumps({
    "certificates": [view(path) for path in sys.argv[1:]],
    "number": crl.extensions.get_extension_for_class(x509.CRLNumber).value.crl_number,
    "next_update": seconds(crl.next_update),
    "revoked": [
        ["%x" % entry.serial_number, seconds(entry.revocation_date)]
        + [extension.value.reason.value for extension in entry.extensions] for entry in crl],
}))`;

async function python(box, files) {
  box.write("read.py", PYTHON);
  return JSON.parse(await box.sh(`/usr/bin/python3 read.py ${files.join(" ")}`));
}

const HOSTILE = "a,O=system:masters/CN=root+OU=x\n*.example";
/** The metadata, and then the OU, CN and other names that it must give. */
const CASES = [
  [{ name: "Web-1", role: "edge" }, "edge", "Web-1", ["web-1"]],
  [{}, null, A.id, [NO_HOST]],
  [{ name: "", role: "" }, null, A.id, [NO_HOST]],
  [{ name: "barrel@db.example" }, null, "barrel@db.example", ["db.example"]],
  [{ name: "barrel@10.0.0.7" }, null, "barrel@10.0.0.7", [NO_HOST, "10.0.0.7"]],
  [{ name: "*.example.com" }, null, "*.example.com", [NO_HOST]],
  [{ name: HOSTILE, role: HOSTILE }, HOSTILE, HOSTILE, [NO_HOST]],
  [{ name: "admin\0x" }, null, A.id, [NO_HOST]],
  [{ name: "Zürich 東京", role: "é".repeat(64) }, "é".repeat(64), "Zürich 東京", [NO_HOST]],
  [{ name: "n".repeat(64) }, null, "n".repeat(64), [NO_HOST]],
  [{ name: "é".repeat(65) }, null, A.id, [NO_HOST]],
  [{ name: LONGEST_HOST }, null, A.id, [LONGEST_HOST]],
  [{ dns: MANY_HOSTS.join(",") }, null, A.id, MANY_HOSTS],
  [
    { name: "db", dns: "DB, db.example,", ip: "10.0.0.1, ::1,2001:DB8:0:0:1::,64:ff9b::1.2.3.4" },
    null,
    "db",
    ["db", "db.example", "10.0.0.1", "::1", "2001:db8:0:0:1::", "64:ff9b::102:304"],
  ],
];

test("a certificate says what its metadata says, and a name stays text", async (box) => {
  await writeTrust(box);
  const ends = [LAST_OF_2049, LAST_OF_2049 + 1, LAST_OF_9999 + DAY];
  const files = [];
  for (const [index, [metadata]] of CASES.entries()) {
    assert.deepEqual(x509Problems(termsOf(metadata).metadata), []);
    box.write(`${index}.pem`, (await issue(termsOf(metadata, ends[index]))).pem);
    files.push(`${index}.pem`);
  }
  for (const use of ["sslserver", "sslclient"]) {
    await box.sh(`${OPENSSL} -purpose ${use} ${files.join(" ")}`);
  }
  await box.sh(files.map((file) => `${CERTTOOL} ${file}`).join("\n"));
  assert.deepEqual(await python(box, files), {
    certificates: CASES.map(([, unit, name, names], index) => ({
      subject: [...unit ? [["OU", unit]] : [], ["CN", name]],
      names,
      validity: [NOW - 3600, Math.min(ends[index] ?? NOW + DAY, LAST_OF_9999)],
    })),
    number: 128,
    next_update: LAST_OF_9999,
    revoked: [],
  });
  await box.sh(`${OPENSSL} -verify_hostname web-1 0.pem
    ${OPENSSL} -verify_hostname www.example.com 5.pem > out 2>&1 && exit 1
    grep "hostname mismatch" out`);
}, NEEDS);

test("a CRL revokes for all three readers, and a grace ends by itself", async (box) => {
  const [good, bad, early] = await Promise.all(
    [newest, newest, old].map((signer) => issue(termsOf({}, NOW + 9 * DAY), signer)),
  );
  const entries = [bad.serial, "41".repeat(16), "42".repeat(16), "43".repeat(16), "7f".repeat(16)]
    .map((serial, index) => ({ serial, revokedAt: NOW - 99, reason: [1, 0, 2, 3, 200][index] }));
  await writeTrust(box, entries, LAST_OF_2049 + 1);
  Object.entries({ good, bad, early }).forEach(([name, { pem }]) => box.write(`${name}.pem`, pem));
  await box.sh(`${OPENSSL} good.pem early.pem; ${CERTTOOL} good.pem; ${CERTTOOL} early.pem`);
  const said = (command) => box.sh(`! ${command} 2>&1`);
  assert.match(await said(`${OPENSSL} bad.pem`), /certificate revoked/);
  assert.match(await said(`${CERTTOOL} bad.pem`), /is revoked/);
  await box.sh(`${OPENSSL} -attime ${NOW + DAY - 1} early.pem`);
  assert.match(await said(`${OPENSSL} -attime ${NOW + DAY} early.pem`), /has expired/);
  const reasons = [["keyCompromise"], [], ["superseded"], ["cessationOfOperation"], []];
  const { revoked, next_update } = await python(box, []);
  assert.deepEqual(revoked, entries.map(({ serial }, at) => [serial, NOW - 99, ...reasons[at]]));
  assert.equal(next_update, LAST_OF_2049 + 1);

  const { startsAt, issuers } = readTrustFiles(box.read("ca.pem"), box.read("crl.pem"));
  assert.deepEqual(
    [startsAt, issuers.map(({ key, endsAt }) => [key, endsAt])],
    [NOW - 60, [[CA2.id, LAST_OF_2049 + 1], [CA.id, NOW + DAY]]],
  );
}, NEEDS);

Deno.test("a stamp fits one certificate, under one key", async () => {
  const terms = termsOf({ name: "web-1", role: "edge" });
  const stamp = await signStamp(terms, newest, NOW);
  const issuer = await verifierFor(CA2.id);
  const refused = (...args) => assert.rejects(x509Of(...args), { reason: "bad_signature" });
  await x509Of(terms, issuer, stamp);
  await refused({ ...terms, node: B.id }, issuer, stamp);
  await refused({ ...terms, expiresAt: terms.expiresAt + 1 }, issuer, stamp);
  await refused(termsOf({ name: "web-1", role: "admin" }), issuer, stamp);
  await refused(termsOf({ name: "web-1", role: "edge", ip: "::1" }), issuer, stamp);
  await refused(terms, await verifierFor(CA.id), stamp);
  for (const at of stamp.keys()) await refused(terms, issuer, stamp.with(at, stamp[at] ^ 1));
});

Deno.test("what is no host name or address is left out, and is a problem", () => {
  const bad = {
    dns: ["*.example", "a_b", "-a", "a-", "a..b", "a.", "bücher.example", "a b", "a\nb", "\u212a"]
      .concat("10.0.0.1", "a.0x7f", "a:443", "a".repeat(64), `${LONGEST_HOST}b`),
    ip: ["web-1", "1.2.3", "1.2.3.256", "010.0.0.1", "10.0.0.0/8", "1.2.3.4:80", "[::1]"]
      .concat("fe80::1%eth0", "1::2::3", "1:2:3:4:5:6:7", "::1]/x", "12345::", "::01.2.3.4"),
  };
  for (const [key, values] of Object.entries(bad)) {
    for (const value of values) {
      const metadata = new Map([[key, value]]);
      assert.deepEqual(hostsOf(metadata), { names: [], addresses: [], invalid: [{ key, value }] });
      assert.equal(x509Problems(metadata).length, 1);
    }
  }
  assert.match(x509Problems(new Map([["role", "r".repeat(65)]]))[0], /64 characters/);
});

test(
  "a damaged certificate, CRL or request gets an error, and no changed request is taken",
  async (box) => {
    await writeTrust(box, [{ serial: "41".repeat(16), revokedAt: NOW, reason: 1 }]);
    box.write("cert.pem", (await issue(termsOf({ name: "a", role: "b", ip: "::1" }))).pem);
    await box.sh(
      "openssl req -new -newkey ed25519 -noenc -subj /CN=a -keyout key -out request.pem",
    );
    for (const file of ["cert.pem", "crl.pem", "request.pem"]) {
      const [der] = blocksOf(box.text(file));
      assert.ok(describeX509(der));
      const damaged = [...der.keys()].flatMap((
        at,
      ) => [der.subarray(0, at), ...[1, 0x80].map((bit) => der.with(at, der[at] ^ bit))]);
      for (const bytes of damaged) {
        // `attempt` rethrows whatever is not one of trustctl's own errors.
        await attempt(() => describeX509(bytes));
        assert.ok(await attempt(() => verifyPkcs10(bytes)) instanceof TrustError);
      }
    }
    await verifyPkcs10(blocksOf(box.text("request.pem"))[0]);
  },
  { needs: ["openssl"] },
);
