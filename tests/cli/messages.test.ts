import assert from "node:assert/strict";
import { iso, PASSPHRASE, test } from "../support/sandbox.ts";
import { A, bytes, CA, flipped, IDENTITY_POINT, ISSUED, list, signed } from "../support/wire.ts";

test("a binary payload comes back exactly", async (box) => {
  const payload = Uint8Array.from({ length: 200_000 }, (_, index) => index);
  box.write("payload", payload);
  await box.ok("key gen");
  await box.ok("message sign payload --key node.key --out signed.bin");
  assert.deepEqual(
    (await box.run("message verify signed.bin --from node.pub --max-age 1h")).bytes,
    payload,
  );
});

test("message verify checks sender, certificate and age, and prints nothing on a no", async (box) => {
  box.load("interop/native");
  box.write("revokes-a.bin", list(CA, 3, [A.pub]));
  box.write("changed.bin", flipped(box.read("a-message.bin"), 6));
  box.write(
    "anyone.bin",
    signed("m", [0, IDENTITY_POINT, 1], { sign: () => bytes(IDENTITY_POINT, new Uint8Array(32)) }),
  );
  const aged = (offset) => `a-message.bin --from a.pub --max-age 5m --at ${iso(ISSUED + offset)}`;
  for (
    const args of [
      "a-message.bin --cert a-cert.bin --crl list.bin",
      aged(0),
      aged(300),
      `${aged(-30)} --max-skew 30s`,
    ]
  ) {
    assert.equal(await box.ok(`message verify ${args}`), "hello");
  }
  const refusals = {
    "a-message.bin --cert a-cert.bin --crl revokes-a.bin": "revoked",
    "a-message.bin --cert a-cert-ca2.bin": "unknown_issuer",
    "a-message.bin --cert b-cert.bin": "node_mismatch",
    "a-message.bin --from b.pub": "node_mismatch",
    "changed.bin --from a.pub": "bad_signature",
    "anyone.bin --from a.pub": "weak_key",
    "a-request.bin --from a.pub": "malformed",
    [aged(301)]: "expired",
    [aged(-1)]: "not_yet_valid",
  };
  for (const [args, reason] of Object.entries(refusals)) {
    await box.refuses(reason, `message verify ${args}`);
    assert.equal((await box.run(`message verify ${args}`)).out, "");
  }
  await box.rejects("usage", "message verify a-message.bin");
  await box.rejects("usage", "message verify a-message.bin --from a.pub --crl revokes-a.bin");
});

test("a key signs as a file, sealed, as words or as shares, and nothing else is written", async (box) => {
  box.load("v1");
  box.write("payload", "hello");
  box.write("plain.key", CA.seed);
  const share = (number) => `shares/share-${number}-of-3.txt`;
  box.write("both.txt", box.text(share(3)) + box.text(share(2)));
  const sign = (...names) => `message sign payload --out - --key ${names.join(" --key ")}`;
  const kinds = [
    [["plain.key"]],
    [["-"], CA.seed],
    [["sealed.key"]],
    [["-"], box.text("sealed.key")],
    [["words.txt"]],
    [["both.txt"]],
    [["-"], box.text("words.txt")],
    [["-"], box.text("both.txt")],
    [[share(1), share(3)]],
    [[share(1), "-"], box.text(share(2))],
  ];
  await box.unchanged(async () => {
    for (const [names, input] of kinds) {
      const { bytes, err } = await box.run(sign(...names), { input, env: PASSPHRASE });
      const check = await box.run(`message verify - --from ${CA.id}`, { input: bytes });
      assert.equal(check.out, "hello", `${names}: ${err}`);
    }
  });
  box.write("typo.txt", box.text("words.txt").replace(/[a-z]+/, "zzzz"));
  const refusals = [
    [[share(1)], /2 are needed/],
    [[share(1), share(1)], /2 are needed/],
    [["typo.txt"], /word 1\b/],
  ];
  const toFile = (...names) => sign(...names).replace("--out -", "--out signed.bin");
  for (const [names, message] of refusals) {
    assert.match((await box.refuses("bad_words", toFile(...names))).message, message);
  }
  await box.rejects("malformed", toFile("payload"));
  await box.rejects("usage", toFile("-", "-"), { input: box.text(share(1)) });
});

test("a Shurli identity signs, though it shows no key until it is opened", async (box) => {
  box.load("cases/shurli");
  const env = { TRUSTCTL_PASSPHRASE: "Test-Pass-123" };
  await box.ok("message sign - --key identity.key --out signed.bin", { env, input: "hello" });
  const peer = "12D3KooWEW9vDHJXzHhjaCetmSyE3J6dchAw6UrhVQtVWZiQG51M";
  assert.equal(await box.ok(`message verify signed.bin --from ${peer}`), "hello");
});
