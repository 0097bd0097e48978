/** What it takes to make a CA agree with an inventory. Deciding that signs and writes nothing. */
import { refuseAll } from "../../errors.ts";
import type { Policy } from "../../formats/policy.ts";
import { formatTime, isAhead, type When } from "../../formats/time.ts";
import type { Row } from "../../inventory/row.ts";
import { type Operator, warnOfSome } from "../../operator.ts";
import { isInLastThird } from "../../trust/ends.ts";
import type { Draft } from "../plan.ts";
import { isBehind } from "../state/clock.ts";
import { type Ca, isLive, type Member } from "../state/fleet.ts";
import { hasMetadata, type LoggedCertificate } from "../state/history.ts";
import { outliving } from "./overlap.ts";
import { checkPruning, draftPruning, mistypedIds, namesOf } from "./prune.ts";
import { checkRows, type Defaults } from "./rows.ts";
import {
  applyPolicy,
  gainsLittle,
  loadPolicy,
  type Request,
  requestedMetadata,
  standardLifetime,
  type Template,
} from "./template.ts";

export interface ReconcileOptions {
  readonly defaults: Defaults;
  readonly prune: boolean;
  readonly maxRevoke?: number;
  /** The inventory was narrowed to these groups. */
  readonly group?: readonly string[];
  /** By default, a third of each certificate's lifetime. */
  readonly renewWithin?: When;
}

export interface Decision extends Template {
  readonly action: "added" | "updated" | "renewed" | "unchanged";
  /** The node's newest certificate before this run. */
  readonly old?: LoggedCertificate;
  /** For an update, the certificates that stay valid beside the new one. */
  readonly outlivedBy?: readonly LoggedCertificate[];
  /** Why a certificate that is due, or over, stays as it is. */
  readonly remark?: string;
}

export interface InventoryDraft extends Draft {
  /** One for each row, in the inventory's order. */
  readonly decisions: readonly Decision[];
  /** Not listed, and neither revoked nor expired. With --prune they are `pruned` instead. */
  readonly absent: readonly Member[];
  readonly pruned: readonly Member[];
  /** A third of the list's lifetime has passed, or it is dated by a wrong clock. */
  readonly isListDue: boolean;
}

export async function reconcile(
  ca: Ca,
  rows: readonly Row[],
  options: ReconcileOptions,
  operator: Operator,
): Promise<InventoryDraft> {
  const { now, fleet, found } = ca;
  const [policy, deadline] = [await loadPolicy(ca.paths), options.renewWithin?.(now)];
  const decideRow = (request: Request, row: Row): Decision =>
    decide(ca, policy, request, deadline, lifetimeInRow(policy, request, row));
  const checked = await checkRows(ca, rows, options.defaults, decideRow, operator);
  refuseAll(checked.problems, "nothing was changed");
  const decisions = checked.templates;
  warnOfSome(decisions.flatMap(({ remark }) => remark ?? []), operator);
  const listed = new Set(decisions.map(({ node }) => node));
  // A node whose signing key has ended counts too, since `ca renew` would bring it back.
  const live = fleet.members.filter((member) => isLive(member) || member.status === "retired");
  const missing = live.filter(({ node }) => !listed.has(node));
  if (options.prune && options.group && missing.length > 0) {
    operator.warn(
      `--prune revokes every node outside --group ${options.group.join(",")}, even if the file ` +
        `lists it in another group: ${namesOf(missing)}`,
    );
  }
  if (options.prune) refuseAll(mistypedIds(missing, decisions), "nothing was changed");
  if (options.prune) checkPruning(missing.length, live.length, options.maxRevoke);
  const [absent, pruned] = options.prune ? [[], missing] : [missing, []];
  const list = ca.list?.decoded;
  // Until the log has an entry by the right clock, every command would need --trust-clock.
  const isListDue = isBehind(ca) ||
    !!list?.nextUpdate && 3 * (now - list.issuedAt) >= list.nextUpdate - list.issuedAt;
  return {
    decisions,
    absent,
    pruned,
    isListDue,
    certify: decisions.filter(({ action }) => action !== "unchanged"),
    ...draftPruning(pruned, decisions, now),
    list: isListDue || found.newerList || found.newerChain ? {} : undefined,
  };
}

/** The lifetime that the row itself gives, by its expiry column or its profile. */
function lifetimeInRow(policy: Policy, { expires }: Request, row: Row): number | undefined {
  if (expires) return row.expires === undefined || isFixed(expires) ? undefined : expires(0);
  return row.profile === undefined ? undefined : policy.profiles?.get(row.profile)?.lifetime;
}

function isFixed(when: When): boolean {
  return when(0) === when(1);
}

function decide(
  ca: Ca,
  policy: Policy,
  request: Request,
  deadline: number | undefined,
  lifetime: number = Infinity,
): Decision {
  const { now, chain } = ca;
  const old = ca.fleet.history.certificates.get(request.node);
  const sign = (action: Decision["action"]): Decision => (
    { ...applyPolicy(policy, request, now), action, old }
  );
  if (!old) return sign("added");
  const { node, expiresAt, profile, metadata: { name = node } } = old;
  const metadata = requestedMetadata(policy, request);
  const fixedEnd = request.expires && isFixed(request.expires) ? request.expires(0) : undefined;
  const isTooLong = expiresAt - Math.max(now, old.since) > lifetime;
  if (!hasMetadata(old, metadata) || (fixedEnd ?? expiresAt) !== expiresAt || isTooLong) {
    const update = sign("updated");
    return { ...update, outlivedBy: outliving(ca, update) };
  }
  const keep = (remark?: string): Decision => (
    { node, expiresAt, metadata, profile, action: "unchanged", old, remark }
  );
  const hasEnded = expiresAt <= now;
  if (old.issuer !== chain.newest.hint && !(hasEnded && fixedEnd)) return sign("renewed");
  const usual = request.expires ? request.expires(now) - now : standardLifetime(policy, request);
  const start = old.isRecovered ? Math.min(old.since, expiresAt - usual) : old.since;
  const isDue = hasEnded ||
    (deadline === undefined ? isInLastThird(start, expiresAt, now) : expiresAt <= deadline);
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
