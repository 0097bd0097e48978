// Inputs that are large enough to take the faster paths, which must give the same answers.
import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import {
  bytes,
  CA,
  CA2,
  certificate,
  EXPIRY,
  flipped,
  IDENTITY_POINT,
  list,
  newIds,
  newKey,
  sha256,
} from "../support/wire.ts";

test("two threads judge a folder as one would, wherever its bad files are", async (box) => {
  const [edge, revoked] = [[["role", "edge"]], newKey().pub];
  const good = () => certificate(CA, newKey().pub, EXPIRY, edge);
  const faults = Object.entries({
    revoked: certificate(CA, revoked, EXPIRY, edge),
    expired: certificate(CA, newKey().pub, 1, edge),
    policy: certificate(CA, newKey().pub),
    bad_signature: flipped(good(), -40),
    unknown_issuer: certificate(CA2, newKey().pub, EXPIRY, edge),
    weak_key: certificate(CA, IDENTITY_POINT, EXPIRY, edge),
    malformed: bytes(),
  });
  const expected = Array.from({ length: 2100 }, (_, index) => {
    const [reason, data] = index % 30 === 0 ? faults[index / 30 % faults.length] : ["ok", good()];
    const path = `certs/${String(index).padStart(4, "0")}-cert.bin`;
    box.write(path, data);
    return [path, reason, reason === "ok" ? data.subarray(12, 44).toHex() : undefined];
  });
  await box.sh("mkfifo certs/9999-cert.bin");
  box.write("ca.pub", CA.pub);
  box.write("crl.bin", list(CA, 5, [revoked]));
  const verify = "verify certs --require role=edge";
  const { results } = await box.rejects("unreadable", verify);
  assert.deepEqual(
    results.map(({ path, reason = "ok", node_id }) => [path, reason, node_id]),
    [...expected, ["certs/9999-cert.bin", "unreadable", undefined]],
  );
  assert.equal((await box.rejects("unreadable", `${verify} --min-sequence 6`)).accepted, 0);
  box.write("crl.bin", list(CA2, 5));
  assert.equal((await box.rejects("unreadable", verify)).accepted, 0);
});

test("a long log is proven to the byte, in any script", async (box) => {
  const rows = newIds(2500).map((id, at) => `${id},${at % 700 === 0 ? "節點-é" : "node"}-${at}`);
  box.write("fleet.csv", ["node_id,name", ...rows].join("\n"));
  await box.ok("ca init");
  await box.ok("ca apply fleet.csv");
  // A torn write makes the next writer find the end of the last entry by reading all of them.
  box.edit("audit.jsonl", (text) => `${text}{"v":1,`);
  await box.ok("ca revoke 節點-é-2100");
  const whole = box.read("audit.jsonl");
  const lines = box.text("audit.jsonl").trimEnd().split("\n");
  assert.equal(await box.ok("audit verify"), sha256(lines.at(-1)));
  assert.deepEqual((await box.json("ca status")).counts, {
    valid: 2499,
    expired: 0,
    retired: 0,
    revoked: 1,
  });

  const offset = bytes(lines.slice(0, 1002).join("\n")).length + 1 +
    lines[1002].indexOf("node-1000");
  for (
    const [byte, cause] of [[0x4e, /line 1004: it does not follow/], [0xff, /line 1003: .*UTF-8/]]
  ) {
    box.write("audit.jsonl", whole.with(offset, byte));
    for (const command of ["ca list", "ca status", "ca revoke node-5"]) {
      assert.match((await box.refuses("log_invalid", command)).message, cause);
    }
    assert.match((await box.refuses("log_invalid", "audit verify")).message, /line 1003: /);
  }
});
