import { checkLimit, LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { publicTarget } from "./links.ts";
import { withFileLock } from "./lock.ts";
import { dirname } from "./paths.ts";
import { readLarge } from "./read.ts";
import { checkRewritable, ensureDirectory, PRIVATE_FOLDER, replaceFile, SECRET } from "./write.ts";

/** Read, change and write under the lock. A new file is private, and an old one keeps its mode. */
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
    const isSecret = mode === SECRET;
    const target = isSecret ? path : publicTarget(path, { wasRead: true });
    replaceFile(target, bytes, { mode: mode ?? SECRET, isSecret });
  });
}
