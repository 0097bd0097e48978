import type { Operator } from "../operator.ts";
import { io } from "./io_error.ts";
import { dirname, join } from "./paths.ts";
import { followLink, realPath } from "./read.ts";

/** A command does one thing at a time, so a lock that this process holds is the caller's own. */
const held = new Set<string>();

/**
 * Runs `work` under an OS lock on a folder. The lock ends with the process, so it cannot go stale,
 * and it needs no lock file, so it works on read-only media.
 */
export async function withLock<T>(
  directory: string,
  kind: "shared" | "exclusive",
  operator: Operator,
  work: () => T | Promise<T>,
): Promise<T> {
  const path = realPath(directory);
  if (held.has(path)) return await work();
  using handle = io("read", directory, () => openLockHandle(path));
  const exclusive = kind === "exclusive";
  if (!io("read", directory, () => handle.tryLockSync(exclusive))) {
    const notice = setTimeout(() => operator.note(`Waiting for the lock on ${path}.`), 5000);
    await handle.lock(exclusive).finally(() => clearTimeout(notice));
  }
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

function openLockHandle(directory: string): Deno.FsFile {
  // Windows cannot lock a folder.
  if (Deno.build.os !== "windows") return Deno.openSync(directory);
  return Deno.openSync(join(directory, ".trustctl.lock"), { write: true, create: true });
}
