/** The one way to change a CA. A command only supplies its draft, and where the results go. */
import { refuseAll } from "../errors.ts";
import type { SecretOptions } from "../inventory/secrets.ts";
import type { Operator } from "../operator.ts";
import { showPlan } from "./notices.ts";
import { checkPlan, type Draft, makePlan, type Plan, type Writer } from "./plan.ts";
import { signWithCaKey } from "./signing_key.ts";
import { commit, type CommitResult, type Signing } from "./state/change.ts";
import type { Ca } from "./state/fleet.ts";
import { type OpenOptions, writeCa } from "./state/open.ts";

export interface Operation<D extends Draft, W> extends OpenOptions {
  /** What a list of problems ends with, such as "nothing was signed". */
  readonly consequence?: string;
  /** The metadata that the operator wants signed although it looks secret. */
  readonly secrets?: SecretOptions;
  draft(ca: Ca): D | Promise<D>;
  /** Checks the destination while a refusal still costs nothing. */
  output?(ca: Ca, plan: Plan, draft: D): Writer<W> | Promise<Writer<W>>;
  show?(ca: Ca, plan: Plan, draft: D): void;
  /** For a change that takes other keys than ca.key. */
  openKeys?(ca: Ca, plan: Plan, draft: D): Promise<Signing>;
}

export interface Outcome<D, W> extends CommitResult {
  readonly draft: D;
  readonly plan: Plan;
  readonly written: W;
  /** Absent if no key was opened. */
  readonly signing?: Signing;
}

export function changeCa<D extends Draft, W = undefined>(
  dir: string,
  operation: Operation<D, W>,
  operator: Operator,
): Promise<Outcome<D, W>> {
  const { dryRun = false, consequence = "nothing was changed" } = operation;
  return writeCa(dir, operator, operation, async (ca) => {
    // 1. Resolve the nodes, and make a plan.
    const draft = await operation.draft(ca);
    const plan = await makePlan(ca, draft);

    // 2. Check it, and the places that it writes to.
    const problems = [
      ...draft.problems ?? [],
      ...await checkPlan(ca, plan, operation.secrets ?? {}, operator),
    ];
    const output = await operation.output?.(ca, plan, draft);
    refuseAll([...problems, ...output?.problems ?? []], consequence);

    // 3. Show it.
    showPlan(ca, plan, draft, operator);
    operation.show?.(ca, plan, draft);
    if (dryRun || !plan.signs) {
      return { ca, draft, plan, written: await output?.write(ca, dryRun) as W };
    }
    if (draft.question) await operator.confirm(draft.question);

    // 4. Open the key.
    const signing =
      await (operation.openKeys?.(ca, plan, draft) ?? signWithCaKey(ca, plan, operator));

    // 5. Commit, and only then write the files.
    await using _prepared = await output?.prepare?.();
    const committed = await commit(ca, plan, signing, operator);
    const written = await output?.write(committed.ca, false) as W;
    return { ...committed, draft, plan, signing, written };
  });
}
