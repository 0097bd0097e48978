import { randomBytes } from "../crypto/random.ts";
import { hex } from "../formats/bytes.ts";
import { bestEffort, io, ioError } from "./io_error.ts";
import { join } from "./paths.ts";
import { listDirectory, realPath } from "./read.ts";
import { spawnClean } from "./spawn.ts";
import { PUBLIC, syncDirectory, TEMP_PREFIX } from "./write.ts";

const BULK_PREFIX = `${TEMP_PREFIX}bulk-`;
/** Syncs that are in flight together share disk flushes. */
const SYNCS_IN_FLIGHT = 100;

export interface NamedFile {
  readonly name: string;
  readonly bytes: Uint8Array;
}

/** Writes every temp file, syncs them all, and only then renames, replacing what is there. */
export async function writeMany(
  directory: string,
  files: readonly NamedFile[],
  onProgress: (done: number) => void,
): Promise<void> {
  const prefix = join(directory, `${BULK_PREFIX}${hex.encode(randomBytes(4))}-`);
  const temps = files.map((_, index) => `${prefix}${index}.tmp`);
  try {
    files.forEach(({ bytes }, index) => {
      Deno.writeFileSync(temps[index], bytes, { createNew: true, mode: PUBLIC });
      onProgress(index + 1);
    });
    if (temps.length <= SYNCS_IN_FLIGHT || !await syncFileSystem(directory)) await syncEach(temps);
    files.forEach(({ name }, index) => Deno.renameSync(temps[index], join(directory, name)));
  } catch (error) {
    bestEffort(() => removeBulkLeftovers(directory));
    throw ioError("write", directory, error);
  }
  syncDirectory(directory);
}

/** One syncfs(2) does the work of an fsync for each file. Deno lacks the call; `sync -f` has it. */
async function syncFileSystem(directory: string): Promise<boolean> {
  const child = Deno.build.os === "linux" && spawnClean("sync", ["-f", realPath(directory)]);
  return child ? (await child.output()).success : false;
}

async function syncEach(paths: readonly string[]): Promise<void> {
  const syncOne = async (path: string): Promise<void> => {
    using file = Deno.openSync(path, { write: true });
    await file.sync();
  };
  for (let start = 0; start < paths.length; start += SYNCS_IN_FLIGHT) {
    await Promise.all(paths.slice(start, start + SYNCS_IN_FLIGHT).map(syncOne));
  }
}

export function removeBulkLeftovers(directory: string): void {
  for (const { name } of listDirectory(directory)) {
    if (!name.startsWith(BULK_PREFIX)) continue;
    io("write", directory, () => Deno.removeSync(join(directory, name)));
  }
}
