// Expected values here come from the RFCs, BIP39, and files that other code made.
import assert from "node:assert/strict";
import { toWords } from "../../lib/crypto/bip39.ts";
import { keyCheckerFor, signerFor } from "../../lib/crypto/bulk.ts";
import { checkPublicKey, keyPairFromSeed, verifierFor } from "../../lib/crypto/ed25519.ts";
import { matchTotp } from "../../lib/crypto/totp.ts";
import { CA_ROTATION } from "../../lib/formats/ca_rotation.ts";
import { CERTIFICATE } from "../../lib/formats/certificate.ts";
import { decodeFile, signFile } from "../../lib/formats/envelope.ts";
import { KEY_ROTATION } from "../../lib/formats/key_rotation.ts";
import { MESSAGE } from "../../lib/formats/message.ts";
import { REQUEST } from "../../lib/formats/request.ts";
import { REVOCATION } from "../../lib/formats/revocation.ts";
import { REVOCATION_LIST } from "../../lib/formats/revocation_list.ts";
import { fixture } from "../support/sandbox.ts";
import { A, A2, B, bytes, CA, CA2, EXPIRY, GRACE, ISSUED, sha256 } from "../support/wire.ts";

const RFC_8032 = [
  [
    "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60",
    "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a",
    "",
    "e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e065224901555fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b",
  ],
  [
    "4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb",
    "3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c",
    "72",
    "92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00",
  ],
  [
    "c5aa8df43f9f837bedb7442f31dcb7b166d38535076f094b85ce3a2e0b4458f7",
    "fc51cd8e6218a1a38da47ed00230f0580816ed13ba3303ac5deb911548908025",
    "af82",
    "6291d657deec24024827e69c3abe01a30ce548a284743a445e3680d7db5ac3ac18ff9b538d16f290ae67f760984dc6594a7c15e9716ed28dc027beceea1ec40a",
  ],
  [
    "833fe62409237b9d62ec77587520911e9a759cec1d19755b7da901b96dca3d42",
    "ec172b93ad5e563bf4932c70e1245034c35467ef2efd4d64ebf819683467e2bf",
    "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f",
    "dc2a4459e7369633a52b1bf277839a00201009a3efbf3ecb69bea2186c26b58909351fc9ac90b3ecfdfbc7c66431e0303dca179c138ac17ad9bef1177331a704",
  ],
];

Deno.test("RFC 8032's vectors pass, with both signers", async () => {
  for (const vector of RFC_8032) {
    const [seed, publicKey, message, signature] = vector.map((text) => Uint8Array.fromHex(text));
    const pair = await keyPairFromSeed(seed);
    assert.equal(pair.publicKey, publicKey.toHex());
    for (const count of [1, 1e6]) {
      assert.deepEqual([...await (await signerFor(pair, count)).sign(message)], [...signature]);
    }
    const verifier = await verifierFor(pair.publicKey);
    assert.equal(await verifier.verify(message, signature), true);
    assert.equal(await verifier.verify(bytes(message, 0), signature), false);
  }
});

Deno.test("a signature with the group order added to S is refused", async () => {
  const [, key, , signature] = RFC_8032[0];
  const order = 2n ** 252n + 27742317777372353535851937790883648493n;
  const s = BigInt(`0x${Uint8Array.fromHex(signature.slice(64)).reverse().toHex()}`) + order;
  const twin = bytes(
    Uint8Array.fromHex(signature.slice(0, 64)),
    Uint8Array.fromHex(s.toString(16).padStart(64, "0")).reverse(),
  );
  assert.equal(await (await verifierFor(key)).verify(new Uint8Array(), twin), false);
});

Deno.test("small-order, non-canonical and off-curve keys are weak", async () => {
  const weak = [
    "01".padEnd(64, "0"),
    "".padEnd(64, "0"),
    "80".padStart(64, "0"),
    "ec" + "ff".repeat(30) + "7f",
    "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
    "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc85",
    "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
    "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac03fa",
    "01".padEnd(62, "0") + "80",
    "f0" + "ff".repeat(30) + "7f", // y = p + 3, though y = 3 is a good point
    "02".padEnd(64, "0"),
  ];
  for (const key of weak) await assert.rejects(verifierFor(key), { reason: "weak_key" }, key);
  const bulkCheck = await keyCheckerFor(1e6);
  assert.notEqual(bulkCheck, checkPublicKey);
  for (const key of weak) assert.throws(() => bulkCheck(key), { reason: "weak_key" }, key);
  assert.equal(checkPublicKey("03".padEnd(64, "0")), "03".padEnd(64, "0"));
});

