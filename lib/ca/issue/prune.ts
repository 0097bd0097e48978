/** `--prune` revokes for good, and inventories get cut short or mistyped. */
import { TrustError } from "../../errors.ts";
import { REVOCATION_REASONS } from "../../formats/revocation.ts";
import { plural } from "../../formats/text.ts";
import type { Draft } from "../plan.ts";
import type { Member } from "../state/fleet.ts";
import type { Template } from "./template.ts";

export function draftPruning(
  pruned: readonly Member[],
  listed: readonly Template[],
  now: number,
): Draft {
  if (pruned.length === 0) return {};
  const listedNames = new Set(listed.map(({ metadata }) => metadata.get("name")));
  const revoke = pruned.map(({ node, name }) => {
    const reason = name !== undefined && listedNames.has(name) ? "superseded" : "decommissioned";
    return { node, revokedAt: now, reason: REVOCATION_REASONS.indexOf(reason) };
  });
  return {
    revoke,
    question: `Revoke ${plural(pruned.length, "node")} for good: ${namesOf(pruned)}?`,
  };
}

export function namesOf(members: readonly Member[]): string {
  const names = members.slice(0, 10).map(({ node, name = node }) => name).join(", ");
  return members.length > 10 ? `${names} and more` : names;
}

export function checkPruning(count: number, live: number, maxRevoke?: number): void {
  const most = maxRevoke ?? Math.max(1, Math.floor(live / 4));
  if (count <= most) return;
  throw new TrustError(
    "policy",
    `--prune would revoke ${count} of ${plural(live, "live node")} for good, and the most is ` +
      `${most}; if the inventory is whole, pass --max-revoke ${count}`,
  );
}

/** Two keys that were really generated never share this many digits in a row. */
const RUN = 16;
const RUN_STARTS = [0, 16, 32, 48];

/**
 * Finds the inventory's ids that are nearly a missing node's. Two wrong, lost or added digits leave
 * one quarter of an id whole, at most two places from where it was.
 */
export function mistypedIds(missing: readonly Member[], listed: readonly Template[]): TrustError[] {
  if (missing.length === 0) return [];
  const runAt = (id: string, start: number): string => id.slice(start, start + RUN);
  const byRun = new Map(
    missing.flatMap((member) => RUN_STARTS.map((at) => [runAt(member.node, at), member])),
  );
  const starts = RUN_STARTS.flatMap((at) => [at - 2, at - 1, at, at + 1, at + 2]);
  return listed.flatMap(({ node }) => {
    const near = starts.map((at) => byRun.get(runAt(node, at))).find(Boolean);
    if (!near) return [];
    return new TrustError(
      "policy",
      `${node} is nearly the id of ${near.name ?? "a node"}, ${near.node}, so one is mistyped; ` +
        "correct the inventory, or revoke the wrong id with `trustctl ca revoke`",
    );
  });
}
