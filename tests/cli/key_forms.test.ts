import assert from "node:assert/strict";
import { parseKeyFile, parseKeyText } from "../../lib/keys/forms/parse.ts";
import { test } from "../support/sandbox.ts";
import { A, B, bytes, keyFrom } from "../support/wire.ts";

const sshLine = ({ pub }) =>
  `ssh-ed25519 ${bytes([0, 0, 0, 11], "ssh-ed25519", [0, 0, 0, 32], pub).toBase64()}`;

async function shown(box, ...args) {
  const { kind, id } = await box.json(["key", "show", ...args]);
  return [kind, id];
}

async function refusal(box, reason, ...args) {
  return (await box.rejects(reason, ["key", "show", ...args])).message;
}

test("files in other programs' forms are read", async (box) => {
  box.load("cases/key_forms");
  const expected = {
    "id.z32": ["public", "8e72b2265fc7aed9607c1c6854d2f33af0a4abea917f8207e200b3bbfcdc8811"],
    "public.jwk": ["public", "13cac8454651d9ba62bdd7e21ae86b94ff70c6af12e6f8ed322e3a872b31627c"],
    "rfc4716.pub": ["public", "67b3fea90a13be019fb7a731420a529cdc88fdb57a0d203d47a57395def008e2"],
    "libp2p-identity.key": [
      "private",
      "8b7c463669c9f67a30cc599c03ced6fceb7cdf3d8b5ca2b173d3a5f9651b1048",
    ],
    "ops.cred": ["private", "8d38f174fdbc278e2a1b53a9cb30ca435f80867429f8eef2b430c32914935d86"],
    "producer.key": ["private", "10d16660b2375b13bc343a176219c31b219f3b44205abb9abbae5131a98ba541"],
  };
  for (const [file, [role, id]] of Object.entries(expected)) {
    assert.deepEqual(await shown(box, file), [`${role}_key`, id], file);
    if (role === "private") await box.refuses("private_key", `pin add a@b ${file}`);
  }
});

