/** Sealing and opening private keys. */
import { KEY_BYTES, type KeyPair, keyPairFromSeed } from "../../crypto/ed25519.ts";
import { expandKey } from "../../crypto/mac.ts";
import { randomBytes } from "../../crypto/random.ts";
import { decrypt, encrypt } from "../../crypto/cipher.ts";
import { argon2id, DEFAULT_COSTS, type KdfCosts, SALT_BYTES } from "../../crypto/sealing.ts";
import { about, malformed, TrustError } from "../../errors.ts";
import { concat, fromUtf8, utf8 } from "../../formats/bytes.ts";
import { issuerHint } from "../../formats/envelope.ts";
import type { Fields } from "../../formats/fields.ts";
import { readKeyMaterial } from "../files/read.ts";
import {
  associatedData,
  CHALLENGE_BYTES,
  checkCosts,
  decodeSealedKey,
  encodeSealedKey,
  type SealedKey,
  type SealHeader,
  type YubikeySlot,
} from "../forms/sealed_key.ts";
import type { Operator } from "../../operator.ts";
import { withFileLock } from "../../store/lock.ts";
import { checkRewritable, rewriteFile, SECRET } from "../../store/write.ts";
import { enrolTotp, type TotpState, useCode } from "./totp.ts";
import { askYubikey } from "./ykman.ts";

type Derivation = Pick<SealHeader, "costs" | "salt" | "yubikey">;

/** A derived key and its settings: enough to seal again without asking for anything. */
export interface Seal extends Derivation {
  readonly key: Uint8Array;
  readonly totp?: TotpState;
}

export interface SealOptions {
  readonly costs?: Partial<KdfCosts>;
  /** True enrolls a new secret; a state keeps the one that is in use. */
  readonly totp?: boolean | TotpState;
  readonly yubikey?: YubikeySlot;
}

/** A key that was opened, with what is needed to seal it again. */
type UnsealedKey = { readonly pair: KeyPair; readonly seal: Seal };

/** The same text must give the same key from any keyboard. Bytes that are not text stay as is. */
function normalise(passphrase: Uint8Array): Uint8Array {
  try {
    return utf8(fromUtf8(passphrase).normalize("NFC"));
  } catch {
    return passphrase;
  }
}

async function deriveKey(
  passphrase: Uint8Array,
  { costs, salt, yubikey }: Derivation,
  operator: Operator,
): Promise<Uint8Array> {
  const reply = yubikey ? [await askYubikey(yubikey.slot, yubikey.challenge, operator)] : [];
  const stretched = await argon2id(normalise(passphrase), salt, costs);
  return expandKey(concat([stretched, ...reply]), "trustctl-sealed-key-v1");
}

export async function createSeal(
  path: string,
  pair: KeyPair,
  options: SealOptions,
  operator: Operator,
): Promise<Seal> {
  const { passes, memoryKib, lanes } = { ...DEFAULT_COSTS, ...options.costs };
  const derivation = {
    costs: { passes, memoryKib, lanes },
    salt: randomBytes(SALT_BYTES),
    yubikey: options.yubikey && { slot: options.yubikey, challenge: randomBytes(CHALLENGE_BYTES) },
  };
  checkCosts(derivation.costs);
  const key = await deriveKey(await operator.newPassphrase(path), derivation, operator);
  const totp = options.totp === true
    ? await enrolTotp("trustctl", await issuerHint(pair.publicKey), operator)
    : options.totp || undefined;
  return { ...derivation, key, totp };
}

export function sealKey({ seed, publicKey }: KeyPair, seal: Seal): Uint8Array {
  const { costs, salt, yubikey, totp } = seal;
  const header = { publicKey, costs, salt, yubikey, totpLastStep: totp?.lastStep };
  const secrets = totp ? concat([seed, totp.secret]) : seed;
  return encodeSealedKey({ ...header, box: encrypt(seal.key, secrets, associatedData(header)) });
}

export async function unsealKey(
  path: string,
  file: Fields,
  operator: Operator,
): Promise<UnsealedKey> {
  const sealed = about(path, () => decodeSealedKey(file));
  const needsCode = sealed.totpLastStep !== undefined;
  if (needsCode) checkRewritable(path);
  return await operator.withPassphrase(path, async (passphrase) => {
    const code = needsCode ? await operator.totpCode(path) : undefined;
    const key = await deriveKey(passphrase, sealed, operator);
    if (code === undefined) return await open(path, sealed, key);
    return await withFileLock(path, operator, () => openWithCode(path, key, code));
  });
}

/** Reads the file again, under the lock, so that two commands cannot both use one code. */
async function openWithCode(path: string, key: Uint8Array, code: string): Promise<UnsealedKey> {
  const material = readKeyMaterial(path);
  if (material.type !== "sealed") throw malformed(`${path} is no longer a sealed key`);
  const current = about(path, () => decodeSealedKey(material.fields));
  const { pair, seal } = await open(path, current, key);
  const used = { ...seal, totp: seal.totp && useCode(seal.totp, code) };
  about("the used code must be recorded", () => rewriteFile(path, sealKey(pair, used), SECRET));
  return { pair, seal: used };
}

async function open(path: string, sealed: SealedKey, key: Uint8Array): Promise<UnsealedKey> {
  const { costs, salt, yubikey, totpLastStep: lastStep } = sealed;
  const secrets = decrypt(key, sealed.box, associatedData(sealed));
  if (!secrets) {
    const suspects = yubikey ? "passphrase or YubiKey" : "passphrase";
    throw new TrustError("bad_passphrase", `${path}: wrong ${suspects}, or the file was altered`);
  }
  const pair = await keyPairFromSeed(secrets.slice(0, KEY_BYTES));
  if (pair.publicKey !== sealed.publicKey) {
    throw new TrustError("keypair_mismatch", `${path}: the sealed key is not the one it names`);
  }
  const totp = lastStep === undefined ? undefined : { secret: secrets.slice(KEY_BYTES), lastStep };
  return { pair, seal: { costs, salt, yubikey, key, totp } };
}
