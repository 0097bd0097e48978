import { applyInventory } from "../../lib/ca/issue/apply.ts";
import { describeOlder, outliving } from "../../lib/ca/issue/overlap.ts";
import type { Decision, InventoryDraft } from "../../lib/ca/issue/reconcile.ts";
import type { Ca, Member } from "../../lib/ca/state/fleet.ts";
import { type LoggedCertificate, metadataOf } from "../../lib/ca/state/history.ts";
import { command, onDemand } from "../../lib/cli/command.ts";
import { integer, pairs, text, toggle } from "../../lib/cli/flags.ts";
import { table, type View } from "../../lib/cli/layout.ts";
import { dryRun, refuseFlags, SIGNING, time } from "../../lib/cli/shared_flags.ts";
import { plural } from "../../lib/formats/text.ts";
import { realEnd } from "../../lib/trust/ends.ts";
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
    const rows = await readInventory(path, flags, operator);
    let older = new Map<Decision, LoggedCertificate[]>();
    const { ca, plan, draft, written } = await applyInventory(flags.dir, rows, {
      ...flags,
      defaults: { metadata: meta, expires, profile },
      show(ca, _, draft) {
        older = new Map(withAction(draft, "updated").map((item) => [item, outliving(ca, item)]));
      },
    }, operator);
    const changed = plan.signs || written.isRepaired || written.isBundleWritten ||
      written.files > 0;
    if (draft.absent.length > 0) {
      operator.note(
        `${plural(draft.absent.length, "live node")} not listed; --prune revokes them.`,
      );
    }
    if (written.isBundleWritten) operator.note(`Wrote ${flags.bundle}; install it on every node.`);
    if (written.files > 0) {
      operator.note(`Wrote ${plural(written.files, "certificate")} to ${outDir}.`);
    }
    const verb = flags.dryRun ? "Plan" : "Applied";
    const lead = !changed ? "No changes" : plan.signs ? verb : "Nothing to sign";
    return onDemand(
      () => ({
        changed,
        dry_run: flags.dryRun,
        bundle: flags.bundle ?? null,
        ...planView(ca, draft, older),
      }),
      () => [...planTable(ca, draft, older), `${lead}: ${counts(draft)}.`],
    );
  },
});

type Older = ReadonlyMap<Decision, readonly LoggedCertificate[]>;

function withAction({ decisions }: InventoryDraft, action: Decision["action"]): Decision[] {
  return decisions.filter((item) => item.action === action);
}

function memberView({ node, certificate }: Member): View {
  const [metadata, { expiresAt }] = [metadataOf(certificate), certificate!];
  return certificateView({ node, metadata, expiresAt });
}

function planView(ca: Ca, draft: InventoryDraft, older: Older): View {
  const updatedView = (item: Decision): View => ({
    ...certificateView(item),
    older_valid_until: older.get(item)!.map((old) => realEnd(ca.chain, old)).at(-1) ?? null,
  });
  return {
    added: withAction(draft, "added").map(certificateView),
    updated: withAction(draft, "updated").map(updatedView),
    renewed: withAction(draft, "renewed").map(certificateView),
    unchanged: withAction(draft, "unchanged").map(certificateView),
    absent: draft.absent.map(memberView),
    revoked: draft.pruned.map(memberView),
    crl_renewed: draft.isListDue,
    crl_sequence: ca.line?.checkpoint.list_sequence ?? null,
  };
}

function planTable({ chain }: Ca, draft: InventoryDraft, older: Older): string[] {
  const row = (action: keyof typeof MARKS, id: string, name?: string, end?: number): View => (
    { plan: `${MARKS[action]} ${action}`, name, id, expires_at: end }
  );
  const signed = SIGNED.flatMap((action) =>
    withAction(draft, action)
      .map(({ node, metadata, expiresAt }) => row(action, node, metadata.get("name"), expiresAt))
  );
  const missing = [...draft.pruned, ...draft.absent].map(({ node, name, certificate }) =>
    row(draft.pruned.length > 0 ? "revoked" : "absent", node, name, certificate?.expiresAt)
  );
  const warnings = [...older].flatMap(([{ node, metadata }, certificates]) =>
    certificates.map((old) => `! ${metadata.get("name") ?? node}: ${describeOlder(chain, old)}`)
  );
  return [...table([...signed, ...missing]), ...warnings];
}

function counts(draft: InventoryDraft): string {
  const counts = [
    ...[...SIGNED, "unchanged" as const].map((word) => [withAction(draft, word).length, word]),
    [draft.absent.length, "absent"],
    [draft.pruned.length, "revoked"],
  ].filter(([count]) => count !== 0).map((pair) => pair.join(" "));
  return [...counts, ...draft.isListDue ? ["the list renewed"] : []].join(", ");
}
