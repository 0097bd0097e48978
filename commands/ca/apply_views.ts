/** The plan of `ca apply`, as JSON and as text. */
import { describeOlder } from "../../lib/ca/issue/overlap.ts";
import type { Decision, InventoryDraft } from "../../lib/ca/issue/reconcile.ts";
import { describeEnd } from "../../lib/ca/notices.ts";
import type { Plan } from "../../lib/ca/plan.ts";
import type { Member } from "../../lib/ca/state/fleet.ts";
import { type LoggedCertificate, metadataOf } from "../../lib/ca/state/history.ts";
import { longTable, type View } from "../../lib/cli/layout.ts";
import { plural } from "../../lib/formats/text.ts";
import { endCause, realEnd } from "../../lib/trust/ends.ts";
import { certificateView } from "../views.ts";
import { differenceLines, differences, endView, plannedView, publicColumns } from "./plan_views.ts";

const MARKS = { added: "+", updated: "~", renewed: "~", revoked: "-", absent: "?" } as const;
const SIGNED = ["added", "updated", "renewed"] as const;

function withAction({ decisions }: InventoryDraft, action: Decision["action"]): Decision[] {
  return decisions.filter((item) => item.action === action);
}

export function planView(plan: Plan, draft: InventoryDraft): View {
  const { chain } = plan;
  const keptView = (certificate: LoggedCertificate): View => {
    const { node, expiresAt } = certificate;
    const view = certificateView({ node, expiresAt, metadata: metadataOf(certificate) });
    return { ...view, ...endView(chain, certificate) };
  };
  const updatedView = (item: Decision): View => ({
    ...plannedView(plan, item),
    changes: differences(item.old!, item),
    older_valid_until: item.outlivedBy!.map((old) => realEnd(chain, old)).at(-1) ?? null,
  });
  return {
    added: withAction(draft, "added").map((item) => plannedView(plan, item)),
    updated: withAction(draft, "updated").map(updatedView),
    renewed: withAction(draft, "renewed").map((item) => plannedView(plan, item)),
    unchanged: withAction(draft, "unchanged").map(({ old }) => keptView(old!)),
    absent: draft.absent.map(({ certificate }) => keptView(certificate!)),
    revoked: draft.pruned.map(({ certificate }) => keptView(certificate!)),
    crl_renewed: draft.isListDue,
  };
}

export function* planLines(plan: Plan, draft: InventoryDraft): Generator<string> {
  const { chain } = plan;
  const mark = (action: keyof typeof MARKS): string => `${MARKS[action]} ${action}`;
  const signed = SIGNED.flatMap((action) => withAction(draft, action));
  yield* longTable<Decision | Member>(
    [...signed, ...draft.pruned, ...draft.absent],
    (item) =>
      "action" in item
        ? {
          plan: mark(item.action as keyof typeof MARKS),
          name: item.metadata.get("name"),
          id: item.node,
          valid_until: realEnd(chain, { expiresAt: item.expiresAt, issuer: chain.newest.hint }),
        }
        : {
          plan: mark(draft.pruned.length > 0 ? "revoked" : "absent"),
          name: item.name,
          id: item.node,
          valid_until: item.validUntil,
        },
  );
  for (const item of withAction(draft, "updated")) {
    const name = item.metadata.get("name") ?? item.node;
    yield* differenceLines(item.old!, item);
    for (const old of item.outlivedBy!) yield `! ${name}: ${describeOlder(chain, old)}`;
  }
  const cutShort = withAction(draft, "unchanged").filter(({ old }) =>
    endCause(chain, old!) === "term"
  );
  if (cutShort.length > 0) {
    const count = plural(cutShort.length, "unchanged certificate");
    yield `! ${count} will end at ${describeEnd(chain, cutShort[0].old!)}`;
  }
  yield* publicColumns(plan);
}

export function planCounts(draft: InventoryDraft): string {
  const counts = [
    ...[...SIGNED, "unchanged" as const].map((word) => [withAction(draft, word).length, word]),
    [draft.absent.length, "absent"],
    [draft.pruned.length, "revoked"],
  ].filter(([count]) => count !== 0).map((pair) => pair.join(" "));
  return [...counts, ...draft.isListDue ? ["the list renewed"] : []].join(", ");
}
