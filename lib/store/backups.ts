import { currentTime, formatTime } from "../formats/time.ts";
import { errorCode, io } from "./io_error.ts";
import { basename, dirname, join } from "./paths.ts";
import { readIfPresent } from "./read.ts";
import {
  createFile,
  ensureDirectory,
  moveFile,
  PRIVATE_FOLDER,
  SECRET,
  setDirectoryOwner,
  syncDirectory,
} from "./write.ts";

export const BACKUPS = "backups";

/** A new `backups/<YYYYMMDDTHHMMSSZ>/`. If this second is taken, the next free one is used. */
function createBackupFolder(directory: string): string {
  const root = join(directory, BACKUPS);
  ensureDirectory(root, PRIVATE_FOLDER);
  for (let time = currentTime();; time++) {
    const folder = join(root, formatTime(time).replace(/[-:]/g, ""));
    if (!io("write", folder, () => createFolder(folder))) continue;
    syncDirectory(root);
    return folder;
  }
}

/** False if the folder exists. */
function createFolder(folder: string): boolean {
  try {
    Deno.mkdirSync(folder, { mode: PRIVATE_FOLDER });
    setDirectoryOwner(folder, PRIVATE_FOLDER);
    return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    throw error;
  }
}

/** Copies those of the files that exist into a new backup folder beside the first; returns it. */
export function copyToBackups(paths: readonly string[], limit?: number): string {
  const folder = createBackupFolder(dirname(paths[0]));
  for (const path of paths) {
    const bytes = readIfPresent(path, limit);
    if (bytes) createFile(join(folder, basename(path)), bytes, { mode: SECRET, copyOf: path });
  }
  return folder;
}

/** Keeps bytes that have no file of their own, under the name of `path`. Returns where. */
export function saveToBackups(path: string, bytes: Uint8Array): string {
  const copy = join(createBackupFolder(dirname(path)), basename(path));
  createFile(copy, bytes, { mode: SECRET });
  return copy;
}

export function moveToBackups(path: string): void {
  moveFile(path, join(createBackupFolder(dirname(path)), basename(path)));
}
