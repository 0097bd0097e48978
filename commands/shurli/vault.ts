import { command, type Result } from "../../lib/cli/command.ts";
import { integer } from "../../lib/cli/flags.ts";
import { described, type View } from "../../lib/cli/layout.ts";
import { newPassphraseFile, SECOND_FACTORS, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { randomBytes } from "../../lib/crypto/random.ts";
import { phraseOf } from "../../lib/keys/forms/words.ts";
import {
  AUTO_SEAL_MINUTES,
  changeVaultPassphrase,
  createVault,
  openVault,
  recoverVault,
  YUBIKEY_WARNING,
} from "../../lib/interop/shurli/vault.ts";
import type { Vault } from "../../lib/interop/shurli/vault_file.ts";
import { forceKey } from "../key/pair.ts";
import { wordLines } from "../key/recovery.ts";
import { vault, WORDS } from "./shared.ts";

const NEW_VAULT = {
  vault,
  autoSealMinutes: integer(
    "N",
    `Minutes until a relay seals itself again; 0 for never (${AUTO_SEAL_MINUTES} for a new vault)`,
  ),
  force: forceKey,
  ...SECOND_FACTORS,
  passphraseFile: UNLOCK.passphraseFile,
  newPassphraseFile,
};

export function vaultView({ totp, yubikey, autoSealMinutes }: Vault): View {
  return {
    totp: totp !== undefined,
    yubikey_slot: yubikey?.slot ?? null,
    auto_seal_mins: autoSealMinutes,
  };
}

function written(path: string, vault: Vault): Result {
  return { json: { path, ...vaultView(vault) }, lines: [path] };
}

export const create = command({
  brief: "Make a vault with a new root key, and print its 24 recovery words",
  examples: ["trustctl shurli vault create --vault vault.json --totp"],
  flags: NEW_VAULT,
  async run(flags, _, operator) {
    const entropy = randomBytes(32);
    const output = { path: flags.vault, force: flags.force };
    const created = await createVault(output, entropy, flags, operator);
    operator.note(`Wrote ${flags.vault}. Write the words down: the vault cannot show them again.`);
    const json = { ...written(flags.vault, created).json, words: phraseOf(entropy).split(" ") };
    return { json, lines: wordLines(entropy) };
  },
});

export const check = command({
  brief: "Check that a vault opens",
  examples: ["trustctl shurli vault check --vault vault.json"],
  flags: { vault, ...UNLOCK },
  async run(flags, _, operator) {
    const opened = await openVault(flags.vault, operator);
    if (opened.vault.yubikey) operator.warn(YUBIKEY_WARNING);
    return described({ path: flags.vault, opens: true, ...vaultView(opened.vault) });
  },
});

export const passwd = command({
  brief: "Change a vault's passphrase, keeping its root key and second factors",
  examples: ["trustctl shurli vault passwd --vault vault.json"],
  flags: { vault, newPassphraseFile, ...UNLOCK },
  run: async (flags, _, operator) =>
    written(flags.vault, await changeVaultPassphrase(flags.vault, operator)),
});

export const recover = command({
  brief: "Make a vault with the root key that 24 words give",
  details: "If the old vault is at that path, the words must be its own.",
  examples: ["trustctl shurli vault recover words.txt --vault vault.json --force"],
  args: [WORDS],
  flags: NEW_VAULT,
  async run(flags, [words], operator) {
    const output = { path: flags.vault, force: flags.force };
    return written(flags.vault, await recoverVault(output, words, flags, operator));
  },
});
