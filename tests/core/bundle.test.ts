// What a bundle's signed line vouches for.
import assert from "node:assert/strict";
import { authenticateBundle } from "../../lib/trust/bundle.ts";
import { liveSerials } from "../../lib/trust/serials.ts";
import {
  A,
  B,
  bundle,
  bytes,
  CA,
  CA2,
  certificate,
  checksummed,
  ISSUED,
  list,
  logLine,
  rotation,
  sha256,
  varint,
} from "../support/wire.ts";
import { chainOf, verdictOf } from "./trust.ts";

const [LIST, FILE] = [list(CA, 1), certificate(CA, A.pub)];
const sized = (part) => [varint(bytes(part).length), part];
const CERTIFICATES = { certificates_sha256: sha256(bytes(1, sized(FILE))) };
const serial = (issuer, end) =>
  bytes(
    new Uint8Array(16),
    A.pub,
    issuer.hint,
    Uint8Array.fromHex(end.toString(16).padStart(16, "0")),
  );
const SERIALS = bytes(serial(CA, ISSUED + 10), serial(CA2, ISSUED + 30));
const TLS = { ca: "ca", crl: "crl", stamps: new Uint8Array(88), serials: SERIALS };
const TLS_HASHES = {
  tls_sha256: sha256(Uint8Array.fromHex(sha256(TLS.ca) + sha256(TLS.crl))),
  stamps_sha256: sha256(TLS.stamps),
  serials_sha256: sha256(TLS.serials),
};

function made({ fields = {}, checkpoint = {}, signer = CA, file = FILE, whole = 1, tls }) {
  const line = logLine(signer, {
    seq: 2,
    time: ISSUED,
    checkpoint: {
      key: CA.id,
      list_sha256: sha256(LIST),
      rotations_sha256: sha256(""),
      ...checkpoint,
    },
    ...fields,
  });
  const plain = bundle(CA, [], LIST, [file], { line, whole });
  return tls
    ? checksummed(bytes(plain.slice(0, -32).with(3, 2), Object.values(tls).map(sized)))
    : plain;
}

const verdict = (file, key = CA) => verdictOf(() => authenticateBundle(key.id, file));
const altered = (how) => `log_invalid: ${how} since the CA wrote it; get it again from the CA`;

Deno.test("a bundle's line is by the newest key, and names its chain and list", async () => {
  const badLine = "log_invalid: its log line";
  assert.equal(await verdict(made({})), "ok");
  assert.match(await verdict(made({}), CA2), /^unknown_issuer: its chain lacks the trusted key/);
  assert.equal(await verdict(made({ signer: CA2 })), `${badLine}: the signature fails`);
  for (const hash of ["list_sha256", "rotations_sha256"]) {
    assert.equal(
      await verdict(made({ checkpoint: { [hash]: sha256("other") } })),
      `${badLine}: it goes with another chain or list`,
    );
  }
  assert.equal(
    await verdict(bundle(CA, rotation(1, CA, CA2), list(CA2, 2))),
    `${badLine} is not signed by the newest signing key`,
  );
});

Deno.test("only a whole bundle with the line's hash covers its certificates", async () => {
  const covers = async (parts) => (await authenticateBundle(CA.id, made(parts))).coversCertificates;
  assert.equal(await covers({ fields: CERTIFICATES }), true);
  assert.equal(await covers({ fields: CERTIFICATES, whole: 0 }), false);
  assert.equal(await covers({}), false);
  assert.equal(
    await verdict(made({ fields: CERTIFICATES, file: certificate(CA, B.pub) })),
    altered("a certificate was added, dropped or swapped"),
  );
});

Deno.test("no TLS part of a bundle can be added, removed or changed", async () => {
  const fields = { ...CERTIFICATES, ...TLS_HASHES };
  const changed = (parts, whole = 1) => made({ fields, whole, tls: { ...TLS, ...parts } });
  const [pem, x509] = ["its ca.pem or crl.pem was", "its X.509 certificates or serials were"]
    .map((what) => altered(`${what} changed`));
  assert.equal(await verdict(changed({})), "ok");
  assert.equal(await verdict(changed({ serials: "" }, 0)), "ok");
  assert.equal(await verdict(made({ fields })), altered("its TLS parts were removed"));
  assert.equal(await verdict(made({ fields: CERTIFICATES, tls: TLS })), pem);
  assert.equal(await verdict(changed({ crl: "other" })), pem);
  assert.equal(await verdict(changed({ serials: "" })), x509);
  assert.equal(await verdict(changed({ stamps: TLS.stamps.with(0, 1) })), x509);
  assert.equal(await verdict(made({ fields: TLS_HASHES, tls: TLS })), x509);
});

Deno.test("a serial counts until its certificate ends, or the key that signed its bundle", async () => {
  const file = made({ fields: { ...CERTIFICATES, ...TLS_HASHES }, tls: TLS });
  const opened = await authenticateBundle(CA.id, file);
  const chain = await chainOf(rotation(1, CA, CA2, ISSUED + 20));
  const countAt = (second) => [...liveSerials(opened, chain, ISSUED + second)].length;
  assert.deepEqual([9, 10, 19, 20].map(countAt), [2, 1, 1, 0]);
  assert.deepEqual([...liveSerials(opened, await chainOf(undefined, CA2), ISSUED)], []);
});
