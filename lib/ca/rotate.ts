/** Replaces the signing key, on the word of the old one or of the root. */
import { signerFor } from "../crypto/bulk.ts";
import { generateKeyPair, type PublicKey } from "../crypto/ed25519.ts";
import type { SealOptions } from "../keys/custody/seal.ts";
import type { KeySource } from "../keys/custody/signer.ts";
import { refuseAll, TrustError, usage } from "../errors.ts";
import { CA_ROTATION } from "../formats/ca_rotation.ts";
import { signFile } from "../formats/envelope.ts";
import { formatTime, isAhead, type When } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { warnIfUnprotected } from "../store/modes.ts";
import { followLink } from "../store/read.ts";
import type { Step } from "../trust/chain_steps.ts";
import type { Terms } from "../trust/terms.ts";
import { beginChange, openCaKey } from "./begin.ts";
import type { Destination } from "./certificate_files.ts";
import { checkRoot, type Term } from "./delegate.ts";
import { deliver, type Delivered, planDelivery } from "./delivery.ts";
import { checkKeyIsCurrent } from "./state/findings.ts";
import { Fleet, metadataOf } from "./state/fleet.ts";
import { writeCa } from "./state/open.ts";
import { planSuccession, type Succession } from "./succession.ts";
import type { CaState } from "./state/state.ts";

export interface RotateOptions {
  readonly grace: When;
  readonly reissue?: Destination;
  readonly dryRun?: boolean;
  /** In seconds. A younger key stays. */
  readonly ifOlderThan?: number;
  readonly root?: KeySource;
  readonly signerExpires?: Term;
  readonly sealing?: SealOptions;
}

export type RotatedCa =
  | { readonly outcome: "kept"; readonly key: PublicKey; readonly since: number }
  | {
    readonly outcome: "planned";
    readonly key: PublicKey;
    readonly oldValidUntil: number;
    readonly reissued: readonly Delivered[];
  }
  | {
    readonly outcome: "rotated";
    readonly step: Step;
    /** Absent if the old key was lost. */
    readonly backup?: string;
    readonly sealed: boolean;
    readonly reissued: readonly Delivered[];
  };

export function rotateCa(
  dir: string,
  options: RotateOptions,
  operator: Operator,
): Promise<RotatedCa> {
  const { root, reissue, ifOlderThan } = options;
  return writeCa(dir, operator, async (ca): Promise<RotatedCa> => {
    const chain = ca.found.newerChain ?? ca.chain;
    const key = chain.newest.publicKey;
    await checkRoot(chain, root);
    if (ifOlderThan !== undefined) {
      const since = await keySince(ca);
      // A key that a wrong clock dated in the future would otherwise stay for years.
      if (isAhead(since, ca.now)) {
        operator.warn(`the key is dated ${formatTime(since)}, so its age is unknown`);
      } else if (ca.now - since < ifOlderThan) return { outcome: "kept", key, since };
    }
    const oldValidUntil = endOfGrace(options.grace, ca.now);
    const plan = reissue && planDelivery(reissue, await liveTerms(ca));
    refuseAll(plan?.obstacles ?? [], "the CA was not rotated");
    const reissued = plan?.certificates ?? [];
    const succeed = root
      ? planSuccession(ca, { ...options, root, oldValidUntil }, operator)
      : endorsement(ca, oldValidUntil, operator);
    if (options.dryRun) return { outcome: "planned", key, oldValidUntil, reissued };
    const when = oldValidUntil ? `at ${formatTime(oldValidUntil)}` : "at once";
    await operator.confirm(`Replace the CA key? Its certificates will stop working ${when}.`);
    const pair = await generateKeyPair();
    const { change, newKey, backup } = await succeed(
      pair,
      await signerFor(pair, 2 * reissued.length),
    );
    await change.installKey(newKey);
    await (plan ? deliver(ca, change, plan, operator) : change.commit());
    const [step, sealed] = [change.chain.steps.at(-1)!, newKey.seal !== undefined];
    if (!sealed) warnIfUnprotected(ca.paths.key, operator);
    return { outcome: "rotated", step, backup, reissued, sealed };
  }, { isByRoot: root !== undefined, dryRun: options.dryRun });
}

function endorsement(ca: CaState, oldValidUntil: number, operator: Operator): Succession {
  return async (pair, signer) => {
    const old = await openCaKey(ca, operator);
    const change = await beginChange(ca, operator, { signer: old.pair });
    const rotation = {
      sequence: change.chain.steps.length + 1,
      oldKey: old.pair.publicKey,
      newKey: pair.publicKey,
      rotatedAt: ca.now,
      oldValidUntil,
    };
    await change.extendChain(await signFile(CA_ROTATION, rotation, old.pair, pair), signer);
    const backup = copyToBackups([followLink(ca.paths.key), ca.paths.publicKey]);
    return { change, backup, newKey: { pair, seal: old.seal } };
  };
}

/** No grace is written as 0, which is in the past by every clock. */
function endOfGrace(grace: When, now: number): number {
  const end = grace(now);
  if (end < now) throw usage("--grace is in the past; for no grace, write --grace 0");
  return end === now ? 0 : end;
}

async function keySince(ca: CaState): Promise<number> {
  const { steps } = ca.found.newerChain ?? ca.chain;
  const arrival = steps.findLast(({ oldKey, newKey }) => oldKey !== newKey);
  return arrival?.rotatedAt ?? (await ca.ledger()).keySince ?? 0;
}

/** A reissue changes the signer and nothing else. */
async function liveTerms(ca: CaState): Promise<Terms[]> {
  // A log by a key that has been replaced since may be a thief's.
  checkKeyIsCurrent(ca);
  const fleet = await Fleet.of(ca);
  if (fleet.hasLapsed) {
    throw new TrustError(
      "expired",
      `by this clock (${
        formatTime(ca.now)
      }) every certificate has lapsed, so --reissue would sign ` +
        "none; set the clock, or rotate without --reissue and then run `trustctl ca apply`",
    );
  }
  return fleet.members.filter(({ status }) => status === "valid").map((member) => ({
    node: member.node,
    expiresAt: member.issued!.expires_at,
    metadata: metadataOf(member),
    profile: member.issued!.profile,
  }));
}
