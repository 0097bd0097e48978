/** The only way into a CA directory: take the lock, prove the state, and for a writer, repair. */
import type { Operator } from "../../operator.ts";
import { withLock } from "../../store/lock.ts";
import { isDirectory } from "../../store/read.ts";
import { checkClock, warnOfClock } from "./clock.ts";
import { checkKeyIsCurrent, forkedChainError } from "./findings.ts";
import { prove } from "./prove.ts";
import {
  dropUnfinishedEntries,
  finishStagedFiles,
  hasStagedFiles,
  rebuildPublicFiles,
  settleStrayList,
} from "./repair.ts";
import { resumeDelivery } from "../resume.ts";
import { caPaths, type CaState, noCaHere } from "./state.ts";

type Work<T> = (ca: CaState) => T | Promise<T>;

async function withProof<T>(
  dir: string,
  lock: "shared" | "exclusive",
  operator: Operator,
  work: Work<T>,
): Promise<T> {
  if (!isDirectory(dir)) throw noCaHere(dir);
  return await withLock(dir, lock, operator, async () => await work(await prove(caPaths(dir))));
}

/** Runs `work` while no command is writing. */
export function readCa<T>(dir: string, operator: Operator, work: Work<T>): Promise<T> {
  return withProof(dir, "shared", operator, (ca) => {
    checkKeyIsCurrent(ca);
    warnOfClock(ca, operator);
    return work(ca);
  });
}

/** As `readCa`, for a caller that judges the findings and the clock for itself. */
export function inspectCa<T>(dir: string, operator: Operator, work: Work<T>): Promise<T> {
  return withProof(dir, "shared", operator, work);
}

export interface Intent {
  /** Refuses what a writer would, and repairs nothing. */
  readonly dryRun?: boolean;
  /** `crl build` was given the stray list. */
  readonly merging?: readonly Uint8Array[];
  /** The root replaces the signing key, so the log's key need not be the current one. */
  readonly isByRoot?: boolean;
}

export function writeCa<T>(
  dir: string,
  operator: Operator,
  work: Work<T>,
  intent: Intent = {},
): Promise<T> {
  return withProof(dir, "exclusive", operator, async (proven) => {
    if (!intent.isByRoot) checkKeyIsCurrent(proven);
    if (proven.found.forkedChain) throw forkedChainError(proven);
    checkClock(proven, operator);
    const ca = settleStrayList(proven, intent.merging ?? [], operator);
    if (intent.dryRun) return await work(ca);
    dropUnfinishedEntries(ca.paths, ca.line, operator);
    await finishStagedFiles(ca.paths, ca.line, operator);
    await rebuildPublicFiles(ca, operator);
    await resumeDelivery(ca, operator);
    return await work(ca);
  });
}

/** For commands that use the key files directly. Writes only if a command was interrupted. */
export async function settleCa(dir: string, operator: Operator): Promise<void> {
  if (!hasStagedFiles(caPaths(dir))) return;
  await withProof(
    dir,
    "exclusive",
    operator,
    (ca) => finishStagedFiles(ca.paths, ca.line, operator),
  );
}