test("an SSH key that is not a live node's is never signed or pinned", async (box) => {
  box.load("cases/key_forms");
  await box.ok("ca init");
  const lines = [
    [box.text("commented-out.authorized_keys").trim(), /commented out/],
    [box.text("revoked.known_hosts").trim(), /@revoked/],
    [`@cert-authority *.example.org ${sshLine(A)}`, /SSH CA's key/],
  ];
  for (const [line, cause] of lines) {
    box.write("node.pub", `${line}\n`);
    box.write("fleet.csv", `name,node_id\nweb-1,${line}\n`);
    await box.unchanged(async () => {
      for (
        const command of [
          "ca sign node.pub",
          "pin add a@b node.pub",
          ["ca", "sign", line],
          "ca sign --batch fleet.csv --out-dir certs",
        ]
      ) {
        const { message, problems = [] } = await box.rejects("malformed", command);
        assert.match([message, ...problems].join(), cause);
      }
    });
  }
});

Deno.test("what stands before an SSH key decides whether it counts", () => {
  const [a, b] = [sshLine(A), sshLine(B)];
  const refused = [
    [`#${a}`, /commented out/],
    [`\t ## retired: ${a}`, /commented out/],
    [`; ${a}`, /commented out/],
    [`//${a}`, /commented out/],
    [`# fleet\r\n# ${a}\r\n\r\n# ${b} replaced ${a}`, /commented out/],
    [`# @revoked * ${a}`, /commented out/],
    [`# keys\n  @revoked host ${a}`, /@revoked/],
    [`host ${a}\n@revoked * ${a}`, /@revoked/],
    [`@revoked * ${b}\nhost ${a}`, /@revoked/],
    [`cert-authority ${a}`, /SSH CA/],
    [`command="echo \\"#\\"",Cert-Authority,principals="a" ${a}`, /SSH CA/],
    [`*@example.org cert-authority ${a}`, /SSH CA/],
    [`@retired host ${a}`, /marker/],
    [`${a}\n${b}`, /2 OpenSSH keys/],
  ];
  for (const [text, cause] of refused) assert.throws(() => parseKeyText(text), cause, text);
  const read = [
    `# host:22 SSH-2.0-OpenSSH_9.2\n[host]:22 ${a}`,
    `# ${b} retired\n${a}\n#${b}`,
    `command="echo # cert-authority ",no-pty ${a}`,
    `cert-authority.example.org ${a}`,
    `${a} #1 not @revoked cert-authority`,
    a.replace(" ", "\n"),
  ];
  for (const text of read) assert.equal(parseKeyText(text).publicKey, A.id, text);
});

test("ssh-keygen's RFC 4716 export and encrypted key give its public key", async (box) => {
  await box.sh("ssh-keygen -q -t ed25519 -N locked -f id; ssh-keygen -e -f id.pub > exported");
  const id = Uint8Array.fromBase64(box.text("id.pub").split(" ")[1]).slice(-32).toHex();
  const exported = box.text("exported");
  box.write("folded", exported.replace("\n", '\nx-note: "one \\\ntwo"\n').replaceAll("\n", "\r"));
  for (const file of ["exported", "folded"]) {
    assert.deepEqual(await shown(box, file), ["public_key", id]);
  }
  const damaged = [
    [exported.repeat(2), /2 SSH2 public keys/],
    [exported + sshLine(A), /keep only the one/],
    [exported.replace(/^/gm, "# "), /commented out/],
    [exported.slice(0, -20), /cut short/],
  ];
  for (const [text, cause] of damaged) assert.throws(() => parseKeyText(text), cause);

  assert.deepEqual(await shown(box, "id"), ["sealed_key", id]);
  assert.ok(box.text("id.pub").startsWith(`${await box.ok("key convert id --to openssh")} `));
  await box.unchanged(async () => {
    for (
      const command of [
        "key convert id --to pem --private --out pem",
        "key backup id",
        "key seal id",
      ]
    ) {
      assert.match((await box.rejects("unsupported_key", command)).message, /ssh-keygen -p/);
    }
    await box.refuses("private_key", "pin add a@b id");
  });
}, { needs: ["ssh-keygen"] });

test("JWKs match the examples of RFC 8037", async (box) => {
  const jwk = { kty: "OKP", crv: "Ed25519", x: "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo" };
  const d = "nWGxne_9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A";
  const id = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
  const file = (value) => (box.write("jwk", JSON.stringify(value), 0o600), "jwk");
  assert.deepEqual(await shown(box, JSON.stringify(jwk)), ["public_key", id]);
  assert.deepEqual(await shown(box, file({ keys: [{ ...jwk, d }] })), ["private_key", id]);
  await box.refuses("keypair_mismatch", `key show ${file({ ...jwk, d: jwk.x })}`);
  assert.match(await refusal(box, "malformed", file({ keys: [jwk, jwk] })), /2 keys/);
  assert.match(await refusal(box, "unsupported_key", file({ ...jwk, crv: "X25519" })), /X25519/);
  assert.match(await refusal(box, "unsupported_key", file({ ...jwk, kty: "EC" })), /EC/);
});

test("did:key matches the examples of its specification", async (box) => {
  const key = "z6MkiTBz1ymuepAQ4HEHYSF1H8quG5GLVVQR3djdX3mDooWp";
  for (const did of [`did:key:${key}`, `did:key:${key}#${key}`]) {
    assert.deepEqual(await shown(box, did), ["public_key", keyFrom(new Uint8Array(32)).id]);
  }
  const others = {
    zDnaerDaTF5BXEavCrfRZEk316dpbLsfPDZ3WJ5hRTPFU2169: /ECDSA/,
    zQ3shokFTS3brHcDQrn82RUDfCZESWL1ZdCEJwekUDPQiYBme: /secp256k1/,
  };
  for (const [other, type] of Object.entries(others)) {
    assert.match(await refusal(box, "unsupported_key", `did:key:${other}`), type);
    await refusal(box, "malformed", `did:key:${key}#${other}`);
  }
  await refusal(box, "malformed", `did:key:${key.slice(0, -1)}`);
});

test("libp2p's keys and CIDs match the examples of its specification", async (box) => {
  const seed = "7e0830617c4a7de83925dfb2694556b12936c477a0e1feb2e148ec9da60fee7d";
  const id = "1ed1e8fae2c4a144b8be8fd4b47bf3d3b34b871c3cacf6010f0e42d474fce27e";
  const messages = [
    [`08011220${id}`, "public_key"],
    [`08011240${seed}${id}`, "private_key"],
    [`08011260${seed}${id}${id}`, "private_key"],
  ];
  for (const [digits, kind] of messages) {
    const message = Uint8Array.fromHex(digits);
    for (const content of [message, `${digits}\n`, `${message.toBase64()}\n`]) {
      box.write("libp2p", content, 0o600);
      assert.deepEqual(await shown(box, "libp2p"), [kind, id]);
    }
  }
  assert.throws(() => parseKeyText(`08011260${seed}${id}${seed}`), /damaged/);
  assert.throws(() => parseKeyText(`08021220${seed}`), /secp256k1/);

  // IPFS gives this CID for 12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA.
  const base36 = "k51qzi5uqu5dhdmyb9bd18pypu2wp5lpv2xnskfmrqa4lb5knqryrotb05e7or";
  const peer = "2ffa35a99d3a3cfbb17bb7c1dc5561b18a8dcca4df38dc613ea859c37eb1336b";
  const base32 = (codec) =>
    box.sh("printf b; base32 -w0 | tr -d = | tr A-Z a-z", {
      input: Uint8Array.fromHex(`01${codec}002408011220${peer}`),
    });
  for (const cid of [base36, await base32("72"), (await base32("72")).toUpperCase()]) {
    assert.deepEqual(await shown(box, cid), ["public_key", peer]);
  }
  assert.equal(parseKeyText(await base32("55")), undefined);
  const rsa = "bafzbeie5745rpv2m6tjyuugywy4d5ewrqgqqhfnf445he3omzpjbx5xqxe";
  assert.match(await refusal(box, "unsupported_key", rsa), /RSA/);
}, { needs: ["base32"] });

Deno.test("base32 and z-base-32 are told apart even in letters that both have", () => {
  // `y` is 24 in base32 and 0 in z-base-32; `a` is 0 and 24.
  const ones = "c6318c6318".repeat(6) + "c630";
  const read = (text) => parseKeyText(text)?.bytes.toHex();
  assert.deepEqual(
    ["a".repeat(52), "y".repeat(52), `${"y".repeat(51)}a`, `${"a".repeat(51)}y`].map(read),
    ["00".repeat(32), "00".repeat(32), ones, ones],
  );
  for (const mixed of [`${"a".repeat(51)}b`, `${"1".repeat(51)}a`, `${"2".repeat(51)}y`]) {
    assert.equal(read(mixed), undefined);
  }
});

test("a 64-byte secret is a seed and its public key, and must agree with itself", async (box) => {
  const secret = bytes(A.seed, A.pub);
  for (const content of [secret, `${secret.toHex()}\n`, secret.toBase64()]) {
    box.write("secret", content, 0o600);
    assert.deepEqual(await shown(box, "secret"), ["private_key", A.id]);
  }
  for (const wrong of [bytes(A.seed, B.pub), bytes(A.pub, A.seed)]) {
    box.write("secret", wrong, 0o600);
    const document = await box.refuses("keypair_mismatch", "key show secret");
    assert.ok(!JSON.stringify(document).includes(A.seed.toHex()));
  }
  await box.refuses("private_key", `key show ${secret.toHex()}`);
});

Deno.test("a file is not taken for another form because of its length or first bytes", () => {
  assert.equal(parseKeyFile(bytes(A.id)).bytes.toHex(), A.id);
  assert.equal(parseKeyFile(bytes(`SHRL${"A".repeat(48)}\n`)).type, "bare");
  assert.throws(() => parseKeyFile(bytes("not a key ".padEnd(64, "."))), /not a key \(64 bytes/);
  assert.throws(() => parseKeyFile(bytes(sshLine(A), " Ren", [0xe9])), /save it as UTF-8/);
  // These begin as DER and as UTF-16 do.
  for (const start of [[0x30, 62], [65, 0], [0xff, 0xfe]]) {
    const seed = bytes(start, A.seed.subarray(2));
    assert.deepEqual(parseKeyFile(bytes(seed, keyFrom(seed).pub)).seed, seed);
  }
});

test("an Aster identity's key comes from its [node] table alone", async (box) => {
  const [secret, id] = [`secret_key = "${A.seed.toBase64()}"`, `endpoint_id = '${A.id}' # mine`];
  const peer = `[[peers]]\nendpoint_id = "${B.id}"\nattributes = { ssh = "x ${sshLine(B)} x" }`;
  const file = (...lines) => (box.write("identity", lines.join("\r\n"), 0o600), "identity");
  assert.deepEqual(await shown(box, file(peer, "[node]", secret)), ["private_key", A.id]);
  assert.deepEqual(await shown(box, file("[node]", `#${secret}`, id, peer)), ["public_key", A.id]);
  await box.refuses(
    "keypair_mismatch",
    `key show ${file("[node]", secret, `endpoint_id = "${B.id}"`)}`,
  );
  for (
    const lines of [
      ["[node]", peer],
      ["[node]", secret, secret],
      ["[node]", secret, "[node]", id],
      ["[node]", secret.slice(0, -1), id],
      ['note = """', "[node]", id, '["""'],
    ]
  ) {
    const message = await refusal(box, "malformed", file(...lines));
    assert.ok(!message.includes(A.seed.toBase64()));
  }
});

test("a format that is not read is named", async (box) => {
  box.load("cases/key_forms");
  await box.sh(`openssl req -new -newkey ed25519 -nodes -subj /CN=x -keyout k.pem -out csr.pem
    openssl req -in csr.pem -outform DER -out csr.der; tail -n 1 minisign.pub > line`);
  const names = {
    "csr.pem": /CSR/,
    "csr.der": /CSR/,
    "minisign.pub": /a minisign file/,
    "minisign.sec": /a minisign file/,
    "signify.pub": /a signify file/,
    "signify.sec": /a signify file/,
    "line": /minisign or signify/,
    "nebula-ca.crt": /Nebula certificate/,
    "nebula-ca.key": /Nebula key/,
    "nebula-host.pub": /Nebula X25519 key/,
  };
  for (const [file, name] of Object.entries(names)) {
    assert.match(await refusal(box, "unsupported_key", file), name);
  }
  const [advice] = /openssl req .*/.exec(await refusal(box, "unsupported_key", "csr.pem"));
  await box.sh(`${advice.replace("FILE", "csr.pem")} > taken.pem`);
  assert.equal((await shown(box, "taken.pem"))[1], (await shown(box, "k.pem"))[1]);
}, { needs: ["openssl"] });
