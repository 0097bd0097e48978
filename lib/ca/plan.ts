/** What it takes to make a CA agree with an inventory. Deciding that signs and writes nothing. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { refuseAll, TrustError } from "../errors.ts";
import type { Row } from "../inventory/row.ts";
import type { Policy } from "../formats/policy.ts";
import { plural } from "../formats/text.ts";
import { formatTime, isAhead, type When } from "../formats/time.ts";
import { type Operator, warnOfSome } from "../operator.ts";
import { isInLastThird } from "../trust/ends.ts";
import { gainsLittle, settleTerms, type Terms, type Wish, wishedMetadata } from "../trust/terms.ts";
import { isBehind } from "./state/clock.ts";
import { type Certified, type Fleet, isLive, type Member } from "./state/fleet.ts";
import { saysTheSame } from "./overlap.ts";
import { loadPolicy } from "./policy_file.ts";
import { checkRows, type Defaults } from "./rows.ts";
import type { CaState } from "./state/state.ts";

export interface PlanOptions {
  readonly defaults: Defaults;
  readonly prune: boolean;
  readonly maxRevoke?: number;
  /** By default, a third of each certificate's lifetime. */
  readonly renewWithin?: When;
}

export interface Listed extends Terms {
  readonly action: "added" | "updated" | "renewed" | "unchanged";
  /** Why a certificate that is due, or over, stays as it is. */
  readonly remark?: string;
}

export interface Plan {
  /** In the inventory's order. */
  readonly listed: readonly Listed[];
  /** Live and not listed. They are revoked if the plan prunes. */
  readonly absent: readonly Member[];
  readonly revoked: readonly Member[];
  /** The list would go stale before long, or is dated by a wrong clock. */
  readonly isListDue: boolean;
}

export async function planFleet(
  ca: CaState,
  fleet: Fleet,
  rows: readonly Row[],
  options: PlanOptions,
  operator: Operator,
): Promise<Plan> {
  const policy = await loadPolicy(ca.paths);
  const deadline = options.renewWithin?.(ca.now);
  const settle = (wish: Wish): Listed => decide(ca, policy, fleet.get(wish.node), wish, deadline);
  const rules = { defaults: options.defaults, fleet, settle };
  const { settled: listed, errors } = await checkRows(ca, rows, rules, operator);
  refuseAll(errors, "nothing was changed");
  warnOfSome(listed.flatMap(({ remark }) => remark ?? []), operator);
  const keys = new Set<PublicKey>();
  for (const { node } of listed) keys.add(node);
  const live = fleet.members.filter(isLive);
  const missing = live.filter(({ node }) => !keys.has(node));
  if (options.prune) checkPruning(missing.length, live.length, options.maxRevoke);
  const [absent, revoked] = options.prune ? [[], missing] : [missing, []];
  const list = ca.list?.decoded;
  // Until the log has an entry by the right clock, every command would need --trust-clock.
  const isListDue = isBehind(ca) ||
    !!list?.nextUpdate && isInLastThird(list.issuedAt, list.nextUpdate, ca.now);
  return { listed, absent, revoked, isListDue };
}

function decide(
  { now, chain }: CaState,
  policy: Policy,
  member: Member | undefined,
  wish: Wish,
  deadline: number | undefined,
): Listed {
  const sign = (action: Listed["action"]): Listed => ({
    ...settleTerms(policy, wish, now),
    action,
  });
  if (!member?.issued) return sign("added");
  const { node, name = node, issued } = member as Certified;
  const { expires_at: expiresAt, profile } = issued;
  const metadata = wishedMetadata(policy, wish);
  const fixedEnd = wish.expires && wish.expires(0) === wish.expires(1)
    ? wish.expires(0)
    : undefined;
  if (!saysTheSame(issued, metadata) || (fixedEnd ?? expiresAt) !== expiresAt) {
    return sign("updated");
  }
  const keep = (remark?: string): Listed => (
    { node, expiresAt, metadata, profile, action: "unchanged", remark }
  );
  const hasEnded = expiresAt <= now;
  if (issued.issuer !== chain.newest.publicKey && !(hasEnded && fixedEnd)) return sign("renewed");
  const isDue = hasEnded ||
    (deadline === undefined ? isInLastThird(issued.since, expiresAt, now) : expiresAt <= deadline);
  if (!isDue && isAhead(issued.since, now)) {
    const [start, end] = [issued.since, expiresAt].map(formatTime);
    return keep(`${name} was signed at ${start} by a wrong clock, and holds until ${end}`);
  }
  if (!isDue) return keep();
  const ending = `${name} ${hasEnded ? "ended" : "ends"} at ${formatTime(expiresAt)}`;
  if (fixedEnd) return keep(`${ending}, as the inventory says; give it a later date to renew it`);
  const renewal = sign("renewed");
  // Or a window that is longer than the lifetime would renew at every run.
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
