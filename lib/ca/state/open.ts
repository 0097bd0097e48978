/** The only way into a CA directory: take the lock, prove the state, and for a writer, repair. */
import type { Operator } from "../../operator.ts";
import { withLock } from "../../store/lock.ts";
import { exists, isDirectory } from "../../store/read.ts";
import { ensureDirectory, PRIVATE_FOLDER } from "../../store/write.ts";
import { checkClock, lastTimestamp, warnOfClock } from "./clock.ts";
import { checkKeyIsCurrent, forkedChainError } from "./findings.ts";
import { type Ca, withFleet } from "./fleet.ts";
import { prove } from "./prove.ts";
import {
  checkStrayList,
  dropUnfinishedEntries,
  finishStagedFiles,
  hasStagedFiles,
  rebuildPublicFiles,
} from "./repair.ts";
import { type CaPaths, caPaths, type CaState, noCaHere } from "./state.ts";

type Work<T> = (ca: CaState) => T | Promise<T>;

/** Runs `work` while no command is writing. The caller judges the findings and the clock. */
export async function inspectCa<T>(dir: string, operator: Operator, work: Work<T>): Promise<T> {
  if (!isDirectory(dir)) throw noCaHere(dir);
  return await withLock(dir, "shared", operator, async () => await work(await prove(caPaths(dir))));
}

export function readCa<T>(dir: string, operator: Operator, work: Work<T>): Promise<T> {
  return inspectCa(dir, operator, (ca) => {
    checkKeyIsCurrent(ca);
    warnOfClock(ca, operator, lastTimestamp(ca));
    return work(ca);
  });
}

export interface OpenOptions {
  /** Refuses what a writer would, and repairs nothing. */
  readonly dryRun?: boolean;
  /** Lists that the command is about to merge. */
  readonly merging?: readonly Uint8Array[];
  /** The command can go on under another key, so the log's key need not be the current one. */
  readonly mayChangeKey?: boolean;
  /** The signing key is about to be disowned. */
  readonly isAfterTheft?: boolean;
  /** For a command that can fill an empty folder: the state to start from, if it holds no CA. */
  start?(paths: CaPaths): Promise<CaState | undefined>;
}

/** Only pipeline.ts calls this. */
export async function writeCa<T>(
  dir: string,
  operator: Operator,
  { dryRun, merging = [], mayChangeKey, isAfterTheft, start }: OpenOptions,
  work: (ca: Ca) => Promise<T>,
): Promise<T> {
  const paths = caPaths(dir);
  const open = async (): Promise<T> => {
    const proven = await start?.(paths) ?? await prove(paths);
    if (!mayChangeKey) checkKeyIsCurrent(proven);
    if (proven.found.forkedChain) throw forkedChainError(proven);
    checkClock(proven, operator, lastTimestamp(proven, isAfterTheft));
    const ca = await withFleet(checkStrayList(proven, merging, operator));
    if (dryRun) return await work(ca);
    dropUnfinishedEntries(ca.paths, ca.line, operator);
    await finishStagedFiles(ca.paths, ca.line, operator);
    await rebuildPublicFiles(ca, operator);
    if (exists(paths.batchNote)) {
      await (await import("../export/batch.ts")).resumeBatch(ca, operator);
    }
    return await work(ca);
  };
  if (start && !dryRun) ensureDirectory(dir, PRIVATE_FOLDER);
  if (isDirectory(dir)) return await withLock(dir, "exclusive", operator, open);
  if (!start) throw noCaHere(dir);
  return await open();
}

/** For commands that use the key files directly. Writes only if a command was interrupted. */
export async function finishInterruptedChange(dir: string, operator: Operator): Promise<void> {
  const paths = caPaths(dir);
  if (!hasStagedFiles(paths)) return;
  await withLock(dir, "exclusive", operator, async () => {
    await finishStagedFiles(paths, (await prove(paths)).line, operator);
  });
}
