import { checkLimit, LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { withFileLock } from "./lock.ts";
import { dirname } from "./paths.ts";
import { readLarge, statIfPresent } from "./read.ts";
import { checkRewritable, ensureDirectory, PRIVATE_FOLDER, rewriteFile, SECRET } from "./write.ts";

/** Read, change and write under the lock. Without `mode`, a file keeps its own or is private. */
export async function updateFile(
  path: string,
  operator: Operator,
  change: (old: Uint8Array | undefined) => Uint8Array,
  mode?: number,
): Promise<void> {
  checkRewritable(path);
  ensureDirectory(dirname(path), PRIVATE_FOLDER);
  await withFileLock(path, operator, () => {
    const bytes = change(readLarge(path));
    checkLimit(`bytes in ${path}`, bytes.length, LIMITS.largeFileBytes);
    rewriteFile(path, bytes, mode ?? (statIfPresent(path)?.mode ?? SECRET) & 0o777);
  });
}
