/** Puts a CA under a root, replaces the root, or gives the signing key a new term. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { type KeySource, publicKeyOf } from "../keys/custody/signer.ts";
import { TrustError } from "../errors.ts";
import type { Operator } from "../operator.ts";
import { type Chain, graceEnd } from "../trust/chain.ts";
import { beginChange, openCaKey } from "./begin.ts";
import { checkIsNewKey, checkRoot, endOfTerm, signDelegation, type Term } from "./delegate.ts";
import { Fleet } from "./state/fleet.ts";
import { writeCa } from "./state/open.ts";

export interface RootOptions {
  readonly newRoot: KeySource;
  readonly oldRoot?: KeySource;
  readonly signerExpires?: Term;
  readonly dryRun: boolean;
}

export interface RotatedRoot {
  readonly changed: boolean;
  readonly oldRoot?: PublicKey;
  readonly root: PublicKey;
  readonly signer: PublicKey;
  readonly signerUntil: number;
  readonly sequence: number;
}

export function rotateRoot(
  dir: string,
  { newRoot, oldRoot, signerExpires, dryRun }: RootOptions,
  operator: Operator,
): Promise<RotatedRoot> {
  return writeCa(dir, operator, async (ca) => {
    const chain = ca.found.newerChain ?? ca.chain;
    const [root, signer] = [await publicKeyOf(newRoot), chain.newest.publicKey];
    const termSoFar = chain.steps.at(-1)?.signerUntil ?? 0;
    const signerUntil = endOfTerm(signerExpires, ca.now) ?? termSoFar;
    const outcome = { oldRoot: chain.root, root, signer, signerUntil };
    const staysRoot = root === chain.root;
    if (staysRoot && signerUntil === termSoFar) {
      return { ...outcome, changed: false, sequence: chain.steps.length };
    }
    if (!staysRoot) {
      checkIsNewKey(chain, root);
      await checkRoot(chain, oldRoot);
      if ((await Fleet.of(ca)).get(root)) throw isANode(root);
    }
    const changed = { ...outcome, changed: true, sequence: chain.steps.length + 1 };
    if (dryRun) return changed;
    await operator.confirm(`Have the root ${root} vouch for the signing key ${signer}?`);
    const { pair } = await openCaKey(ca, operator);
    const change = await beginChange(ca, operator, { signer: pair });
    const rootSigner = await newRoot.open();
    const authority = staysRoot ? rootSigner : await oldRoot?.open() ?? pair;
    await change.extendChain(
      await signDelegation(chain, {
        authority,
        root: rootSigner,
        signer: pair,
        now: ca.now,
        oldValidUntil: graceSoFar(chain),
        signerUntil,
      }),
    );
    await change.commit();
    return changed;
  }, { dryRun });
}

/** No key is retired here, so the record repeats the last grace and shortens none. */
function graceSoFar({ steps }: Chain): number {
  return steps.length === 0 ? 0 : graceEnd(steps.at(-1)!);
}

function isANode(key: PublicKey): TrustError {
  return new TrustError("policy", `${key} is a node's key, so it cannot be the root`);
}
