/** Signs a whole inventory. */
import { refuseAll } from "../errors.ts";
import type { Row } from "../inventory/row.ts";
import type { Operator } from "../operator.ts";
import { settleTerms, type Terms, type Wish } from "../trust/terms.ts";
import { beginChange } from "./begin.ts";
import type { Destination } from "./certificate_files.ts";
import { deliver, type Delivered, planDelivery } from "./delivery.ts";
import { Fleet } from "./state/fleet.ts";
import { writeCa } from "./state/open.ts";
import { warnOfOverlaps } from "./overlap.ts";
import { loadPolicy } from "./policy_file.ts";
import { checkRows, type Defaults } from "./rows.ts";
import { checkInTerm } from "./state/state.ts";

export interface BatchOptions {
  readonly defaults: Defaults;
  readonly destination: Destination;
  readonly dryRun: boolean;
}

export function signBatch(
  dir: string,
  rows: readonly Row[],
  { defaults, destination, dryRun }: BatchOptions,
  operator: Operator,
): Promise<Delivered[]> {
  return writeCa(dir, operator, async (ca) => {
    checkInTerm(ca);
    const [policy, fleet] = [await loadPolicy(ca.paths), await Fleet.of(ca)];
    const settle = (wish: Wish): Terms => settleTerms(policy, wish, ca.now);
    const { settled, errors } = await checkRows(ca, rows, { defaults, fleet, settle }, operator);
    const plan = planDelivery(destination, settled);
    refuseAll([...errors, ...plan.obstacles], "nothing was signed");
    warnOfOverlaps(fleet, settled, operator);
    if (dryRun) return plan.certificates;
    await deliver(ca, await beginChange(ca, operator, { size: settled.length }), plan, operator);
    return plan.certificates;
  }, { dryRun });
}
