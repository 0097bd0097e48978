import { attempt, TrustError } from "../errors.ts";
import { plural } from "../formats/text.ts";
import { formatTime } from "../formats/time.ts";
import { readKeyMaterial } from "../store/key_files.ts";
import { endsBy, Fleet, type Member, type Status, STATUSES } from "./fleet.ts";
import type { CaState } from "./state.ts";

export interface CaStatus {
  readonly privateKey: "plain" | "sealed" | "absent";
  readonly counts: Readonly<Record<Status, number>>;
  /** Valid certificates by the month (`YYYY-MM`) in which they end, ascending. */
  readonly endings: readonly (readonly [string, number])[];
  /** What needs the operator before the deadline. */
  readonly warnings: readonly string[];
}

export async function caStatus(ca: CaState, now: number, deadline?: number): Promise<CaStatus> {
  const { members } = await Fleet.of(ca, now);
  const byStatus = Map.groupBy(members, ({ status }) => status);
  const counts = STATUSES.map((status) => [status, byStatus.get(status)?.length ?? 0]);
  const byMonth = Map.groupBy(
    byStatus.get("valid") ?? [],
    ({ validUntil }) => formatTime(validUntil).slice(0, 7),
  );
  const key = await attempt(() => readKeyMaterial(ca.paths.key));
  return {
    privateKey: key instanceof TrustError ? "absent" : key.type === "sealed" ? "sealed" : "plain",
    counts: Object.fromEntries(counts),
    endings: [...byMonth.keys()].sort().map((month) => [month, byMonth.get(month)!.length]),
    warnings: deadline === undefined ? [] : warnings(ca, members, deadline),
  };
}

function warnings(ca: CaState, members: readonly Member[], deadline: number): string[] {
  const ending = members.filter((member) => endsBy(member, deadline)).length;
  const list = ca.list?.decoded;
  const found: string[] = [];
  if (ending > 0) {
    found.push(
      `${plural(ending, "certificate")} will end by ${formatTime(deadline)} (\`ca renew\`)`,
    );
  }
  if (list?.nextUpdate && list.nextUpdate <= deadline) {
    found.push(`crl.bin is stale from ${formatTime(list.nextUpdate)} (\`crl build\`)`);
  }
  return found;
}
