/** `rotate ca`: replaces the signing key. */
import { generateKeyPair, type KeyPair } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { plural } from "../../formats/text.ts";
import { formatTime, isAhead } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import { lostRevocations } from "../../trust/state.ts";
import { batchWriter } from "../export/batch.ts";
import type { Destination } from "../export/file_names.ts";
import type { Template } from "../issue/template.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Draft } from "../plan.ts";
import { checkKeyIsCurrent } from "../state/findings.ts";
import type { Ca } from "../state/fleet.ts";
import { metadataOf } from "../state/history.ts";
import type { CaState } from "../state/state.ts";
import { checkRoot } from "./delegation.ts";
import { type NewKeyOptions, rotationStep, signRotation } from "./new_key.ts";

export interface RotateOptions extends NewKeyOptions {
  readonly reissue?: Destination;
  readonly dryRun?: boolean;
  /** In seconds. A younger key stays. */
  readonly ifOlderThan?: number;
}

export interface RotationDraft extends Draft {
  /** For a key that is young enough to stay, when it came into use. */
  readonly keptSince?: number;
}

/** The outcome's `written` are the paths of the reissued certificates. */
export async function rotateCa(
  dir: string,
  options: RotateOptions,
  operator: Operator,
): Promise<Outcome<RotationDraft, string[]>> {
  const { root, reissue, dryRun } = options;
  const pair = await generateKeyPair();
  return await changeCa<RotationDraft, string[]>(dir, {
    dryRun,
    isByRoot: root !== undefined,
    consequence: "the CA was not rotated",
    draft: (ca) => draftRotation(ca, pair, options, operator),
    output: (ca, { certify }) =>
      reissue ? batchWriter(ca, reissue, certify, operator) : { write: () => [] },
    openKeys: (ca, plan) => signRotation(ca, plan, pair, options, operator),
  }, operator);
}

async function draftRotation(
  ca: Ca,
  pair: KeyPair,
  options: RotateOptions,
  operator: Operator,
): Promise<RotationDraft> {
  const chain = ca.found.newerChain ?? ca.chain;
  await checkRoot(chain, options.root);
  if (options.ifOlderThan !== undefined) {
    const arrival = chain.steps.findLast(({ oldKey, newKey }) => oldKey !== newKey);
    const since = arrival?.rotatedAt ?? ca.fleet.history.keySince ?? 0;
    // A key that a wrong clock dated in the future would otherwise stay for years.
    if (isAhead(since, ca.now)) {
      operator.warn(`the key is dated ${formatTime(since)}, so its age is unknown`);
    } else if (ca.now - since < options.ifOlderThan) return { keptSince: since };
  }
  const step = rotationStep(chain, pair, options, ca.now);
  const certify = options.reissue && reissued(ca);
  if (options.root && step.oldValidUntil === 0) checkListIsLogged(ca);
  const when = step.oldValidUntil ? `at ${formatTime(step.oldValidUntil)}` : "at once";
  const question = `Replace the CA key? Its certificates will stop working ${when}.`;
  return { step, certify, question };
}

/** A reissue changes the signer and nothing else. */
function reissued(ca: Ca): Template[] {
  // A log by a key that has been replaced since may be a thief's.
  checkKeyIsCurrent(ca);
  if (ca.fleet.hasLapsed) {
    const clock = `by this clock (${formatTime(ca.now)})`;
    throw new TrustError(
      "expired",
      `${clock} every certificate has lapsed, so --reissue would sign none; set the clock, or ` +
        "rotate without --reissue and then run `trustctl ca apply`",
    );
  }
  return ca.fleet.members.filter(({ status }) => status === "valid").map(({ certificate }) => {
    const { node, expiresAt, profile } = certificate!;
    return { node, expiresAt, profile, metadata: metadataOf(certificate) };
  });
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
