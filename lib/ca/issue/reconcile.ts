/** What it takes to make a CA agree with an inventory. Deciding that signs and writes nothing. */
import { refuseAll, TrustError } from "../../errors.ts";
import type { Policy } from "../../formats/policy.ts";
import { REVOCATION_REASONS } from "../../formats/revocation.ts";
import { plural } from "../../formats/text.ts";
import { formatTime, isAhead, type When } from "../../formats/time.ts";
import type { Row } from "../../inventory/row.ts";
import { type Operator, warnOfSome } from "../../operator.ts";
import { isInLastThird } from "../../trust/ends.ts";
import type { Draft } from "../plan.ts";
import { isBehind } from "../state/clock.ts";
import { type Ca, isLive, type Member } from "../state/fleet.ts";
import { hasMetadata } from "../state/history.ts";
import { checkRows, type Defaults } from "./rows.ts";
import {
  applyPolicy,
  gainsLittle,
  loadPolicy,
  type Request,
  requestedMetadata,
  type Template,
} from "./template.ts";

export interface ReconcileOptions {
  readonly defaults: Defaults;
  readonly prune: boolean;
  readonly maxRevoke?: number;
  /** By default, a third of each certificate's lifetime. */
  readonly renewWithin?: When;
}

export interface Decision extends Template {
  readonly action: "added" | "updated" | "renewed" | "unchanged";
  /** Why a certificate that is due, or over, stays as it is. */
  readonly remark?: string;
}

export interface InventoryDraft extends Draft {
  /** One for each row, in the inventory's order. */
  readonly decisions: readonly Decision[];
  /** Live and not listed. With --prune they are `pruned` instead. */
  readonly absent: readonly Member[];
  readonly pruned: readonly Member[];
  /** The list would go stale before long, or is dated by a wrong clock. */
  readonly isListDue: boolean;
}

export async function reconcile(
  ca: Ca,
  rows: readonly Row[],
  options: ReconcileOptions,
  operator: Operator,
): Promise<InventoryDraft> {
  const { now, fleet, line, found } = ca;
  const [policy, deadline] = [await loadPolicy(ca.paths), options.renewWithin?.(now)];
  const decideRow = (request: Request): Decision => decide(ca, policy, request, deadline);
  const checked = await checkRows(ca, rows, options.defaults, decideRow, operator);
  refuseAll(checked.problems, "nothing was changed");
  const decisions = checked.templates;
  warnOfSome(decisions.flatMap(({ remark }) => remark ?? []), operator);
  const listed = new Set(decisions.map(({ node }) => node));
  const live = fleet.members.filter(isLive);
  const missing = live.filter(({ node }) => !listed.has(node));
  if (options.prune) checkPruning(missing.length, live.length, options.maxRevoke);
  const [absent, pruned] = options.prune ? [[], missing] : [missing, []];
  const list = ca.list?.decoded;
  // Until the log has an entry by the right clock, every command would need --trust-clock.
  const isListDue = isBehind(ca) ||
    !!list?.nextUpdate && isInLastThird(list.issuedAt, list.nextUpdate, now);
  return {
    decisions,
    absent,
    pruned,
    isListDue,
    certify: decisions.filter(({ action }) => action !== "unchanged"),
    ...draftPruning(pruned, decisions, now),
    list: isListDue || !line || found.newerList || found.newerChain ? {} : undefined,
  };
}

function draftPruning(pruned: readonly Member[], listed: readonly Template[], now: number): Draft {
  if (pruned.length === 0) return {};
  const listedNames = new Set(listed.map(({ metadata }) => metadata.get("name")));
  const revoke = pruned.map(({ node, name }) => {
    const reason = name !== undefined && listedNames.has(name) ? "superseded" : "decommissioned";
    return { node, revokedAt: now, reason: REVOCATION_REASONS.indexOf(reason) };
  });
  const names = pruned.slice(0, 10).map(({ node, name = node }) => name).join(", ");
  const more = pruned.length > 10 ? " and more" : "";
  return { revoke, question: `Revoke ${plural(pruned.length, "node")} for good: ${names}${more}?` };
}

function decide(ca: Ca, policy: Policy, request: Request, deadline: number | undefined): Decision {
  const { now, chain } = ca;
  const sign = (action: Decision["action"]): Decision => (
    { ...applyPolicy(policy, request, now), action }
  );
  const old = ca.fleet.history.certificates.get(request.node);
  if (!old) return sign("added");
  const { node, expiresAt, profile, metadata: { name = node } } = old;
  const metadata = requestedMetadata(policy, request);
  const fixedEnd = request.expires && request.expires(0) === request.expires(1)
    ? request.expires(0)
    : undefined;
  if (!hasMetadata(old, metadata) || (fixedEnd ?? expiresAt) !== expiresAt) {
    return sign("updated");
  }
  const keep = (remark?: string): Decision => (
    { node, expiresAt, metadata, profile, action: "unchanged", remark }
  );
  const hasEnded = expiresAt <= now;
  if (old.issuer !== chain.newest.hint && !(hasEnded && fixedEnd)) return sign("renewed");
  const isDue = hasEnded ||
    (deadline === undefined ? isInLastThird(old.since, expiresAt, now) : expiresAt <= deadline);
  if (!isDue && isAhead(old.since, now)) {
    const [start, end] = [old.since, expiresAt].map(formatTime);
    return keep(`${name} was signed at ${start} by a wrong clock, and holds until ${end}`);
  }
  if (!isDue) return keep();
  const ending = `${name} ${hasEnded ? "ended" : "ends"} at ${formatTime(expiresAt)}`;
  if (fixedEnd) return keep(`${ending}, as the inventory says; give it a later date to renew it`);
  const renewal = sign("renewed");
  // Otherwise a --renew-within that is longer than the lifetime would renew at every run.
  return gainsLittle(expiresAt, renewal, now)
    ? keep(`${ending}; a renewal would add next to nothing`)
    : renewal;
}

/** Revocation is permanent, and inventories get cut short. */
function checkPruning(count: number, live: number, maxRevoke?: number): void {
  const most = maxRevoke ?? Math.max(1, Math.floor(live / 4));
  if (count <= most) return;
  throw new TrustError(
    "policy",
    `--prune would revoke ${count} of ${plural(live, "live node")} for good, and the most is ` +
      `${most}; if the inventory is whole, pass --max-revoke ${count}`,
  );
}
