/** A new signing key on the root's word alone. The old key is never opened: it may be lost. */
import type { KeyPair, Signer } from "../crypto/ed25519.ts";
import { DEFAULT_COSTS } from "../crypto/sealing.ts";
import { type OpenKey, protect } from "../keys/custody/private_key.ts";
import type { SealOptions } from "../keys/custody/seal.ts";
import type { KeySource } from "../keys/custody/signer.ts";
import { attempt, TrustError } from "../errors.ts";
import { concat } from "../formats/bytes.ts";
import { decodeSealedKey } from "../keys/forms/sealed_key.ts";
import { plural } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { readKeyMaterial } from "../keys/files/read.ts";
import { exists, followLink } from "../store/read.ts";
import type { Chain } from "../trust/chain.ts";
import { lostRevocations } from "../trust/state.ts";
import { adoptNewerList } from "./begin.ts";
import { Change } from "./state/change.ts";
import { endOfTerm, signDelegation, type Term } from "./delegate.ts";
import type { CaState } from "./state/state.ts";

/** Begins the change in which `pair` takes over. `signer` is the same key, perhaps faster. */
export type Succession = (
  pair: KeyPair,
  signer: Signer,
) => Promise<{ change: Change; newKey: OpenKey; backup?: string }>;

export interface SuccessionOptions {
  /** Already known to be the chain's root, which is what ties this directory to the real CA. */
  readonly root: KeySource;
  readonly oldValidUntil: number;
  readonly signerExpires?: Term;
  readonly sealing?: SealOptions;
}

/** Makes every check, and returns the step that signs. */
export function planSuccession(
  ca: CaState,
  { root, oldValidUntil, signerExpires, sealing }: SuccessionOptions,
  operator: Operator,
): Succession {
  const { paths, now } = ca;
  const chain = ca.found.newerChain ?? ca.chain;
  const signerUntil = endOfTerm(signerExpires, now) ?? sameTermAgain(chain, now);
  if (oldValidUntil === 0) checkListIsLogged(ca);
  return async (pair, signer) => {
    const authority = await root.open();
    const protection = sealing ?? await protectionOf(paths.key, operator);
    const newKey = await protect(paths.key, pair, protection, operator);
    const terms = { authority, root: authority, signer: pair, now, oldValidUntil, signerUntil };
    const unlogged = chain.file.subarray(ca.chain.file.length);
    const change = new Change(ca, operator, signer);
    await change.extendChain(concat([unlogged, await signDelegation(chain, terms)]));
    if (oldValidUntil === 0) change.freeListNumber();
    else adoptNewerList(ca, change, operator);
    const backup = exists(paths.key)
      ? copyToBackups([followLink(paths.key), paths.publicKey])
      : undefined;
    return { change, newKey, backup };
  };
}

function sameTermAgain({ steps }: Chain, now: number): number {
  const { signerUntil } = steps.at(-1)!;
  const { rotatedAt } = steps.find((step) => step.signerUntil === signerUntil)!;
  return signerUntil && now + Math.max(1, signerUntil - rotatedAt);
}

/** With no grace the old key counts as stolen, so its list is neither taken nor dropped unasked. */
function checkListIsLogged(ca: CaState): void {
  const lost = lostRevocations({ chain: ca.chain, list: ca.found.newerList }, ca).length;
  if (lost === 0) return;
  throw new TrustError(
    "diverged",
    `${ca.paths.list} has ${plural(lost, "revocation")} that the log lacks, and a thief may have ` +
      "signed it; move it away, rotate, and then revoke those of its keys that you meant to",
  );
}

/** As the old key was protected. Its header is not authenticated, so it may only add. */
async function protectionOf(path: string, operator: Operator): Promise<SealOptions | undefined> {
  const old = await attempt(() => {
    const material = readKeyMaterial(path);
    return material.type === "sealed" ? decodeSealedKey(material.fields) : undefined;
  });
  if (old instanceof TrustError) {
    operator.warn(`${path} cannot be read, so the new key is plain; --seal would encrypt it`);
    return undefined;
  }
  return old && {
    costs: {
      passes: Math.max(old.costs.passes, DEFAULT_COSTS.passes),
      memoryKib: Math.max(old.costs.memoryKib, DEFAULT_COSTS.memoryKib),
    },
    totp: old.totpLastStep !== undefined,
    yubikey: old.yubikey?.slot,
  };
}
