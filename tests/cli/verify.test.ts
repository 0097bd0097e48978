import assert from "node:assert/strict";
import { iso, test } from "../support/sandbox.ts";
import {
  A,
  B,
  bytes,
  CA,
  CA2,
  certificate,
  EXPIRY,
  flipped,
  GRACE,
  IDENTITY_POINT,
  ISSUED,
  list,
  signed,
  varint,
} from "../support/wire.ts";

test("verify gives the right reason for each way to be wrong", async (box) => {
  box.load("interop/native");
  const good = box.read("a-cert.bin");
  const anyMessage = {
    pub: IDENTITY_POINT,
    hint: bytes(new Uint8Array(8)),
    sign: () => bytes(IDENTITY_POINT, new Uint8Array(32)),
  };
  const files = {
    "changed": flipped(good, 20),
    "cut": good.slice(0, -1),
    "longer": bytes(good, "\n"),
    "padded": signed("c", [CA.hint, A.pub, varint(EXPIRY), 0x80, 0], CA),
    "v2": good.with(3, 2),
    "weak-node": certificate(CA, IDENTITY_POINT),
    "weak-ca.pub": IDENTITY_POINT,
    "universal": certificate(anyMessage, A.pub),
    "bad-list": flipped(box.read("list.bin"), 30),
    "empty": "",
    "due-list": list(CA, 5, [], ISSUED + 60),
  };
  for (const [name, content] of Object.entries(files)) box.write(name, content);
  const transcript = [
    ["a-cert.bin --crl list.bin --node a.pub --min-sequence 2", "ok"],
    ["a-cert.bin --node a-request.bin", "ok"],
    ["a-cert-ca2.bin", "unknown_issuer"],
    ["changed", "bad_signature"],
    ["cut", "malformed"],
    ["longer", "malformed"],
    ["padded", "malformed"],
    ["empty", "malformed"],
    ["v2", "unsupported_version"],
    [`a-cert.bin --node ${B.id}`, "node_mismatch"],
    [`a-cert.bin --at ${iso(EXPIRY - 1)}`, "ok"],
    [`a-cert.bin --at ${iso(EXPIRY)}`, "expired"],
    ["b-cert.bin --crl list.bin", "revoked"],
    ["a-cert.bin --crl bad-list", "crl_invalid"],
    ["a-cert.bin --crl empty", "crl_invalid"],
    ["a-cert.bin --crl list-ca2.bin", "crl_invalid"],
    ["a-cert.bin --crl b-revocation.bin", "crl_invalid"],
    [`a-cert.bin --crl due-list --at ${iso(ISSUED + 59)}`, "ok"],
    [`a-cert.bin --crl due-list --at ${iso(ISSUED + 60)}`, "crl_stale"],
    ["a-cert.bin --crl list.bin --min-sequence 3", "crl_rollback"],
    ["a-cert.bin --min-sequence 1", "crl_rollback"],
    ["b-revocation.bin", "malformed"],
    ["a-request.bin", "malformed"],
    ["weak-node", "weak_key"],
    ["universal --ca weak-ca.pub", "weak_key"],
    ["b-cert.bin --require role=storage --require name=b", "ok"],
    ["b-cert.bin --require role=edge", "policy"],
    ["a-cert-ca2.bin --chain ca-rotation.bin --crl list-ca2.bin", "ok"],
    ["a-cert-ca2.bin --chain ca-rotation.bin --crl list.bin", "crl_invalid"],
    [`a-cert.bin --ca ${CA2.id} --chain ca-rotation.bin --at ${iso(ISSUED + GRACE - 1)}`, "ok"],
    [
      `a-cert.bin --ca ca2.pub --chain ca-rotation.bin --at ${iso(ISSUED + GRACE)}`,
      "issuer_retired",
    ],
    ["a-cert.bin --chain a-rotation.bin", "chain_invalid"],
    ["a-cert.bin --ca ca.key", "private_key"],
  ];
  for (const [args, reason] of transcript) {
    await (reason === "ok" ? box.ok(`verify ${args}`) : box.refuses(reason, `verify ${args}`));
  }
  for (
    const args of [
      "missing.bin",
      "a-cert.bin --crl missing.bin",
      "a-cert.bin --chain missing.bin",
      "a-cert.bin --ca missing.pub",
    ]
  ) {
    await box.rejects("unreadable", `verify ${args}`);
  }
});

test("verify finds the list beside --ca, and says when there is none", async (box) => {
  box.load("interop/native", "node");
  const { out, err } = await box.run("verify node/b-cert.bin --ca node/ca.pub --json");
  assert.deepEqual([JSON.parse(out).ok, JSON.parse(out).revocation_checked], [true, false]);
  assert.match(err, /revocation was not checked/);
  Deno.symlinkSync("unmounted/crl.bin", box.path("node/crl.bin"));
  await box.rejects("unreadable", "verify node/b-cert.bin --ca node/ca.pub");
  box.remove("node/crl.bin");
  box.copy("node/list.bin", "node/crl.bin");
  await box.refuses("revoked", "verify node/b-cert.bin --ca node/ca.pub");
});

test("a folder means every certificate in it, damaged ones too", async (box) => {
  box.load("interop/native");
  box.write("zeroed-cert.bin", new Uint8Array(114));
  const { results, accepted } = await box.refuses("unknown_issuer", "verify . --crl list.bin");
  assert.equal(accepted, 1);
  assert.deepEqual(results.map(({ path, reason }) => [path, reason]), [
    ["a-cert-ca2.bin", "unknown_issuer"],
    ["a-cert.bin", undefined],
    ["b-cert.bin", "revoked"],
    ["zeroed-cert.bin", "malformed"],
  ]);
  box.write("nothing/readme.txt", "no certificate here");
  await box.rejects("unreadable", "verify nothing");
});
