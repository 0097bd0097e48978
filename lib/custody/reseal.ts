/** Changes to how a key file is protected. The key stays the same, so no weaker copy is kept. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { usage } from "../errors.ts";
import type { Operator } from "../operator.ts";
import { BACKUPS } from "../store/backups.ts";
import { readKeyMaterial } from "../store/key_files.ts";
import { withFileLock } from "../store/lock.ts";
import { sibling } from "../store/paths.ts";
import { exists, statIfPresent } from "../store/read.ts";
import { checkRewritable, rewriteFile, SECRET } from "../store/write.ts";
import { openKey } from "./private_key.ts";
import { createSeal, type Seal, sealKey, type SealOptions } from "./seal.ts";

export function sealInPlace(
  path: string,
  options: SealOptions,
  operator: Operator,
): Promise<PublicKey> {
  return reseal(path, false, () => options, operator);
}

/** Keeps the costs and second factors, except where `changes` says otherwise. */
export function changePassphrase(
  path: string,
  changes: SealOptions & { readonly dropYubikey: boolean },
  operator: Operator,
): Promise<PublicKey> {
  return reseal(path, true, (old) => ({
    costs: { ...old?.costs, ...changes.costs },
    totp: changes.totp ?? old?.totp,
    yubikey: changes.dropYubikey ? undefined : changes.yubikey ?? old?.yubikey?.slot,
  }), operator);
}

async function reseal(
  path: string,
  expectSealed: boolean,
  optionsFor: (old: Seal | undefined) => SealOptions,
  operator: Operator,
): Promise<PublicKey> {
  checkRewritable(path);
  // The lock keeps a rotation from replacing the key between the read and the write.
  return await withFileLock(path, operator, async () => {
    const material = readKeyMaterial(path);
    if ((material.type === "sealed") !== expectSealed) {
      const [state, command] = expectSealed ? ["not sealed", "seal"] : ["sealed already", "passwd"];
      throw usage(`${path} is ${state}; use \`trustctl key ${command}\``);
    }
    const { pair, seal: old } = await openKey(path, operator, material);
    const seal = await createSeal(path, pair, optionsFor(old), operator);
    const hasOtherNames = (statIfPresent(path)?.nlink ?? 1) > 1;
    rewriteFile(path, sealKey(pair, seal), SECRET);
    if (hasOtherNames) operator.warn(`a hard link to ${path} still holds the old content`);
    const backups = sibling(path, BACKUPS);
    if (exists(backups)) operator.warn(`keys in ${backups} keep the protection that they had`);
    return pair.publicKey;
  });
}
