import { recoverCa, type RecoverOptions } from "../../lib/ca/recover/recover.ts";
import { readSources, type Source } from "../../lib/ca/recover/sources.ts";
import { revokeRequests } from "../../lib/ca/revoke/revoke.ts";
import { type KnownNode, readKnownNode } from "../../lib/ca/state/identify.ts";
import { command, onDemand } from "../../lib/cli/command.ts";
import { repeated, toggle, type Values } from "../../lib/cli/flags.ts";
import {
  dryRun,
  refuseFlags,
  SEAL,
  sealIfAsked,
  SIGNING,
  time,
} from "../../lib/cli/shared_flags.ts";
import { attempt, malformed, TrustError, usage } from "../../lib/errors.ts";
import { sizeLimit } from "../../lib/formats/bundle.ts";
import { kindOf } from "../../lib/formats/envelope.ts";
import { parseWhen } from "../../lib/formats/time.ts";
import type { Operator } from "../../lib/operator.ts";
import { warnIfUnprotected } from "../../lib/store/modes.ts";
import { isRegularFile, readInput } from "../../lib/store/read.ts";
import { findRoot, nextUpdate, ROOT } from "../root_flags.ts";
import { APPLY_AND_INSTALL, nextSteps } from "../rotate/next_steps.ts";
import { readInventory } from "./inventory.ts";
import { recoveryCounts, recoveryLines, recoveryView, warnOfLosses } from "./recover_views.ts";

const FLAGS = {
  ...ROOT,
  lost: toggle("The signing key is lost: name a new one, with a grace"),
  stolen: toggle("The signing key is stolen: name a new one, and disown the old"),
  keepRevoked: repeated(
    "NODE",
    "Keep a disowned key's revocation: of a node, those in a file, or all",
  ),
  grace: time("With --lost, how long the old key's certificates still hold (default: 30d)"),
  nextUpdate,
  dryRun,
  ...SEAL,
  ...SIGNING,
};

export const recover = command({
  brief: "Bring a CA back from bundles or key directories, after a loss or a theft",
  details:
    "Takes the longest chain, and the revocations and certificates that the CA lacks. Give it " +
    "the newest bundle that any node has. --dir is an old copy, a directory with the key restored " +
    "from paper or, with --root, an empty one. Nothing that a stolen key signed is taken unless you name it.",
  examples: [
    "trustctl ca recover /media/stick/cluster.bundle --dir old-copy",
    "trustctl ca recover web-1 --dir ca --root root.key --lost --seal",
    "trustctl ca recover web-1 web-2 --root root.key --stolen --keep-revoked db-3",
  ],
  args: [{ name: "SOURCE", brief: "A bundle, or a node's key directory", repeatable: true }],
  flags: FLAGS,
  async run(flags, paths, operator) {
    const fate = await lostOrStolen(flags, operator);
    const { sources, keepRevoked } = await readKept(flags.keepRevoked, operator);
    const all = [...await readSources(paths), ...sources];
    const outcome = await recoverCa(flags.dir, all, {
      ...flags,
      fate,
      keepRevoked,
      root: await findRoot(flags.root, flags.dir, operator.forRoot()),
      grace: fate === "stolen" ? (now) => now : flags.grace ?? parseWhen("30d"),
      sealing: sealIfAsked(flags, true),
      show(ca, plan, draft) {
        operator.show(() => recoveryLines(ca, plan, draft));
        warnOfLosses(ca, plan, draft, operator);
      },
    }, operator);
    const { ca, plan, draft, signing } = outcome;
    if (signing?.newKey && !signing.newKey.seal) warnIfUnprotected(ca.paths.key, operator);
    if (signing) operator.note(draft.step ? nextSteps(outcome) : `Now ${APPLY_AND_INSTALL}.`);
    const lead = !plan.signs ? "No changes" : flags.dryRun ? "Plan" : "Recovered";
    return onDemand(
      () => ({ changed: plan.signs, dry_run: flags.dryRun, ...recoveryView(outcome) }),
      () => [`${lead}: ${recoveryCounts(draft)}.`],
    );
  },
});

async function lostOrStolen(
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<RecoverOptions["fate"]> {
  const { lost, stolen, grace, signerExpires, rootPassphraseFile, pinFile, seal } = flags;
  if (flags.root.length === 0) {
    refuseFlags(
      { stolen },
      "needs --root; a CA with no root cannot recover from theft, so make a new one",
    );
    refuseFlags({ lost, grace, signerExpires, rootPassphraseFile, pinFile, seal }, "needs --root");
    return undefined;
  }
  if (lost) refuseFlags({ stolen }, "cannot go with --lost");
  const question = "Was the signing key stolen, or only lost? If in doubt, it was stolen.";
  const fate = lost
    ? "lost"
    : stolen
    ? "stolen"
    : await operator.choose(question, ["stolen", "lost"]);
  if (!fate) throw usage("--root needs --lost or --stolen; if in doubt, the key was stolen");
  if (fate === "stolen") refuseFlags({ grace }, "cannot go with --stolen, which gives none");
  return fate;
}

/** A value is `all`, a source whose revocations are all wanted, a node, or an inventory of nodes. */
async function readKept(
  values: readonly string[],
  operator: Operator,
): Promise<{ sources: Source[]; keepRevoked: RecoverOptions["keepRevoked"] }> {
  if (values.includes("all")) return { sources: [], keepRevoked: "all" };
  const [sources, nodes]: [Source[], KnownNode[]] = [[], []];
  for (const value of values) {
    // A key directory is often named after its node, so a directory is never read as a source.
    const isFile = isRegularFile(value);
    if (isFile && ["b", "l", "r"].includes(kindOf(readInput(value, sizeLimit)) ?? "")) {
      sources.push({ ...(await readSources([value]))[0], isVouchedFor: true });
      continue;
    }
    const node = await attempt(() => readKnownNode(value));
    if (!(node instanceof TrustError)) nodes.push(node);
    else if (!isFile) throw node;
    else {
      const rows = await readInventory(value, { toRevoke: true }, operator);
      for (const { place, target } of revokeRequests(rows, 0)) {
        if (target instanceof TrustError) throw malformed(`${value}: ${place}: ${target.message}`);
        nodes.push(target.node);
      }
    }
  }
  return { sources, keepRevoked: nodes };
}
