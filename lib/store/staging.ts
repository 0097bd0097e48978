/**
 * Changing several files as one. Each new version is first written as `<name>.next`; then one atomic
 * step commits; then each is renamed into place. After a crash, that step's outcome says whether
 * the staged files are to be promoted or discarded.
 */
import { digest } from "../crypto/sha256.ts";
import { about } from "../errors.ts";
import { moveToBackups } from "./backups.ts";
import { io, ioError } from "./io_error.ts";
import { linkTarget } from "./links.ts";
import { dirname } from "./paths.ts";
import { exists, linkInfo, readLarge, realPath, statIfPresent } from "./read.ts";
import { createSynced, moveFile, removeFile, syncDirectory, writeTarget } from "./write.ts";

/** Beside what a link leads to, since a rename cannot cross file systems. */
export function stagedPath(path: string): string {
  return `${linkInfo(path) && statIfPresent(path) ? realPath(path) : path}.next`;
}

export function isStaged(path: string): boolean {
  return exists(stagedPath(path));
}

export interface StagedFile {
  readonly bytes: Uint8Array;
  readonly mode: number;
}

/** Stages `files`, which are keyed by path, runs `commit`, and moves them into place. */
export async function commitFiles(
  files: ReadonlyMap<string, StagedFile>,
  commit: () => void | Promise<void>,
  ifUnfinished: string,
): Promise<void> {
  for (const [path, { bytes, mode }] of files) stage(path, bytes, mode);
  await commit();
  about(ifUnfinished, () => [...files.keys()].forEach(promote));
}

/** After a crash: promotes what was committed, discards the rest, and says if there was any. */
export async function finishStaged(
  paths: readonly string[],
  isCommitted: (path: string) => Promise<boolean>,
): Promise<boolean> {
  const staged = paths.filter(isStaged);
  for (const path of staged) (await isCommitted(path) ? promote : discard)(path);
  return staged.length > 0;
}

export function stage(path: string, bytes: Uint8Array, mode: number): void {
  const target = writeTarget(path, { mode });
  if (!exists(target) && target !== path) {
    throw ioError("write", path, `it is a link to ${target}, which is not there`);
  }
  io("write", path, () => createSynced(`${target}.next`, bytes, { mode, ownerOf: target }));
  syncDirectory(dirname(target));
}

export function promote(path: string): void {
  moveFile(stagedPath(path), linkTarget(path));
}

export function discard(path: string): void {
  removeFile(stagedPath(path));
}

/** Even a key that never came into use is kept. */
export function discardKey(path: string): void {
  moveToBackups(stagedPath(path));
}

/** The staged version of a file, if it is the one that the log committed to. */
export async function readCommittedStage(
  path: string,
  expected: string | undefined,
): Promise<Uint8Array | undefined> {
  const staged = readLarge(stagedPath(path));
  return staged && await digest(staged) === expected ? staged : undefined;
}
