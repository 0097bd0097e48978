/**
 * Changing several files as one. Each new version is first written as `<name>.next`; then one atomic
 * step commits; then each is renamed into place. After a crash, that step's outcome says whether
 * the staged files are to be promoted or discarded.
 */
import { moveToBackups } from "./backups.ts";
import { io } from "./io_error.ts";
import { dirname } from "./paths.ts";
import { exists } from "./read.ts";
import { createSynced, moveFile, removeFile, syncDirectory } from "./write.ts";

export function stagedPath(path: string): string {
  return `${path}.next`;
}

export function isStaged(path: string): boolean {
  return exists(stagedPath(path));
}

export function stage(path: string, bytes: Uint8Array, mode: number): void {
  io("write", path, () => createSynced(stagedPath(path), bytes, { mode, ownerOf: path }));
  syncDirectory(dirname(path));
}

export function promote(path: string): void {
  moveFile(stagedPath(path), path);
}

export function discard(path: string): void {
  removeFile(stagedPath(path));
}

/** Even a key that never came into use is kept. */
export function discardKey(path: string): void {
  moveToBackups(stagedPath(path));
}
