/** Changes to how a key file is protected. The key stays the same, so no weaker copy is kept. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, TrustError, usage } from "../../errors.ts";
import { warnOfHardLinks, warnOfPlainCopies } from "../files/outputs.ts";
import { readKeyMaterial, refuseIdentityFile } from "../files/read.ts";
import { decodeSealedKey } from "../forms/sealed_key.ts";
import type { Operator } from "../../operator.ts";
import { BACKUPS } from "../../store/backups.ts";
import { withFileLock } from "../../store/lock.ts";
import { sibling } from "../../store/paths.ts";
import { exists, readFile } from "../../store/read.ts";
import { isStaged } from "../../store/staging.ts";
import { checkRewritable, rewriteFile, SECRET } from "../../store/write.ts";
import { openKey, refuseToken } from "./private_key.ts";
import { createSeal, sealKey, type SealOptions } from "./seal.ts";

/** Seals a plain key, or a sealed one again. Costs and factors stay unless `changes` names them. */
export async function reseal(
  path: string,
  expectSealed: boolean,
  changes: SealOptions & { readonly dropYubikey?: boolean },
  operator: Operator,
): Promise<PublicKey> {
  refuseToken(path);
  checkRewritable(path);
  // The lock keeps a rotation from replacing the key between the read and the write.
  return await withFileLock(path, operator, async () => {
    if (isStaged(path)) {
      const advice = "run `trustctl key check` on it in its CA directory or key directory first";
      throw new TrustError("policy", `an interrupted rotation may yet replace ${path}; ${advice}`);
    }
    const bytes = readFile(path);
    const copy = `trustctl key convert ${path} --private --to raw --out NAME.key`;
    refuseIdentityFile(path, bytes, `for trustctl's own use, seal a copy from \`${copy}\``);
    const material = readKeyMaterial(path, bytes);
    // Refuses a key that another tool encrypted, for which the advice below would be wrong.
    if (material.type === "sealed") about(path, () => decodeSealedKey(material.fields));
    if ((material.type === "sealed") !== expectSealed) {
      const [state, command] = expectSealed ? ["not sealed", "seal"] : ["sealed already", "passwd"];
      throw usage(`${path} is ${state}; use \`trustctl key ${command}\``);
    }
    const { pair, seal: old } = await openKey(path, operator, material);
    const seal = await createSeal(path, pair, {
      costs: { ...old?.costs, ...changes.costs },
      totp: changes.totp ?? old?.totp,
      yubikey: changes.dropYubikey ? undefined : changes.yubikey ?? old?.yubikey?.slot,
    }, operator);
    warnOfHardLinks(path, operator);
    rewriteFile(path, sealKey(pair, seal), SECRET);
    warnOfPlainCopies(path, pair.seed, operator);
    const backups = sibling(path, BACKUPS);
    if (exists(backups)) operator.warn(`keys in ${backups} keep the protection that they had`);
    return pair.publicKey;
  });
}
