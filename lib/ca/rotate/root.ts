/** Puts a CA under a root, replaces the root, or gives the signing key a new term. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import type { KeySource } from "../../keys/custody/private_key.ts";
import { publicKeyOf } from "../../keys/custody/signer.ts";
import type { Operator } from "../../operator.ts";
import { type Chain, graceEnd } from "../../trust/chain.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Draft } from "../plan.ts";
import { openSigningKey } from "../signing_key.ts";
import type { Ca } from "../state/fleet.ts";
import {
  checkIsNewKey,
  checkRoot,
  delegate,
  endOfTerm,
  nextStep,
  type Term,
} from "./delegation.ts";

export interface RootOptions {
  readonly newRoot: KeySource;
  readonly oldRoot?: KeySource;
  readonly signerExpires?: Term;
  readonly dryRun: boolean;
}

export function rotateRoot(
  dir: string,
  options: RootOptions,
  operator: Operator,
): Promise<Outcome<Draft & { readonly oldRoot?: PublicKey }, undefined>> {
  const { newRoot, oldRoot, dryRun } = options;
  return changeCa(dir, {
    dryRun,
    async draft(ca) {
      const chain = ca.found.newerChain ?? ca.chain;
      return { oldRoot: chain.root, ...await draftDelegation(ca, chain, options) };
    },
    async openKeys(ca, plan, { step, oldRoot: present }) {
      const { pair: signer } = await openSigningKey(ca, plan.chain, operator);
      const root = await newRoot.open();
      const authority = root.publicKey === present ? root : await oldRoot?.open() ?? signer;
      return { signer, chain: await delegate(plan.chain, step!, { authority, root, signer }) };
    },
  }, operator);
}

async function draftDelegation(ca: Ca, chain: Chain, options: RootOptions): Promise<Draft> {
  const [root, last] = [await publicKeyOf(options.newRoot), chain.steps.at(-1)];
  const signerUntil = endOfTerm(options.signerExpires, ca.now) ?? last?.signerUntil ?? 0;
  if (root === chain.root && signerUntil === last!.signerUntil) return {};
  if (root !== chain.root) {
    checkIsNewKey(chain, root);
    await checkRoot(chain, options.oldRoot);
    if (ca.fleet.get(root)) {
      throw new TrustError("policy", `${root} is a node's key, so it cannot be the root`);
    }
  }
  // No key is retired here, so the record repeats the last grace and shortens none.
  const oldValidUntil = last ? graceEnd(last) : 0;
  return {
    step: nextStep(chain, ca.now, { root, signerUntil, oldValidUntil }),
    question: `Have the root ${root} vouch for the signing key ${chain.newest.publicKey}?`,
  };
}
