/** `ca apply`: makes a CA agree with an inventory, and then writes what the nodes need. */
import { about } from "../../errors.ts";
import type { Row } from "../../inventory/row.ts";
import type { Operator } from "../../operator.ts";
import type { NamedFile } from "../../store/bulk_write.ts";
import { signerReminder } from "../../trust/ends.ts";
import { checkBundle, isInBundle } from "../export/bundle.ts";
import { certificateFiles, fileNamesOf } from "../export/file_names.ts";
import { planFolder, writeFolder } from "../export/folder.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Plan, Writer } from "../plan.ts";
import type { Ca } from "../state/fleet.ts";
import { checkInTerm } from "../state/state.ts";
import { type InventoryDraft, reconcile, type ReconcileOptions } from "./reconcile.ts";
import type { Template } from "./template.ts";

export interface ApplyOptions extends ReconcileOptions {
  readonly bundle?: string;
  readonly outDir?: string;
  readonly force: boolean;
  readonly dryRun: boolean;
  show(ca: Ca, plan: Plan, draft: InventoryDraft): void;
}

export interface Written {
  readonly isRepaired: boolean;
  readonly isBundleWritten: boolean;
  readonly files: number;
}

export function applyInventory(
  dir: string,
  rows: readonly Row[],
  options: ApplyOptions,
  operator: Operator,
): Promise<Outcome<InventoryDraft, Written>> {
  return changeCa(dir, {
    dryRun: options.dryRun,
    draft(ca) {
      checkInTerm(ca);
      const reminder = signerReminder(ca, ca.now);
      if (reminder) operator.warn(reminder);
      return reconcile(ca, rows, options, operator);
    },
    output: (ca, plan, { decisions }) => checkOutputs(ca, plan, decisions, options, operator),
    show: options.show,
  }, operator);
}

async function checkOutputs(
  before: Ca,
  plan: Plan,
  listed: readonly Template[],
  { bundle: path, outDir: directory, force }: ApplyOptions,
  operator: Operator,
): Promise<Writer<Written>> {
  const isRepaired = before.found.outOfDate.length > 0;
  const bundle = path === undefined
    ? undefined
    : await checkBundle(before, { path, force }, operator);
  const folder = directory === undefined ? undefined : { directory, force };
  // The new certificates do not exist yet, so one byte stands for each.
  const unsigned = (name: string): NamedFile => ({ name, bytes: Uint8Array.of(0) });
  if (folder) await planFolder(before, folder, fileNamesOf(listed).map(unsigned));
  const write = async (ca: Ca): Promise<Written> => {
    const isBundleWritten = await bundle?.write(ca) ?? false;
    if (!folder) return { isRepaired, isBundleWritten, files: 0 };
    const current = listed.map(({ node }) => ca.fleet.certified(node))
      .filter(({ certificate }) => isInBundle(ca, certificate));
    const different = await planFolder(ca, folder, certificateFiles(current));
    await writeFolder(folder.directory, different, operator);
    return { isRepaired, isBundleWritten, files: different.length };
  };
  return {
    write(ca, dryRun) {
      if (dryRun) return { isRepaired, isBundleWritten: false, files: 0 };
      return plan.signs
        ? about("the change is in the log; run this again", () => write(ca))
        : write(ca);
    },
  };
}
