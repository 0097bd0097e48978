import { type Applied, applyInventory } from "../../lib/ca/apply.ts";
import { type Member, metadataOf } from "../../lib/ca/state/fleet.ts";
import { describeHolding, outliving } from "../../lib/ca/overlap.ts";
import type { Listed } from "../../lib/ca/plan.ts";
import { command, onDemand } from "../../lib/cli/command.ts";
import { integer, pairs, text, toggle } from "../../lib/cli/flags.ts";
import { table, type View } from "../../lib/cli/layout.ts";
import { dryRun, refuseFlags, SIGNING, time } from "../../lib/cli/shared_flags.ts";
import { plural } from "../../lib/formats/text.ts";
import { certificateView } from "../views.ts";
import { READING, readInventory } from "./inventory.ts";

const MARKS = { added: "+", updated: "~", renewed: "~", revoked: "-", absent: "?" } as const;
const SIGNED = ["added", "updated", "renewed"] as const;

export const apply = command({
  brief: "Make the CA agree with an inventory, and write the bundle for the nodes",
  details: "Adds, updates and renews in one change, and prints the plan. With nothing to do, it " +
    "asks for no passphrase and leaves the log alone.",
  examples: [
    "trustctl ca apply fleet.csv --bundle /media/stick/cluster.bundle",
    "trustctl ca apply fleet.csv --prune --dry-run",
  ],
  args: [{
    name: "INVENTORY",
    brief: "A file, a folder of .pub files or requests, or - for stdin",
  }],
  flags: {
    bundle: text("FILE", "Write the bundle for `node install`"),
    outDir: text("DIR", "Keep each listed node's certificate in this folder"),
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
    ...READING,
    dryRun,
    force: toggle("Replace output files that this CA did not write"),
    ...SIGNING,
  },
  async run(flags, [path], operator) {
    const { expires, profile, meta, maxRevoke, outDir } = flags;
    if (!flags.prune) refuseFlags({ maxRevoke }, "needs --prune");
    const options = { ...flags, defaults: { metadata: meta, expires, profile }, directory: outDir };
    const rows = await readInventory(path, flags, operator);
    const applied = await applyInventory(flags.dir, rows, options, operator);
    const changed = applied.isSigned || applied.isRepaired || applied.isBundleWritten ||
      applied.filesWritten > 0;
    if (applied.absent.length > 0) {
      operator.note(
        `${plural(applied.absent.length, "live node")} not listed; --prune revokes them.`,
      );
    }
    if (applied.isBundleWritten) operator.note(`Wrote ${flags.bundle}; install it on every node.`);
    if (applied.filesWritten > 0) {
      operator.note(`Wrote ${plural(applied.filesWritten, "certificate")} to ${outDir}.`);
    }
    return onDemand(
      () => ({
        changed,
        dry_run: flags.dryRun,
        bundle: flags.bundle ?? null,
        ...planView(applied),
      }),
      () => [...planTable(applied), conclusion(applied, changed, flags.dryRun)],
    );
  },
});

function withAction({ listed }: Applied, action: Listed["action"]): Listed[] {
  return listed.filter((item) => item.action === action);
}

function memberView(member: Member): View {
  const { node, issued } = member;
  return certificateView({ node, metadata: metadataOf(member), expiresAt: issued!.expires_at });
}

function planView(applied: Applied): View {
  const updatedView = (item: Listed): View => ({
    ...certificateView(item),
    older_valid_until: outliving(applied.fleet, item).at(-1)?.validUntil ?? null,
  });
  return {
    added: withAction(applied, "added").map(certificateView),
    updated: withAction(applied, "updated").map(updatedView),
    renewed: withAction(applied, "renewed").map(certificateView),
    unchanged: withAction(applied, "unchanged").map(certificateView),
    absent: applied.absent.map(memberView),
    revoked: applied.revoked.map(memberView),
    crl_renewed: applied.isListDue,
    crl_sequence: applied.listSequence ?? null,
  };
}

function planTable(applied: Applied): string[] {
  const row = (action: keyof typeof MARKS, id: string, name?: string, end?: number): View => (
    { plan: `${MARKS[action]} ${action}`, name, id, expires_at: end }
  );
  const signed = SIGNED.flatMap((action) =>
    withAction(applied, action)
      .map(({ node, metadata, expiresAt }) => row(action, node, metadata.get("name"), expiresAt))
  );
  const missing = (["revoked", "absent"] as const).flatMap((action) =>
    applied[action].map(({ node, name, issued }) => row(action, node, name, issued?.expires_at))
  );
  const older = withAction(applied, "updated").flatMap((item) =>
    outliving(applied.fleet, item)
      .map((holding) => `! ${item.metadata.get("name") ?? item.node}: ${describeHolding(holding)}`)
  );
  return [...table([...signed, ...missing]), ...older];
}

function conclusion(applied: Applied, changed: boolean, dryRun: boolean): string {
  const counts = [
    ...[...SIGNED, "unchanged" as const].map((word) => [withAction(applied, word).length, word]),
    [applied.absent.length, "absent"],
    [applied.revoked.length, "revoked"],
  ].filter(([count]) => count !== 0).map((pair) => pair.join(" "));
  const list = applied.isListDue ? ["the list renewed"] : [];
  const lead = !changed
    ? "No changes"
    : !applied.isSigned
    ? "Nothing to sign"
    : dryRun
    ? "Plan"
    : "Applied";
  return `${lead}: ${[...counts, ...list].join(", ")}.`;
}
