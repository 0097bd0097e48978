import type { Outcome } from "../../lib/ca/pipeline.ts";
import { describeOldKeyEnd } from "../../lib/ca/rotate/new_key.ts";
import { rotateRoot } from "../../lib/ca/rotate/root.ts";
import { rotateCa, type RotationDraft } from "../../lib/ca/rotate/signing_key.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { parsed, repeated, text, withDefault } from "../../lib/cli/flags.ts";
import {
  dryRun,
  force,
  refuseFlags,
  SEAL,
  sealIfAsked,
  SIGNING,
  time,
} from "../../lib/cli/shared_flags.ts";
import { plural } from "../../lib/formats/text.ts";
import { formatTime, parseDuration } from "../../lib/formats/time.ts";
import type { Operator } from "../../lib/operator.ts";
import { warnIfUnprotected } from "../../lib/store/modes.ts";
import { batchView, nextUpdateView, tlsView } from "../ca/plan_views.ts";
import { EXPECT_ROOT, findRoot, KEY_KINDS, ROOT } from "../root_flags.ts";
import { stepView } from "../views.ts";
import { APPLY_AND_INSTALL, nextSteps } from "./next_steps.ts";

export const ca = command({
  brief: "Replace the CA's signing key, and print the new one",
  details: "The old key, or the root if there is one, endorses the new key in rotations.bin. " +
    "Revocations and the log carry over, and the old key goes to backups/. A sealed key stays " +
    "sealed. With --root the old key is not opened, so it may be lost, and the new one is sealed " +
    "with the passphrase that you give.",
  examples: [
    "trustctl rotate ca --if-older-than 1y --bundle cluster.bundle",
    "trustctl rotate ca --root root.key --grace 0",
  ],
  flags: {
    grace: withDefault(
      time("How long the old key's certificates still hold; 0 ends them now"),
      "30d",
    ),
    bundle: text("FILE", "Write the first of two rounds: the new key, with the old certificates"),
    reissue: text("DIR", "Re-sign every valid certificate into this folder"),
    ifOlderThan: parsed(
      "DURATION",
      "Change nothing if the key is younger than this",
      parseDuration,
    ),
    ...ROOT,
    dryRun,
    force,
    ...SEAL,
    ...SIGNING,
  },
  async run(flags, _, operator) {
    const { reissue: directory, signerExpires, rootPassphraseFile, pinFile, seal } = flags;
    const root = await findRoot(flags.root, flags.dir, operator.forRoot());
    if (!root) refuseFlags({ signerExpires, rootPassphraseFile, pinFile, seal }, "needs --root");
    const { force, dryRun } = flags;
    if (directory !== undefined) refuseFlags({ bundle: flags.bundle }, "cannot go with --reissue");
    const reissue = directory === undefined ? undefined : { directory, force };
    const bundle = flags.bundle === undefined ? undefined : { path: flags.bundle, force };
    const options = { ...flags, root, reissue, bundle, sealing: sealIfAsked(flags, true) };
    const { json, lines } = report(
      await rotateCa(flags.dir, options, operator),
      directory,
      operator,
    );
    return { json: { ...json, dry_run: dryRun }, lines };
  },
});

function report(
  outcome: Outcome<RotationDraft, string[]>,
  directory: string | undefined,
  operator: Operator,
): Result {
  const { ca, plan: { chain }, draft: { step, keptSince }, signing, backup = null } = outcome;
  if (!step) {
    const key = chain.newest.publicKey;
    operator.note(`No changes: the key is from ${formatTime(keptSince!)}.`);
    const json = { changed: false, old_id: key, new_id: key, reissued: [], bundle: null };
    return { json, lines: [key] };
  }
  const [reissued, end] = [batchView(outcome), describeOldKeyEnd(chain)];
  const into = `${plural(reissued.length, "certificate")} into ${directory}.`;
  const bundle = directory === undefined ? outcome.written[0] : undefined;
  const json = {
    changed: true,
    old_id: step.oldKey,
    old_valid_until: step.oldValidUntil,
    valid_until: chain.keys.at(-2)!.validUntil,
    ...step.root && { signer_until: step.signerUntil || null },
    reissued,
    bundle: bundle ?? null,
    ...nextUpdateView(outcome),
    ...tlsView(outcome.plan),
  };
  if (!signing) {
    operator.note(`Would replace ${step.oldKey}; its certificates would end ${end}.`);
    if (directory) operator.note(`Would re-sign ${into}`);
    if (bundle) operator.note(`Would write round one to ${bundle}.`);
    return { json };
  }
  const sealed = signing.newKey!.seal !== undefined;
  if (!sealed) warnIfUnprotected(ca.paths.key, operator);
  if (backup) operator.note(`The old key is in ${backup}.`);
  operator.note(`The old key's certificates end ${end}.`);
  if (directory) operator.note(`Re-signed ${into}`);
  if (!step.root) operator.note(`Back the new key up now: trustctl key backup ${ca.paths.key}`);
  operator.note(nextSteps(outcome, { bundle, isReissued: directory !== undefined }));
  return { json: { ...json, ...stepView(step), backup, sealed }, lines: [step.newKey] };
}

export const root = command({
  brief: "Put the CA under a root, or replace its root, and print that root",
  details: "The signing key and every certificate stay as they are, and nodes follow at their " +
    "next install. With the present root as --new-root, --signer-expires sets a new term.",
  examples: [
    "trustctl rotate root --new-root root.key --signer-expires 1y",
    "trustctl rotate root --root old.key --new-root new.key",
  ],
  flags: {
    newRoot: { ...repeated("KEY", `The root from now on: ${KEY_KINDS}`), required: true },
    ...ROOT,
    root: repeated("KEY", "The present root, if there is one"),
    expect: EXPECT_ROOT,
    newRootPassphraseFile: text(
      "FILE",
      "The new root's passphrase, if it differs from the old one's",
    ),
    newPinFile: text("FILE", "The new root's PIN, if it differs from the old one's"),
    dryRun,
    ...SIGNING,
  },
  async run(flags, _, operator) {
    const { signerExpires, dryRun, dir, expect } = flags;
    const oldRoot = await findRoot(flags.root, dir, operator.forRoot());
    const newRoot = (await findRoot(flags.newRoot, dir, operator.forRoot("new"), { expect }))!;
    const rotated = await rotateRoot(dir, { newRoot, oldRoot, signerExpires, dryRun }, operator);
    const { chain, signs: changed } = rotated.plan;
    const { root, sequence, newKey: signer, signerUntil } = chain.steps.at(-1)!;
    if (!changed) operator.note("No changes: that is the root already.");
    else if (dryRun) operator.note(`Would have that root vouch for the signing key ${signer}.`);
    else operator.note(`That root vouches for the key ${signer}. Now ${APPLY_AND_INSTALL}.`);
    const json = {
      changed,
      dry_run: dryRun,
      sequence,
      root,
      old_root: rotated.draft.oldRoot ?? null,
      id: signer,
      signer_until: signerUntil || null,
    };
    return { json, lines: [root!] };
  },
});
