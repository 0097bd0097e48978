/** Published answers for each primitive, asked of every implementation of it that trustctl uses. */
import { fromWords, toWords } from "../../lib/crypto/bip39.ts";
import { blake3 } from "../../lib/crypto/blake3.ts";
import { checkerFor, hasherFor, keyCheckerFor, signerFor } from "../../lib/crypto/bulk.ts";
import { keyPairFromSeed, verifierFor } from "../../lib/crypto/ed25519.ts";
import { expandKey, hmacSha256 } from "../../lib/crypto/mac.ts";
import { randomBytes } from "../../lib/crypto/random.ts";
import { decrypt, encrypt } from "../../lib/crypto/cipher.ts";
import { argon2id } from "../../lib/crypto/sealing.ts";
import { digest, sha256Hex } from "../../lib/crypto/sha256.ts";
import { combineShares } from "../../lib/crypto/shamir.ts";
import { matchTotp } from "../../lib/crypto/totp.ts";
import { attempt, TrustError } from "../../lib/errors.ts";
import { hex, utf8 } from "../../lib/formats/bytes.ts";
import { assert, type Check } from "./check.ts";

/** One call and a large batch take different code. */
const BATCH_SIZES = [1, 1_000_000];

function same(actual: Uint8Array | string | undefined, expected: Uint8Array | string): void {
  const [got, wanted] = [actual, expected].map((value) =>
    value instanceof Uint8Array ? hex.encode(value) : value
  );
  assert(got === wanted, `got ${got ?? "nothing"}, and the answer is ${wanted}`);
}

function counting(length: number, first: number, modulus: number = 256): Uint8Array {
  return Uint8Array.from({ length }, (_, index) => (first + index) % modulus);
}

function vector(name: string, source: string, test: () => void | Promise<void>): Check {
  return { name, run: () => Promise.try(test).then(() => source) };
}

export const VECTORS: readonly Check[] = [
  vector("Ed25519", "RFC 8032, section 7.1, test 3", async () => {
    const seed = hex.decode("c5aa8df43f9f837bedb7442f31dcb7b166d38535076f094b85ce3a2e0b4458f7");
    const publicKey = "fc51cd8e6218a1a38da47ed00230f0580816ed13ba3303ac5deb911548908025";
    const message = hex.decode("af82");
    const signature = hex.decode(
      "6291d657deec24024827e69c3abe01a30ce548a284743a445e3680d7db5ac3ac" +
        "18ff9b538d16f290ae67f760984dc6594a7c15e9716ed28dc027beceea1ec40a",
    );
    const neutralPoint = "01".padEnd(64, "0");
    const pair = await keyPairFromSeed(seed);
    same(pair.publicKey, publicKey);
    for (const size of BATCH_SIZES) {
      same(await (await signerFor(pair, size)).sign(message), signature);
      const checkKey = await keyCheckerFor(size);
      same(checkKey(publicKey), publicKey);
      assert(
        await attempt(() => checkKey(neutralPoint)) instanceof TrustError,
        "a weak key passes",
      );
      const verifier = await checkerFor(await verifierFor(publicKey), size);
      assert(await verifier.verify(message, signature), "the signature is refused");
      assert(!await verifier.verify(hex.decode("af83"), signature), "another message passes");
    }
  }),

  vector("SHA-256", "FIPS 180-2, appendix B.1", async () => {
    const answer = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    same(sha256Hex(utf8("abc")), answer);
    same(await digest(utf8("abc")), answer);
    for (const size of BATCH_SIZES) {
      const hashEach = await hasherFor(size);
      for (const hash of await hashEach(["abc", utf8("abc")])) same(hash, answer);
    }
  }),

  vector("HMAC", "RFC 4231, test case 2", () => {
    const answer = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843";
    same(hmacSha256(utf8("Jefe"), utf8("what do ya want for nothing?")), answer);
  }),

  vector("HKDF", "RFC 5869, appendix A.3", () => {
    const first32Bytes = "8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d";
    same(expandKey(new Uint8Array(22).fill(0x0b), ""), first32Bytes);
  }),

  vector("BLAKE3", "the reference code's test_vectors.json, 1,025 bytes", () => {
    const answer = "d00278ae47eb27b34faecf67b4fe263f82d5412916c1ffd97c8cb7fb814b8444";
    same(blake3(counting(1025, 0, 251)), answer);
  }),

  // RFC 9106's own vector has a secret and associated data, and a seal has neither.
  vector("Argon2id", "the reference code's src/test.c, two lanes", async () => {
    const costs = { passes: 2, memoryKib: 256, lanes: 2 };
    const answer = "6d093c501fd5999645e0ea3bf620d7b8be7fd2db59c20d9fff9539da2bf57037";
    same(await argon2id(utf8("password"), utf8("somesalt"), costs), answer);
  }),

  vector("XChaCha20-Poly1305", "draft-irtf-cfrg-xchacha-03, appendix A.3.1", () => {
    const [key, nonce] = [counting(32, 0x80), counting(24, 0x40)];
    const associated = hex.decode("50515253c0c1c2c3c4c5c6c7");
    const plaintext = utf8(
      "Ladies and Gentlemen of the class of '99: " +
        "If I could offer you only one tip for the future, sunscreen would be it.",
    );
    const ciphertext = hex.decode(
      "bd6d179d3e83d43b9576579493c0e939572a1700252bfaccbed2902c21396cbb" +
        "731c7f1b0b4aa6440bf3a82f4eda7e39ae64c6708c54c216cb96b72e1213b452" +
        "2f8c9ba40db5d945b11b69b982c1bb9e3f3fac2bc369488f76b2383565d3fff9" +
        "21f9664c97637da9768812f615c68b13b52ec0875924c1c7987947deafd8780acf49",
    );
    same(decrypt(key, { nonce, ciphertext }, associated), plaintext);
    same(decrypt(key, encrypt(key, plaintext, associated), associated), plaintext);
    assert(!decrypt(key, { nonce, ciphertext }, associated.slice(1)), "altered data passes");
  }),

  vector("TOTP", "RFC 6238, appendix B", () => {
    const step = (code: string): number | undefined =>
      matchTotp(utf8("12345678901234567890"), code, 1111111109);
    assert(step("081804") === 0x23523ec, "the code is refused");
    assert(step("081805") === undefined, "a wrong code passes");
  }),

  vector("BIP39", "the reference code's vectors.json, 256 bits", () => {
    const entropy = new Uint8Array(32).fill(0x7f);
    const start = "legal winner thank year wave sausage worth";
    const words = `${start} useful ${start} useful ${start} title`;
    same(toWords(entropy).join(" "), words);
    same(fromWords(words.split(" ")), entropy);
  }),

  // The scheme has no published vector, but its field has: 57·13 = fe and 57·83 = c1.
  vector("Shamir", "a line through the products of FIPS 197, section 4.2", async () => {
    const secret = Uint8Array.of(0x2a, 0xd5);
    const point = (x: number, product: number) => ({ x, y: secret.map((byte) => byte ^ product) });
    same(await combineShares([point(0x13, 0xfe), point(0x83, 0xc1)]), secret);
  }),

  vector("randomness", "not stuck", () => {
    const draws = Array.from({ length: 64 }, () => hex.encode(randomBytes(16)));
    assert(new Set(draws).size === draws.length, "the same bytes come twice");
  }),
];
