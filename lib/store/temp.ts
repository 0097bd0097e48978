import { randomBytes } from "../crypto/random.ts";
import { about } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { bestEffort, io } from "./io_error.ts";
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

/** Gives `work` the absolute path of a new private folder, and removes the folder afterwards. */
export async function withScratchFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const make = (): string => Deno.realPathSync(Deno.makeTempDirSync({ prefix: "trustctl-" }));
  const folder = about("TMPDIR", () => io("write", "a temporary folder", make));
  try {
    return await work(folder);
  } finally {
    bestEffort(() => Deno.removeSync(folder, { recursive: true }));
  }
}

/** Runs `work` with `folder` as the current one. */
export async function workingIn<T>(folder: string, work: () => Promise<T>): Promise<T> {
  // Under sudo, the folder that the command began in may be closed to this user.
  let before = "/";
  bestEffort(() => before = Deno.cwd());
  io("read", folder, () => Deno.chdir(folder));
  try {
    return await work();
  } finally {
    bestEffort(() => Deno.chdir(before));
  }
}