Deno.test("the bulk key check agrees with noble on every edge encoding and on arbitrary bytes", async () => {
  const bulkCheck = await keyCheckerFor(1e6);
  const passes = (check, key) => {
    try {
      return check(key) === key;
    } catch {
      return false;
    }
  };
  const lowBytes = Array.from({ length: 256 }, (_, byte) => Uint8Array.of(byte).toHex());
  const tails = ["00".repeat(31), "00".repeat(30) + "80", "ff".repeat(30) + "7f", "ff".repeat(31)];
  const keys = [
    ...lowBytes.flatMap((low) => tails.map((tail) => low + tail)),
    ...Array.from({ length: 4000 }, (_, index) => sha256(String(index))),
  ];
  const verdicts = keys.map((key) => passes(checkPublicKey, key));
  assert.deepEqual(keys.map((key) => passes(bulkCheck, key)), verdicts);
  assert.equal(new Set(verdicts).size, 2);
});

Deno.test("RFC 6238's SHA-1 vectors pass, with one step of skew and no more", () => {
  const secret = bytes("12345678901234567890");
  const vectors = {
    59: "94287082",
    1111111109: "07081804",
    1111111111: "14050471",
    1234567890: "89005924",
    2000000000: "69279037",
    20000000000: "65353130",
  };
  for (const [text, code] of Object.entries(vectors)) {
    const [time, step] = [Number(text), Math.floor(Number(text) / 30)];
    for (const skew of [-30, 0, 30]) {
      assert.equal(matchTotp(secret, code.slice(2), time + skew), step);
    }
    assert.equal(matchTotp(secret, code.slice(2), time + 60), undefined);
    if (time > 90) assert.equal(matchTotp(secret, code.slice(2), time - 60), undefined);
  }
});

Deno.test("BIP39's 256-bit vectors pass", () => {
  assert.equal(toWords(new Uint8Array(32)).join(" "), "abandon ".repeat(23) + "art");
  assert.equal(toWords(new Uint8Array(32).fill(255)).join(" "), "zoo ".repeat(23) + "vote");
});

const issuer = CA.hint.toHex();
const revokedB = { node: B.id, revokedAt: ISSUED, reason: 1 };
const listOfB = { issuedAt: ISSUED, nextUpdate: 0, revoked: new Map([[B.id, revokedB]]) };
const certificateOfA = { node: A.id, expiresAt: EXPIRY, metadata: new Map() };
const awkward = new Map([["🔑", "q"], ["～", "p"], ["role", "storage"], ["name", "b"], ["9", "y"], [
  "10",
  "x",
]]);

const NATIVE = {
  "a-cert": [CERTIFICATE, { issuer, ...certificateOfA }, CA],
  "a-cert-ca2": [CERTIFICATE, { issuer: CA2.hint.toHex(), ...certificateOfA }, CA2],
  "b-cert": [CERTIFICATE, { issuer, node: B.id, expiresAt: EXPIRY, metadata: awkward }, CA],
  "b-revocation": [REVOCATION, { issuer, ...revokedB }, CA],
  "list": [REVOCATION_LIST, { issuer, sequence: 2, ...listOfB }, CA],
  "list-ca2": [REVOCATION_LIST, { issuer: CA2.hint.toHex(), sequence: 3, ...listOfB }, CA2],
  "ca-rotation": [
    CA_ROTATION,
    {
      sequence: 1,
      oldKey: CA.id,
      newKey: CA2.id,
      rotatedAt: ISSUED,
      oldValidUntil: ISSUED + GRACE,
    },
    CA,
    CA2,
  ],
  "a-rotation": [KEY_ROTATION, { oldKey: A.id, newKey: A2.id, rotatedAt: ISSUED }, A, A2],
  "a-request": [REQUEST, { node: A.id, createdAt: ISSUED, metadata: new Map([["name", "a"]]) }, A],
  "a-message": [MESSAGE, { payload: bytes("hello"), sender: A.id, timestamp: ISSUED }, A],
};

for (const [name, [layout, value, ...keys]] of Object.entries(NATIVE)) {
  Deno.test(`${name}.bin is written byte for byte as postcard and ring wrote it, and read`, async () => {
    const expected = fixture(`interop/native/${name}.bin`);
    const signers = await Promise.all(keys.map(({ seed }) => keyPairFromSeed(seed)));
    assert.deepEqual(await signFile(layout, value, ...signers), expected);
    assert.deepEqual(decodeFile(layout, expected).value, value);
  });
}
