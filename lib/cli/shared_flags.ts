import { usage } from "../errors.ts";
import type { Metadata } from "../formats/metadata.ts";
import { DEFAULT_KEYS } from "../formats/names.ts";
import { splitCommas } from "../formats/text.ts";
import { currentTime, parseWhen, type When } from "../formats/time.ts";
import type { SealOptions } from "../keys/custody/seal.ts";
import type { YubikeySlot } from "../keys/forms/sealed_key.ts";
import {
  choice,
  type Flag,
  integer,
  pairs,
  parsed,
  text,
  toggle,
  type Values,
  withDefault,
} from "./flags.ts";

export const EVERY_COMMAND = {
  json: toggle("Print one JSON document, failures included"),
  yes: toggle("Do not ask for confirmation"),
};

export const dir = withDefault(text("DIR", "The CA directory"), ".", "TRUSTCTL_DIR");
const keyDirectory = text("DIR", "The node's key directory");
export const keys = withDefault(keyDirectory, DEFAULT_KEYS, "TRUSTCTL_KEYS");
export const force = toggle("Replace output files that exist");
export const dryRun = toggle("Check everything and change nothing");

export function time(brief: string): Flag<When | undefined> {
  return parsed("TIME", brief, parseWhen);
}

export const at = time("Judge at this time instead of now");

export function timeOfCheck(when: When | undefined): number {
  return when ? when(currentTime()) : currentTime();
}

export const UNLOCK = {
  passphraseFile: text("FILE", "Read the passphrase from a file, a pipe or -"),
  totpCode: text("CODE", "The one-time code, if one is required"),
};

export const trustClock = toggle("Sign even if the clock is before the log's last entry");

/** For every command that uses the signing key. */
export const SIGNING = { dir, trustClock, ...UNLOCK };

export const pinFile = text("FILE", "Read a hardware token's PIN from a file, a pipe or -");

export const newPassphraseFile = text("FILE", "Read the new passphrase from a file, a pipe or -");

export const SECOND_FACTORS = {
  totp: toggle("Require a one-time code as well; shows the secret to enroll"),
  yubikey: {
    ...choice(["1", "2"], "Require the YubiKey as well, by challenge-response on this slot"),
    convert: ([slot]: readonly string[]) => slot ? Number(slot) as YubikeySlot : undefined,
  },
};

export const PROTECTION = {
  ...SECOND_FACTORS,
  kdfMemory: integer("MIB", "Argon2id memory, 19 to 1024 (64 for a new seal)"),
  kdfPasses: integer("N", "Argon2id passes, 2 to 16 (3 for a new seal)"),
  newPassphraseFile,
  ...UNLOCK,
};

export const SEAL = { seal: toggle("Encrypt the private key with a passphrase"), ...PROTECTION };

export function sealOptions(flags: Values<typeof PROTECTION>): SealOptions {
  const { totp, yubikey, kdfMemory, kdfPasses } = flags;
  if ((kdfMemory ?? 19) < 19 || (kdfPasses ?? 2) < 2) {
    throw usage("the least Argon2id cost is --kdf-memory 19 --kdf-passes 2");
  }
  const costs = {
    ...kdfMemory && { memoryKib: kdfMemory * 1024 },
    ...kdfPasses && { passes: kdfPasses },
  };
  return { totp: totp || undefined, yubikey, costs };
}

/** A flag such as --totp asks for a sealed key, so it must never give a plain one in silence. */
export function sealIfAsked(
  flags: Values<typeof SEAL>,
  opensAKey: boolean = false,
): SealOptions | undefined {
  if (flags.seal) return sealOptions(flags);
  const { totp, yubikey, kdfMemory, kdfPasses, newPassphraseFile, passphraseFile } = flags;
  const hints = [totp, yubikey, kdfMemory, kdfPasses, newPassphraseFile];
  if (!hints.some(Boolean) && (opensAKey || !passphraseFile)) return undefined;
  throw usage("a passphrase, a second factor or a cost needs --seal");
}

export const allowSecret = parsed(
  "A,B",
  "Sign these metadata keys although they look secret",
  splitCommas,
);

export const METADATA = {
  name: text("NAME", "The metadata key `name`"),
  meta: pairs("Metadata"),
};

export function metadataFrom({ name, meta }: Values<typeof METADATA>): Metadata {
  if (name === undefined) return meta;
  if ((meta.get("name") ?? name) !== name) throw usage("--name and --meta name= disagree");
  return new Map([...meta, ["name", name]]);
}

export const TRUST = {
  ca: text("KEY", "The trusted key, or its file (default: ca.pub in the CA directory)"),
  crl: text("FILE", "The revocation list (default: crl.bin beside the trusted key)"),
  chain: text("FILE", "The chain (default: rotations.bin beside the trusted key)"),
  bundle: text("FILE", "A bundle, in place of the list and the chain"),
  minSequence: integer("N", "Refuse a list with a lower number, and refuse to go without one"),
  require: pairs("Metadata that the certificate must carry"),
  at,
  dir,
};

export const LIST_ISSUER = {
  ca: text("KEY", "The trusted key to check the list against (default: ca.pub beside the list)"),
  chain: TRUST.chain,
};

/** Refuses flags that would otherwise be ignored. `given` maps their names to their values. */
export function refuseFlags(given: Readonly<Record<string, unknown>>, why: string): void {
  const isSet = (value: unknown): boolean =>
    value instanceof Map ? value.size > 0 : value !== undefined && value !== false;
  const name = Object.keys(given).find((name) => isSet(given[name]));
  if (name) throw usage(`--${kebabCase(name)} ${why}`);
}

export function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}
