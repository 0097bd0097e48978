/** Opens, creates and re-keys Shurli's vault, with the same second factors as a sealed key. */
import { constantTimeEqual, expandKey } from "../../crypto/mac.ts";
import { randomBytes } from "../../crypto/random.ts";
import { decrypt, encrypt } from "../../crypto/cipher.ts";
import { argon2id, DEFAULT_COSTS, SALT_BYTES } from "../../crypto/sealing.ts";
import { sha256 } from "../../crypto/sha256.ts";
import { enrolTotp, type TotpState, useCode } from "../../keys/custody/totp.ts";
import { askYubikey } from "../../keys/custody/ykman.ts";
import { about, attempt, TrustError } from "../../errors.ts";
import { sameBytes, utf8 } from "../../formats/bytes.ts";
import { jsonFields } from "../../formats/json.ts";
import type { YubikeySlot } from "../../keys/forms/sealed_key.ts";
import { decodeText } from "../../formats/text.ts";
import { entropyOf, phraseOf, readWords } from "../../keys/forms/words.ts";
import type { Operator } from "../../operator.ts";
import { warnIfOpen } from "../../keys/files/read.ts";
import { withFileLock } from "../../store/lock.ts";
import { checkKeyOutput, type Output, writeKeyOutput } from "../../keys/files/outputs.ts";
import { readFile } from "../../store/read.ts";
import { checkRewritable, rewriteFile, SECRET } from "../../store/write.ts";
import { decodeVault, encodeVault, type Vault } from "./vault_file.ts";

export interface OpenVault {
  readonly vault: Vault;
  readonly rootKey: Uint8Array;
  readonly totp?: TotpState;
}

export interface VaultOptions {
  readonly totp: boolean;
  readonly yubikey?: YubikeySlot;
  readonly autoSealMinutes?: number;
}

/** What `shurli relay vault init` sets. */
export const AUTO_SEAL_MINUTES = 30;

/** Its commands never pass a YubiKey's reply on, though its vault package would check one. */
export const YUBIKEY_WARNING = "no Shurli command can unseal a vault that needs a YubiKey; " +
  "a relay needs one made without --yubikey";

function readVault(path: string): Vault {
  const bytes = readFile(path);
  return about(path, () => decodeVault(jsonFields(bytes)));
}

/** Shurli hashes the words as they were typed, so this tries `typed` and the usual capitals. */
function isVaultOf(entropy: Uint8Array, typed: string, { seedHash }: Vault): boolean {
  const phrase = phraseOf(entropy);
  const capitals = [/^./, /\b./g, /.+/].map((part) =>
    phrase.replace(part, (letters) => letters.toUpperCase())
  );
  const asTyped = typed.toLowerCase().split(/\s+/).join(" ") === phrase ? [typed] : [];
  return [phrase, ...capitals, ...asTyped].some((text) => sameBytes(sha256(utf8(text)), seedHash));
}

async function hashOfReply(
  slot: YubikeySlot,
  salt: Uint8Array,
  operator: Operator,
): Promise<Uint8Array> {
  return sha256(await askYubikey(slot, sha256(salt).subarray(0, 20), operator));
}

export async function openVault(path: string, operator: Operator): Promise<OpenVault> {
  const vault = readVault(path);
  warnIfOpen(path, operator);
  if (!vault.totp) return await unseal(path, vault, operator);
  checkRewritable(path);
  // Read again under the lock, so that two commands cannot both use one code.
  return await withFileLock(path, operator, () => unseal(path, readVault(path), operator));
}

