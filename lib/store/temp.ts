import { randomBytes } from "../crypto/random.ts";
import { hex } from "../formats/bytes.ts";
import { bestEffort } from "./io_error.ts";
import { sibling } from "./paths.ts";

export const TEMP_PREFIX = ".trustctl-";

export function tempBeside(path: string): string {
  return sibling(path, `${TEMP_PREFIX}${hex.encode(randomBytes(8))}.tmp`);
}

/**
 * The owner and mode that a new 0600 file gets beside `path`; undefined if none can be made. The
 * program may not ask the system who runs it or what is mounted, so it finds out by trying.
 */
export function probeBeside(path: string): Deno.FileInfo | undefined {
  const temp = tempBeside(path);
  try {
    using file = Deno.openSync(temp, { write: true, createNew: true, mode: 0o600 });
    return file.statSync();
  } catch {
    return undefined;
  } finally {
    bestEffort(() => Deno.removeSync(temp));
  }
}
