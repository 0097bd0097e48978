/** `ca apply`: makes a CA agree with an inventory, and then writes what the nodes need. */
import { about } from "../../errors.ts";
import type { Row } from "../../inventory/row.ts";
import type { SecretOptions } from "../../inventory/secrets.ts";
import type { Operator } from "../../operator.ts";
import type { NamedFile } from "../../store/bulk_write.ts";
import { signerReminder } from "../../trust/ends.ts";
import { checkBundle } from "../export/bundle.ts";
import { fileNamesOf } from "../export/file_names.ts";
import { planFolder, writeFolder } from "../export/folder.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Plan, Writer } from "../plan.ts";
import type { Ca } from "../state/fleet.ts";
import { fileOf } from "../state/history.ts";
import { checkInTerm } from "../state/state.ts";
import {
  type Decision,
  type InventoryDraft,
  reconcile,
  type ReconcileOptions,
} from "./reconcile.ts";

export interface ApplyOptions extends ReconcileOptions, SecretOptions {
  readonly bundle?: string;
  readonly outDir?: string;
  readonly tls?: boolean;
  readonly force: boolean;
  readonly dryRun: boolean;
  show(ca: Ca, plan: Plan, draft: InventoryDraft): void;
}

export interface ApplyResult {
  readonly isRepaired: boolean;
  readonly isBundleWritten: boolean;
  readonly files: number;
}

export function applyInventory(
  dir: string,
  rows: readonly Row[],
  options: ApplyOptions,
  operator: Operator,
): Promise<Outcome<InventoryDraft, ApplyResult>> {
  return changeCa(dir, {
    dryRun: options.dryRun,
    secrets: options,
    async draft(ca) {
      checkInTerm(ca);
      const reminder = signerReminder(ca, ca.now);
      if (reminder) operator.warn(reminder);
      return { ...await reconcile(ca, rows, options, operator), tls: options.tls };
    },
    output: (ca, plan, { decisions }) => checkOutputs(ca, plan, decisions, options, operator),
    show: options.show,
  }, operator);
}

async function checkOutputs(
  before: Ca,
  plan: Plan,
  listed: readonly Decision[],
  { bundle: path, outDir: directory, force }: ApplyOptions,
  operator: Operator,
): Promise<Writer<ApplyResult>> {
  const isRepaired = before.found.outOfDate.length > 0;
  const bundle = path === undefined
    ? undefined
    : await checkBundle(before, { path, force }, operator);
  const folder = directory === undefined ? undefined : { directory, force };
  const current = listed.filter(({ node, action }) =>
    action !== "unchanged" || before.fleet.get(node)!.status === "valid"
  );
  const differentFiles = async (ca: Ca, isSigned: boolean): Promise<NamedFile[]> => {
    // Until a certificate is signed, one byte stands for it.
    const bytesOf = ({ node, action }: Decision): Uint8Array =>
      isSigned || action === "unchanged"
        ? fileOf(ca.fleet.certified(node).certificate)
        : Uint8Array.of(0);
    const names = folder ? fileNamesOf(current) : [];
    const files = names.map((name, index) => ({ name, bytes: bytesOf(current[index]) }));
    return folder ? await planFolder(ca, folder, files) : [];
  };
  const planned = await differentFiles(before, false);
  const write = async (ca: Ca): Promise<ApplyResult> => {
    const isBundleWritten = await bundle?.write(ca) ?? false;
    const different = plan.signs ? await differentFiles(ca, true) : planned;
    if (folder) await writeFolder(folder.directory, different, operator);
    return { isRepaired, isBundleWritten, files: different.length };
  };
  return {
    async write(ca, dryRun) {
      if (!dryRun) {
        return await (plan.signs
          ? about("the change is in the log; run this again", () => write(ca))
          : write(ca));
      }
      const isBundleWritten = !!bundle && (plan.signs || await bundle.write(ca, { dryRun }));
      return { isRepaired, isBundleWritten, files: planned.length };
    },
  };
}
