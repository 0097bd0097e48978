/** The owner and mode of everything that is made, so that a run as root locks no service out. */
import { bestEffort } from "./io_error.ts";
import { dirname } from "./paths.ts";
import { statIfPresent } from "./read.ts";

export const ROOT_UID = 0;
const STICKY = 0o1000;

/** A folder such as /tmp, where anybody may have put a file. */
export function isShared(folder: Deno.FileInfo): boolean {
  return (folder.mode! & STICKY) !== 0;
}

/** A replaced file keeps its mode. A secret keeps at most its group's right to read it. */
export function modeAfter(old: number, isSecret: boolean): number {
  if (!isSecret) return old & 0o777;
  // If everyone could read the old file, its group was no deliberate choice, and loses access.
  return old & (old & 0o007 ? 0o600 : 0o640) | 0o400;
}

function intendedOwner(
  path: string,
  made: Deno.FileInfo,
  model: Deno.FileInfo | undefined,
): Deno.FileInfo {
  if (!model && made.uid !== ROOT_UID) return made;
  const folder = statIfPresent(dirname(path))!;
  if (isShared(folder)) return model?.uid === made.uid ? model : made;
  return model ?? (folder.uid === ROOT_UID ? made : folder);
}

/** Gives what was just `made` the owner of `model`, or else of its folder. Returns its group. */
export function giveOwner(path: string, made: Deno.FileInfo, model?: Deno.FileInfo): number | null {
  const { uid, gid } = intendedOwner(path, made, model);
  if (uid === made.uid && gid === made.gid) return gid;
  let group = made.gid;
  // Only root may give a file away, and others may choose only among their own groups.
  bestEffort(() => {
    changeAccess(path, made, { uid: made.uid === ROOT_UID ? uid! : made.uid!, gid: gid! });
    group = gid;
  });
  return group;
}

/** For a file or folder that was made without write.ts. */
export function adoptNew(path: string): void {
  const made = Deno.lstatSync(path);
  if (!made.isSymlink && (made.isDirectory || made.nlink === 1)) giveOwner(path, made);
}

/**
 * Changes an owner or a mode through a descriptor, and only if `path` is still the `expected` file.
 * By path, whoever can write to the folder could swap a link in, and have root change another file.
 * Deno has these calls only in node:fs, which is slow to load, so it is loaded here and not before.
 */
export function changeAccess(
  path: string,
  expected: Deno.FileInfo,
  change: { readonly mode: number } | { readonly uid: number; readonly gid: number },
): void {
  const fs = process.getBuiltinModule("node:fs");
  const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    const { dev, ino } = fs.fstatSync(fd);
    if (dev !== expected.dev || ino !== expected.ino) throw new Error("it was swapped for another");
    if ("mode" in change) fs.fchmodSync(fd, change.mode);
    else fs.fchownSync(fd, change.uid, change.gid);
  } finally {
    fs.closeSync(fd);
  }
}
