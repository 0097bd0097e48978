import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import {
  type Box,
  type KdfCosts,
  NONCE_BYTES,
  SALT_BYTES,
  TAG_BYTES,
} from "../../crypto/sealing.ts";
import { malformed } from "../../errors.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import { base64, utf8 } from "../../formats/bytes.ts";
import type { Fields } from "../../formats/fields.ts";
import { jsonFile } from "../../formats/json.ts";
import { SEALED_KEY_FORMAT } from "./material.ts";

export const CHALLENGE_BYTES = 32;
const KDF = "argon2id";
const CIPHER = "xchacha20-poly1305";
const SEALED_TOTP_BYTES = 20;

export type YubikeySlot = 1 | 2;

/** Everything in a sealed key that is not encrypted. All of it is authenticated. */
export interface SealHeader {
  readonly publicKey: PublicKey;
  readonly costs: KdfCosts;
  readonly salt: Uint8Array;
  /** Present when a code is required: the last time step whose code was accepted. */
  readonly totpLastStep?: number;
  readonly yubikey?: { readonly slot: YubikeySlot; readonly challenge: Uint8Array };
}

export interface SealedKey extends SealHeader {
  /** The seed, followed by the TOTP secret if there is one. */
  readonly box: Box;
}

export function checkCosts({ passes, memoryKib, lanes }: KdfCosts): void {
  checkLimit("KiB of Argon2id memory", memoryKib, LIMITS.kdfMemoryKib);
  checkLimit("Argon2id passes", passes, LIMITS.kdfPasses);
  checkLimit("Argon2id lanes", lanes, LIMITS.kdfLanes);
  if (passes < 1 || lanes < 1 || memoryKib < 8 * lanes) {
    throw malformed("the Argon2id costs are below the least that the algorithm allows");
  }
}

/** One value a line, so that the binding does not depend on how the JSON is laid out. */
export function associatedData(header: SealHeader): Uint8Array {
  const { publicKey, costs, salt, totpLastStep, yubikey } = header;
  const values = [
    [SEALED_KEY_FORMAT, 1, publicKey],
    [KDF, costs.passes, costs.memoryKib, costs.lanes, base64.encode(salt), CIPHER],
    [totpLastStep ?? "", yubikey?.slot ?? "", yubikey ? base64.encode(yubikey.challenge) : ""],
  ];
  return utf8(values.flat().map((value) => `${value}\n`).join(""));
}

export function encodeSealedKey(key: SealedKey): Uint8Array {
  const { costs, totpLastStep, yubikey } = key;
  return jsonFile({
    format: SEALED_KEY_FORMAT,
    version: 1,
    public_key: key.publicKey,
    kdf: {
      algorithm: KDF,
      passes: costs.passes,
      memory_kib: costs.memoryKib,
      lanes: costs.lanes,
      salt: base64.encode(key.salt),
    },
    cipher: CIPHER,
    totp: totpLastStep === undefined ? null : { last_step: totpLastStep },
    yubikey: yubikey ? { slot: yubikey.slot, challenge: base64.encode(yubikey.challenge) } : null,
    nonce: base64.encode(key.box.nonce),
    ciphertext: base64.encode(key.box.ciphertext),
  });
}

export function decodeSealedKey(file: Fields): SealedKey {
  file.checkVersion();
  file.allowOnly(
    ["format", "version", "public_key", "kdf", "cipher", "totp", "yubikey", "nonce", "ciphertext"],
  );
  file.oneOf("cipher", [CIPHER]);
  const kdf = file.object("kdf");
  kdf.allowOnly(["algorithm", "passes", "memory_kib", "lanes", "salt"]);
  kdf.oneOf("algorithm", [KDF]);
  const costs = {
    passes: kdf.integer("passes"),
    memoryKib: kdf.integer("memory_kib"),
    lanes: kdf.integer("lanes"),
  };
  checkCosts(costs);
  const totp = file.has("totp") ? file.object("totp") : undefined;
  const yubikey = file.has("yubikey") ? file.object("yubikey") : undefined;
  const sealedBytes = KEY_BYTES + (totp ? SEALED_TOTP_BYTES : 0) + TAG_BYTES;
  return {
    publicKey: file.id("public_key"),
    costs,
    salt: kdf.base64("salt", SALT_BYTES),
    totpLastStep: totp?.integer("last_step"),
    yubikey: yubikey && {
      slot: yubikey.oneOf("slot", [1, 2]),
      challenge: yubikey.base64("challenge", CHALLENGE_BYTES),
    },
    box: {
      nonce: file.base64("nonce", NONCE_BYTES),
      ciphertext: file.base64("ciphertext", sealedBytes),
    },
  };
}
