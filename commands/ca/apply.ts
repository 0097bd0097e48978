import { deliverRevocations } from "../../lib/ca/export/bundle.ts";
import { applyInventory } from "../../lib/ca/issue/apply.ts";
import { showNextUpdate } from "../../lib/ca/notices.ts";
import { listAfter } from "../../lib/ca/plan.ts";
import { command, onDemand, type Result } from "../../lib/cli/command.ts";
import { integer, pairs, text, toggle, type Values } from "../../lib/cli/flags.ts";
import type { View } from "../../lib/cli/layout.ts";
import { allowSecret, dryRun, refuseFlags, SIGNING, time } from "../../lib/cli/shared_flags.ts";
import { attempt, TrustError } from "../../lib/errors.ts";
import { plural } from "../../lib/formats/text.ts";
import type { Operator } from "../../lib/operator.ts";
import { planCounts, planLines, planView } from "./apply_views.ts";
import { READING, readInventory } from "./inventory.ts";
import { nextUpdateView, tlsView } from "./plan_views.ts";

const FLAGS = {
  bundle: text("FILE", "Write the bundle for `node install`"),
  outDir: text("DIR", "Keep each listed node's certificate in this folder"),
  tls: toggle("Sign X.509 certificates and CRLs too, from now on"),
  prune: toggle("Revoke, for good, the live nodes that are not listed"),
  maxRevoke: integer(
    "N",
    "The most that --prune may revoke (default: a quarter of the live nodes)",
  ),
  renewWithin: time("Renew what ends by this time (default: a third of its lifetime)"),
  expires: time("When new certificates end, unless their row says (default: as for `ca sign`)"),
  meta: pairs("Metadata for every node"),
  profile: text("NAME", "A profile of trustctl.toml, unless a row names one"),
  acceptMeta: toggle("Sign the metadata that enrollment requests ask for"),
  allowSecret,
  ...READING,
  dryRun,
  force: toggle("Replace output files that this CA did not write"),
  ...SIGNING,
};

export const apply = command({
  brief: "Make the CA agree with an inventory, and write the bundle for the nodes",
  details:
    "Prints the plan, and then adds, updates and renews in one change. With nothing to do, " +
    "it asks for no passphrase and leaves the log alone. Even a run that fails gives the bundle " +
    "the revocations that are in the log.",
  examples: [
    "trustctl ca apply fleet.csv --bundle /media/stick/cluster.bundle",
    "trustctl ca apply fleet.csv --prune --dry-run",
  ],
  args: [{
    name: "INVENTORY",
    brief: "A file, a folder of .pub files or requests, or - for stdin",
  }],
  flags: FLAGS,
  async run(flags, [path], operator) {
    const { bundle, dryRun, force, maxRevoke } = flags;
    if (!flags.prune) refuseFlags({ maxRevoke }, "needs --prune");
    const refusal = await attempt(() => applyFile(path, flags, operator));
    if (!(refusal instanceof TrustError)) return refusal;
    if (bundle === undefined || refusal.reason === "cancelled") throw refusal;
    const count = await attempt(() =>
      deliverRevocations(flags.dir, { path: bundle, force, dryRun }, operator)
    );
    if (count instanceof TrustError && count.reason !== refusal.reason) {
      operator.warn(`${bundle} may lack revocations: ${count.message}`);
    }
    if (count instanceof TrustError || count === 0) throw refusal;
    const gain = `${dryRun ? "would gain" : "has gained"} ${plural(count, "revocation")}`;
    operator.note(`Despite the failure, ${bundle} ${gain} from the log; install it on every node.`);
    return { json: { changed: true, dry_run: dryRun, bundle, bundle_changed: true }, refusal };
  },
});

async function applyFile(
  path: string,
  flags: Values<typeof FLAGS>,
  operator: Operator,
): Promise<Result> {
  const { expires, profile, meta, dryRun, bundle = null } = flags;
  const outcome = await applyInventory(flags.dir, await readInventory(path, flags, operator), {
    ...flags,
    defaults: { metadata: meta, expires, profile },
    show(ca, plan, draft) {
      if (plan.certify.length === 0) showNextUpdate(ca, plan, operator);
      operator.show(() => planLines(plan, draft));
    },
  }, operator);
  const { ca, plan, draft, written: { isRepaired, isBundleWritten, files } } = outcome;
  const changed = plan.signs || isRepaired || isBundleWritten || files > 0;
  if (draft.absent.length > 0) {
    operator.note(`${plural(draft.absent.length, "live node")} not listed; --prune revokes them.`);
  }
  const wrote = dryRun ? "Would write" : "Wrote";
  if (isBundleWritten) {
    operator.note(`${wrote} ${bundle}${dryRun ? "" : "; install it on every node"}.`);
  }
  if (files > 0) operator.note(`${wrote} ${plural(files, "certificate")} to ${flags.outDir}.`);
  const verb = dryRun ? "Plan" : "Applied";
  const lead = !changed ? "No changes" : plan.signs ? verb : "Nothing to sign";
  const json = (): View => ({
    changed,
    dry_run: dryRun,
    bundle,
    bundle_changed: isBundleWritten,
    ...planView(plan, draft),
    crl_sequence: listAfter(ca, plan)?.sequence ?? null,
    ...nextUpdateView(outcome),
    ...tlsView(plan),
  });
  return onDemand(
    json,
    () => [`${lead}: ${planCounts(draft)}${plan.tls?.turnsOn ? ", TLS turned on" : ""}.`],
  );
}
