/** Shurli's identity.key: "SHRL", a version, a salt, a nonce, then a sealed libp2p private key. */
import { type KeyPair, keyPairFromSeed } from "../../crypto/ed25519.ts";
import { expandKey } from "../../crypto/mac.ts";
import { randomBytes } from "../../crypto/random.ts";
import { decrypt, encrypt } from "../../crypto/cipher.ts";
import {
  argon2id,
  type Box,
  DEFAULT_COSTS,
  NONCE_BYTES,
  SALT_BYTES,
  TAG_BYTES,
} from "../../crypto/sealing.ts";
import { about, malformed, TrustError } from "../../errors.ts";
import { concat, startsWith, utf8 } from "../../formats/bytes.ts";
import { unsupportedVersion } from "../../formats/fields.ts";
import { encodeLibp2pPrivate, parseLibp2pKey } from "../forms/libp2p.ts";
import type { Operator } from "../../operator.ts";
import { asKeyPair } from "../files/read.ts";

const MAGIC = utf8("SHRL");
const VERSION = 1;
const SALT_AT = MAGIC.length + 1;
const NONCE_AT = SALT_AT + SALT_BYTES;
const CIPHERTEXT_AT = NONCE_AT + NONCE_BYTES;

/** The key that Shurli makes of 24 words. `key recover` takes the same entropy as the seed itself. */
export function shurliIdentityOf(entropy: Uint8Array): Promise<KeyPair> {
  return keyPairFromSeed(expandKey(entropy, "shurli/identity/v1"));
}

function decode(bytes: Uint8Array): { salt: Uint8Array; box: Box } {
  if (!startsWith(bytes, MAGIC)) {
    throw malformed("not a Shurli identity; `trustctl shurli identity create` makes one");
  }
  if (bytes.length <= CIPHERTEXT_AT + TAG_BYTES) throw malformed("a Shurli identity, cut short");
  if (bytes[MAGIC.length] !== VERSION) throw unsupportedVersion(bytes[MAGIC.length]);
  return {
    salt: bytes.slice(SALT_AT, NONCE_AT),
    box: { nonce: bytes.slice(NONCE_AT, CIPHERTEXT_AT), ciphertext: bytes.slice(CIPHERTEXT_AT) },
  };
}

export async function openShurliIdentity(
  path: string,
  bytes: Uint8Array,
  operator: Operator,
): Promise<KeyPair> {
  const { salt, box } = about(path, () => decode(bytes));
  const plain = await operator.withPassphrase(path, async (passphrase) => {
    // Shurli hashes the bytes as typed, so they are not normalised here.
    const opened = decrypt(await argon2id(passphrase, salt, DEFAULT_COSTS), box);
    if (opened) return opened;
    throw new TrustError("bad_passphrase", `${path}: wrong passphrase, or the file was altered`);
  });
  const material = about(path, () => parseLibp2pKey(plain));
  if (material?.type !== "private") throw malformed(`${path}: it holds no libp2p private key`);
  return await asKeyPair(path, material);
}

/** The file's bytes, under a new passphrase for `path`. */
export async function sealShurliIdentity(
  path: string,
  pair: KeyPair,
  operator: Operator,
): Promise<Uint8Array> {
  const passphrase = await operator.newPassphrase(path);
  if (passphrase.some((byte) => byte < 0x20 && byte !== 0x09)) {
    operator.warn("Shurli's prompt cannot take this passphrase: it holds a control character");
  }
  const salt = randomBytes(SALT_BYTES);
  const key = await argon2id(passphrase, salt, DEFAULT_COSTS);
  const { nonce, ciphertext } = encrypt(key, encodeLibp2pPrivate(pair));
  return concat([MAGIC, Uint8Array.of(VERSION), salt, nonce, ciphertext]);
}