async function unseal(path: string, vault: Vault, operator: Operator): Promise<OpenVault> {
  const { rootKey, secret, code } = await operator.withPassphrase(path, async (passphrase) => {
    const code = vault.totp && await operator.totpCode(path);
    // Shurli hashes the bytes as typed, so they are not normalised here.
    const key = await argon2id(passphrase, vault.salt, DEFAULT_COSTS);
    const rootKey = decrypt(key, vault.rootKey);
    const secret = vault.totp && decrypt(key, vault.totp.secret);
    if (rootKey && (secret || !vault.totp)) return { rootKey, secret, code };
    throw new TrustError("bad_passphrase", `${path}: wrong passphrase, or the file was altered`);
  });
  const { yubikey, salt } = vault;
  const reply = yubikey && await hashOfReply(yubikey.slot, salt, operator);
  if (yubikey && !constantTimeEqual(reply!, yubikey.replyHash)) {
    throw new TrustError("yubikey_failed", `${path}: this is not the vault's YubiKey`);
  }
  if (!vault.totp) return { vault, rootKey };
  const totp = useCode({ secret: secret!, lastStep: vault.totp.lastStep }, code!);
  const used = { ...vault, totp: { ...vault.totp, lastStep: totp.lastStep } };
  about("the used code must be recorded", () => rewriteFile(path, encodeVault(used), SECRET));
  return { vault: used, rootKey, totp };
}

/** The YubiKey's challenge comes from the salt, so a new salt needs a new reply. */
async function seal(
  path: string,
  rootKey: Uint8Array,
  settings: Pick<Vault, "seedHash" | "autoSealMinutes" | "unknown">,
  factors: { totp?: TotpState | boolean; yubikey?: YubikeySlot },
  operator: Operator,
): Promise<Vault> {
  const salt = randomBytes(SALT_BYTES);
  const key = await argon2id(await operator.newPassphrase(path), salt, DEFAULT_COSTS);
  const slot = factors.yubikey;
  const yubikey = slot && { slot, replyHash: await hashOfReply(slot, salt, operator) };
  const state = factors.totp === true ? await enrolTotp("Shurli", "relay", operator) : factors.totp;
  const totp = state ? { secret: encrypt(key, state.secret), lastStep: state.lastStep } : undefined;
  return { ...settings, salt, rootKey: encrypt(key, rootKey), totp, yubikey };
}

/** The root key comes from the words' entropy alone, so the same words give the same key. */
export async function createVault(
  output: Output,
  entropy: Uint8Array,
  options: VaultOptions,
  operator: Operator,
): Promise<Vault> {
  checkRewritable(output.path);
  await checkKeyOutput(output);
  if (options.yubikey) operator.warn(YUBIKEY_WARNING);
  const settings = {
    seedHash: sha256(utf8(phraseOf(entropy))),
    autoSealMinutes: options.autoSealMinutes ?? AUTO_SEAL_MINUTES,
  };
  const rootKey = expandKey(entropy, "shurli/vault/v1");
  const vault = await seal(output.path, rootKey, settings, options, operator);
  writeKeyOutput(output, encodeVault(vault), operator);
  return vault;
}

/** If the old vault is still there, the words must be its own. */
export async function recoverVault(
  output: Output,
  wordsPath: string,
  options: VaultOptions,
  operator: Operator,
): Promise<Vault> {
  checkRewritable(output.path);
  const found = await attempt(() => readVault(output.path));
  const old = found instanceof TrustError ? undefined : found;
  const bytes = readFile(wordsPath);
  const entropy = await about(wordsPath, () => {
    const typed = decodeText(bytes).trim();
    const expectation = old && {
      isRight: (entropy: Uint8Array) => isVaultOf(entropy, typed, old),
      mismatch: `the words are valid, but they are not those of ${output.path}, ` +
        "or Shurli was given them with other capitals or spaces",
    };
    return entropyOf(readWords(typed), expectation);
  });
  const autoSealMinutes = options.autoSealMinutes ?? old?.autoSealMinutes;
  const vault = await createVault(output, entropy, { ...options, autoSealMinutes }, operator);
  if (old?.totp && !vault.totp || old?.yubikey && !vault.yubikey) {
    operator.warn("a second factor of the old vault is gone; pass --totp or --yubikey to have one");
  }
  return vault;
}

export function changeVaultPassphrase(path: string, operator: Operator): Promise<Vault> {
  checkRewritable(path);
  return withFileLock(path, operator, async () => {
    const { vault: old, rootKey, totp } = await openVault(path, operator);
    const vault = await seal(path, rootKey, old, { totp, yubikey: old.yubikey?.slot }, operator);
    rewriteFile(path, encodeVault(vault), SECRET);
    return vault;
  });
}
