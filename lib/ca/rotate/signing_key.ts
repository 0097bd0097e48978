/** `rotate ca`: replaces the signing key. */
import { generateKeyPair, type KeyPair } from "../../crypto/ed25519.ts";
import { about, TrustError } from "../../errors.ts";
import { plural } from "../../formats/text.ts";
import { currentTime, formatTime, isAhead } from "../../formats/time.ts";
import type { Output } from "../../keys/files/outputs.ts";
import type { Operator } from "../../operator.ts";
import { type Chain, chainAfter } from "../../trust/chain.ts";
import { batchWriter } from "../export/batch.ts";
import { checkBundle, checkChainIsCurrent } from "../export/bundle.ts";
import type { Destination } from "../export/file_names.ts";
import { skipDoubtful } from "../issue/doubt.ts";
import type { Template } from "../issue/template.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Draft, Plan, Writer } from "../plan.ts";
import { describeFound, mergeRevocations } from "../recover/revocations.ts";
import { checkKeyIsCurrent } from "../state/findings.ts";
import type { Ca } from "../state/fleet.ts";
import { metadataOf } from "../state/history.ts";
import {
  checkRootMayRotate,
  describeOldKeyEnd,
  hasGrace,
  type NewKeyOptions,
  rotationStep,
  signRotation,
} from "./new_key.ts";

export interface RotateOptions extends NewKeyOptions {
  readonly reissue?: Destination;
  /** Where the first of two rounds goes: the new chain, with the old certificates. */
  readonly bundle?: Output;
  readonly dryRun?: boolean;
  /** In seconds. A younger key stays. */
  readonly ifOlderThan?: number;
}

export interface RotationDraft extends Draft {
  /** For a key that is young enough to stay, when it came into use. */
  readonly keptSince?: number;
}

/** The outcome's `written` are the paths of the reissued certificates, or of the bundle. */
export async function rotateCa(
  dir: string,
  options: RotateOptions,
  operator: Operator,
): Promise<Outcome<RotationDraft, string[]>> {
  const { root, dryRun } = options;
  const pair = await generateKeyPair();
  return await changeCa<RotationDraft, string[]>(dir, {
    dryRun,
    mayChangeKey: root !== undefined,
    isAfterTheft: root !== undefined && options.grace(currentTime()) <= currentTime(),
    consequence: "the CA was not rotated",
    draft: (ca) => draftRotation(ca, pair, options, operator),
    output: (ca, plan, draft) => writerFor(ca, plan, draft, options, operator),
    openKeys: (ca, plan) => signRotation(ca, plan, pair, options, operator),
  }, operator);
}

async function writerFor(
  ca: Ca,
  plan: Plan,
  { step, lacksCertificates }: Draft,
  { reissue, bundle: output }: RotateOptions,
  operator: Operator,
): Promise<Writer<string[]>> {
  if (reissue) return batchWriter(ca, reissue, plan.certify, operator);
  if (!output || !step) return { write: () => [] };
  if (!hasGrace(plan.chain) || lacksCertificates) {
    // There is no first round, but a bundle that has a longer chain must still stop the rotation.
    await checkChainIsCurrent(ca.found.newerChain ?? ca.chain, output.path);
    return { write: () => [] };
  }
  const bundle = await checkBundle(ca, output, operator);
  const advice = "the key is rotated; write the bundle with `trustctl ca export --bundle FILE`";
  return {
    async write(after, dryRun) {
      if (!dryRun) await about(advice, () => bundle.write(after));
      return [output.path];
    },
  };
}

async function draftRotation(
  ca: Ca,
  pair: KeyPair,
  options: RotateOptions,
  operator: Operator,
): Promise<RotationDraft> {
  const chain = ca.found.newerChain ?? ca.chain;
  await checkRootMayRotate(ca, chain, options.root);
  if (options.ifOlderThan !== undefined) {
    const arrival = chain.steps.findLast(({ oldKey, newKey }) => oldKey !== newKey);
    const since = arrival?.rotatedAt ?? ca.fleet.history.keySince ?? 0;
    // A key that a wrong clock dated in the future would otherwise stay for years.
    if (isAhead(since, ca.now)) {
      operator.warn(`the key is dated ${formatTime(since)}, so its age is unknown`);
    } else if (ca.now - since < options.ifOlderThan) return { keptSince: since };
  }
  const step = rotationStep(chain, pair, options, ca.now);
  const after = await chainAfter(chain, step);
  const certify = options.reissue && reissued(ca, after, operator);
  await checkNothingIsDropped(ca, after);
  const end = describeOldKeyEnd(after);
  const question = `Replace the signing key? Its certificates will stop working ${end}.`;
  const lacksCertificates = !ca.line || !!(ca.found.newerList ?? ca.found.newerChain);
  return { step, certify, question, lacksCertificates };
}

/** A reissue changes the signing key and nothing else. */
function reissued(ca: Ca, after: Chain, operator: Operator): Template[] {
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
  const valid = ca.fleet.members.filter(({ status }) => status === "valid");
  return skipDoubtful(ca, after, valid, operator).map(({ certificate }) => {
    const { node, expiresAt, profile } = certificate!;
    return { node, expiresAt, profile, metadata: metadataOf(certificate) };
  });
}

/** With no grace the old key counts as stolen, so its list is neither taken nor dropped unasked. */
async function checkNothingIsDropped(ca: Ca, chain: Chain): Promise<void> {
  const { dropped } = await mergeRevocations(ca, chain, []);
  if (dropped.length === 0) return;
  const [path, count] = [ca.paths.list, plural(dropped.length, "revocation")];
  throw new TrustError(
    "diverged",
    `${path} has ${count} that the log lacks, and a thief may have signed it; run ` +
      `\`trustctl ca recover ${path} --root KEY --stolen\`, with --keep-revoked for those that you made`,
    dropped.map((found) => describeFound(found, ca.fleet.get(found.node)?.name)),
  );
}
