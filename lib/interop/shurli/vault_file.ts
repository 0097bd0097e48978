/** A relay's vault as Shurli stores it. */
import { type Box, NONCE_BYTES, SALT_BYTES } from "../../crypto/sealing.ts";
import { base64, utf8 } from "../../formats/bytes.ts";
import type { Fields } from "../../formats/fields.ts";
import type { YubikeySlot } from "../../keys/forms/sealed_key.ts";

export interface Vault {
  readonly salt: Uint8Array;
  readonly rootKey: Box;
  readonly totp?: { readonly secret: Box; readonly lastStep: number };
  readonly seedHash: Uint8Array;
  readonly autoSealMinutes: number;
  readonly yubikey?: { readonly slot: YubikeySlot; readonly replyHash: Uint8Array };
  /** Fields of a newer Shurli, kept through a rewrite. */
  readonly unknown?: Readonly<Record<string, unknown>>;
}

export function decodeVault(file: Fields): Vault {
  file.checkVersion();
  const box = (data: string, nonce: string): Box => ({
    ciphertext: file.base64(data),
    nonce: file.base64(nonce, NONCE_BYTES),
  });
  const count = (name: string): number => file.has(name) ? file.integer(name) : 0;
  const isOn = (name: string): boolean => file.has(name) && file.boolean(name);
  const vault = {
    salt: file.base64("salt", SALT_BYTES),
    rootKey: box("encrypted_key", "nonce"),
    totp: isOn("totp_enabled")
      ? { secret: box("totp_secret", "totp_nonce"), lastStep: count("last_totp_counter") }
      : undefined,
    seedHash: file.base64("seed_hash", 32),
    autoSealMinutes: count("auto_seal_mins"),
    yubikey: isOn("yubikey_enabled")
      ? {
        slot: file.oneOf("yubikey_slot", [1, 2]),
        replyHash: file.base64("yubikey_response_hash", 32),
      }
      : undefined,
  };
  const known = storedFields(vault);
  const unknown = Object.entries(file.raw).filter(([name]) => !Object.hasOwn(known, name));
  return { ...vault, unknown: Object.fromEntries(unknown) };
}

/** In the order of Shurli's struct. What is undefined is left out, as its `omitempty` does. */
function storedFields({ salt, rootKey, totp, seedHash, autoSealMinutes, yubikey }: Vault): object {
  return {
    version: 1,
    salt: base64.encode(salt),
    encrypted_key: base64.encode(rootKey.ciphertext),
    nonce: base64.encode(rootKey.nonce),
    totp_enabled: totp !== undefined,
    totp_secret: totp && base64.encode(totp.secret.ciphertext),
    totp_nonce: totp && base64.encode(totp.secret.nonce),
    last_totp_counter: totp?.lastStep || undefined,
    seed_hash: base64.encode(seedHash),
    auto_seal_mins: autoSealMinutes,
    yubikey_enabled: yubikey !== undefined,
    yubikey_slot: yubikey?.slot,
    yubikey_response_hash: yubikey && base64.encode(yubikey.replyHash),
  };
}

export function encodeVault(vault: Vault): Uint8Array {
  return utf8(JSON.stringify({ ...storedFields(vault), ...vault.unknown }, null, 2));
}
