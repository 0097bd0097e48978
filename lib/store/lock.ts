import { TrustError } from "../errors.ts";
import type { Operator } from "../operator.ts";
import { io, ioError } from "./io_error.ts";
import { dirname, join } from "./paths.ts";
import { exists, followLink, realPath } from "./read.ts";

type LockKind = "shared" | "exclusive";

/** Windows cannot lock a folder, so there the first writer leaves this file in it. */
const WINDOWS_LOCK_FILE = ".trustctl.lock";

/** A command does one thing at a time, so a lock that this process holds is the caller's own. */
const held = new Set<string>();

/**
 * Runs `work` under an OS lock on a folder. The lock ends with the process, so it cannot go stale,
 * and a reader creates nothing, so it works on read-only media.
 *
 * Where the file system has no locks, a writer refuses. So a reader has nobody to wait for, and
 * goes on without one.
 */
export async function withLock<T>(
  directory: string,
  kind: LockKind,
  operator: Operator,
  work: () => T | Promise<T>,
): Promise<T> {
  const path = realPath(directory);
  if (held.has(path)) return await work();
  using handle = openLockHandle(path, kind);
  if (!handle || !await acquire(handle, path, kind, operator)) return await work();
  held.add(path);
  try {
    return await work();
  } finally {
    held.delete(path);
  }
}

/** For read-change-write of one file. Its folder is locked, since a rewrite replaces the file. */
export function withFileLock<T>(
  path: string,
  operator: Operator,
  work: () => T | Promise<T>,
): Promise<T> {
  return withLock(dirname(followLink(path)), "exclusive", operator, work);
}

/** Undefined only for a reader. */
function openLockHandle(directory: string, kind: LockKind): Deno.FsFile | undefined {
  if (Deno.build.os !== "windows") return io("read", directory, () => Deno.openSync(directory));
  const file = join(directory, WINDOWS_LOCK_FILE);
  if (kind === "exclusive") {
    return io("write", directory, () => Deno.openSync(file, { write: true, create: true }));
  }
  return exists(file) ? io("read", file, () => Deno.openSync(file)) : undefined;
}

/** False only for a reader. */
async function acquire(
  handle: Deno.FsFile,
  directory: string,
  kind: LockKind,
  operator: Operator,
): Promise<boolean> {
  const exclusive = kind === "exclusive";
  try {
    if (handle.tryLockSync(exclusive)) return true;
    const notice = setTimeout(() => operator.note(`Waiting for the lock on ${directory}.`), 5000);
    await handle.lock(exclusive).finally(() => clearTimeout(notice));
    return true;
  } catch (error) {
    if (!exclusive) return false;
    const { reason, message } = ioError("write", `${directory} without a lock on it`, error);
    throw new TrustError(reason, `${message}; move it to a file system that has flock`);
  }
}
