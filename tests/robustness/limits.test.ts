import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";
import { A, bytes, CA, newKey, rotation, signed, varint } from "../support/wire.ts";

const READERS = [
  "verify a-cert.bin --crl FILE",
  "verify a-cert.bin --chain FILE",
  "verify a-cert.bin --ca FILE",
  "verify a-cert.bin --ca ca.pub --bundle FILE",
  "node install FILE",
  "ca apply FILE",
  "inspect FILE",
  "key show FILE",
  "key gen --seal --passphrase-file FILE",
  "key recover FILE --out k",
  "ca sign FILE",
  "ca sign --batch FILE --out-dir certs",
  "crl build FILE",
  "crl show FILE",
  "message sign FILE --key a.key --out m",
  "message verify FILE --from a.pub",
  "pin apply a@h FILE",
  "rotate accept FILE --ca a.pub",
  "shoal topic --secret-file FILE",
  "aster verify FILE --root a.pub",
  "shurli vault check --vault FILE",
  "shurli invite list --deposits FILE",
  "shurli peer list --file FILE",
  "mlsh verify x --sponsor FILE",
  "verify FILE",
];

test("/dev/zero and a 5 GB file are refused by every reader, in bounded memory", async (box) => {
  box.load("interop/native");
  await box.sh("truncate -s 5G huge");
  for (
    const line of READERS.flatMap((reader) =>
      ["/dev/zero", "huge"].map((file) => reader.replace("FILE", file))
    )
  ) {
    const { code, err } = await box.exec("time", ["-f", "peak %M", "trustctl", ...line.split(" ")]);
    assert.deepEqual([code, /\[too_large\]/.test(err)], [2, true], line + err);
    assert.ok(Number(/peak (\d+)/.exec(err)[1]) < 256 * 1024, line + err);
  }
  await box.sh("mv huge audit.jsonl");
  await box.refuses("log_invalid", "audit verify");
}, { needs: ["env time -f %M true"] });

test("a path that Deno's sandbox closes gets advice that can be followed", async (box) => {
  assert.match(
    (await box.rejects("unreadable", "ca init --dir /dev/shm/ca")).message,
    /such as \/run/,
  );
}, { needs: ["test -d /dev/shm"] });

test("a length field that lies is malformed", async (box) => {
  box.load("interop/native");
  const huge = varint(2 ** 52);
  const files = [
    signed("c", [CA.hint, A.pub, 1, huge], CA),
    signed("c", [CA.hint, A.pub, 1, 1, huge], CA),
    signed("l", [CA.hint, 1, 1, 0, huge], CA),
    signed("m", [huge, A.pub, 1], A),
    bytes(0x30, 0x84, 0xff, 0xff, 0xff, 0xff),
    `ssh-ed25519 ${bytes(0, 0, 0, 11, "ssh-ed25519", 0xff, 0xff, 0xff, 0xff).toBase64()}`,
    `mlsh://h/adopt/${bytes(0x9b, 0, 0, 0, 0xff, 0, 0, 0, 0).toBase64({ alphabet: "base64url" })}`,
    `mlsh://h/adopt/${bytes(Array(3000).fill(0x81)).toBase64({ alphabet: "base64url" })}`,
  ];
  for (const input of files) await box.rejects("malformed", "inspect -", { input });
});

test("metadata, nesting, rows and chains have limits, and what is at the limit works", async (box) => {
  await box.ok("ca init");
  const pairs = (count) =>
    Array.from({ length: count }, (_, index) => `--meta k${index}=`).join(" ");
  await box.ok(`ca sign ${A.id} ${pairs(256)} --out many.bin`);
  await box.ok(["ca", "sign", A.id, "--meta", `k=${"\x01".repeat(16_383)}`, "--out", "long.bin"]);
  await box.ok("verify many.bin long.bin");
  await box.rejects("too_large", `ca sign ${A.id} ${pairs(257)}`);
  await box.rejects("too_large", `ca sign ${A.id} --meta k=${"é".repeat(8192)}`);
  const batch = "ca sign --batch - --out-dir certs";
  for (
    const input of [
      "[".repeat(1e6),
      "x\n".repeat(250_001),
      `node_id\n${"x\n".repeat(250_001)}`,
      "\n".repeat(3e6),
      `[${"0,".repeat(5e6)}0]`,
    ]
  ) {
    await box.rejects("too_large", batch, { input });
  }
  await box.rejects("malformed", batch, { input: `nodes = ${"[".repeat(1e5)}` });
  const keys = [CA, ...Array.from({ length: 1001 }, newKey)];
  const links = keys.slice(1).map((key, index) => rotation(index + 1, keys[index], key));
  box.write("node/ca.pub", CA.pub);
  assert.match(
    (await box.refuses("chain_invalid", "rotate accept - --ca node/ca.pub", {
      input: bytes(links),
    })).message,
    /limit is 1000/,
  );
  assert.equal(
    await box.ok("rotate accept - --ca node/ca.pub", { input: bytes(links.slice(0, 1000)) }),
    keys[1000].id,
  );
});
