/** Makes a CA agree with an inventory in one change, and then writes what the nodes need. */
import type { Row } from "../inventory/row.ts";
import { REVOCATION_REASONS } from "../formats/revocation.ts";
import { plural } from "../formats/text.ts";
import { about } from "../errors.ts";
import type { Operator } from "../operator.ts";
import { signerReminder } from "../trust/ends.ts";
import { beginChange } from "./begin.ts";
import { BundleOutput, type Certificates, currentCertificates } from "./bundle_file.ts";
import { type Destination, fileNames } from "./certificate_files.ts";
import { planFolder, writeFolder } from "./export_folder.ts";
import { Fleet } from "./state/fleet.ts";
import { inspectCa, writeCa } from "./state/open.ts";
import { type Listed, type Plan, planFleet, type PlanOptions } from "./plan.ts";
import { type CaState, checkInTerm } from "./state/state.ts";

export interface ApplyOptions extends PlanOptions {
  readonly bundle?: string;
  readonly directory?: string;
  readonly force: boolean;
  readonly dryRun: boolean;
}

export interface Applied extends Plan {
  /** As it was before the change. */
  readonly fleet: Fleet;
  /** Whether the log gained entries, or in a dry run would. */
  readonly isSigned: boolean;
  readonly listSequence?: number;
  readonly isRepaired: boolean;
  readonly isBundleWritten: boolean;
  readonly filesWritten: number;
}

export function applyInventory(
  dir: string,
  rows: readonly Row[],
  options: ApplyOptions,
  operator: Operator,
): Promise<Applied> {
  const { bundle: path, directory, force, dryRun } = options;
  return writeCa(dir, operator, async (before) => {
    checkInTerm(before);
    const reminder = signerReminder(before, before.now);
    if (reminder) operator.warn(reminder);
    const fleet = await Fleet.of(before, { keepsFiles: true });
    const plan = await planFleet(before, fleet, rows, options, operator);
    const bundle = path === undefined
      ? undefined
      : await BundleOutput.check(before, { path, force }, operator);
    const folder = directory === undefined ? undefined : { directory, force };
    if (folder) await checkFolder(before, folder, plan.listed);
    const isSigned = needsSigning(before, plan);
    const isRepaired = before.found.outOfDate.length > 0;
    const outcome = {
      ...plan,
      fleet,
      isSigned,
      isRepaired,
      isBundleWritten: false,
      filesWritten: 0,
    };
    if (dryRun) return { ...outcome, listSequence: before.line?.checkpoint.list_sequence };
    const signed: Certificates = isSigned ? await carryOut(before, plan, operator) : new Map();
    const ca = isSigned ? await inspectCa(dir, operator, (after) => after) : before;
    const certificates = currentCertificates(ca, fleet);
    for (const [node, bytes] of signed) certificates.set(node, bytes);
    for (const { node } of plan.revoked) certificates.delete(node);
    const write = async (): Promise<Applied> => ({
      ...outcome,
      listSequence: ca.line?.checkpoint.list_sequence,
      isBundleWritten: await bundle?.write(ca, certificates, true) ?? false,
      filesWritten: folder ? await fill(ca, folder, plan.listed, certificates, operator) : 0,
    });
    return await (isSigned ? about("the change is in the log; run this again", write) : write());
  }, { dryRun });
}

function needsSigning({ line, found }: CaState, plan: Plan): boolean {
  return plan.listed.some(({ action }) => action !== "unchanged") || plan.revoked.length > 0 ||
    plan.isListDue || !line || !!(found.newerList ?? found.newerChain);
}

async function carryOut(ca: CaState, plan: Plan, operator: Operator): Promise<Certificates> {
  const due = plan.listed.filter(({ action }) => action !== "unchanged");
  if (plan.revoked.length > 0) {
    const names = plan.revoked.slice(0, 10).map(({ node, name = node }) => name).join(", ");
    const more = plan.revoked.length > 10 ? " and more" : "";
    await operator.confirm(
      `Revoke ${plural(plan.revoked.length, "node")} for good: ${names}${more}?`,
    );
  }
  const change = await beginChange(ca, operator, { size: due.length + plan.revoked.length });
  const signed: Certificates = new Map();
  for (const terms of due) {
    signed.set(terms.node, await change.certify(terms));
    operator.progress("Signing", signed.size, due.length);
  }
  const names = new Set(plan.revoked.length > 0 ? plan.listed.map(nameOf) : []);
  for (const { node, name } of plan.revoked) {
    const reason = name !== undefined && names.has(name) ? "superseded" : "decommissioned";
    change.revoke({ node, revokedAt: ca.now, reason: REVOCATION_REASONS.indexOf(reason) });
  }
  if (plan.isListDue) change.renewList();
  await change.commit();
  return signed;
}

function nameOf({ metadata }: Listed): string | undefined {
  return metadata.get("name");
}

function namesOf(listed: readonly Listed[]): string[] {
  return fileNames(listed.map((item) => ({ node: item.node, name: nameOf(item) })));
}

/** The certificates do not exist yet, so any byte stands for each. */
async function checkFolder(ca: CaState, to: Destination, listed: readonly Listed[]): Promise<void> {
  await planFolder(ca, to, namesOf(listed).map((name) => ({ name, bytes: Uint8Array.of(0) })));
}

async function fill(
  ca: CaState,
  to: Destination,
  listed: readonly Listed[],
  certificates: Certificates,
  operator: Operator,
): Promise<number> {
  const current = listed.filter(({ node }) => certificates.has(node));
  const files = namesOf(current)
    .map((name, index) => ({ name, bytes: certificates.get(current[index].node)! }));
  const different = await planFolder(ca, to, files);
  await writeFolder(to.directory, different, operator);
  return different.length;
}
