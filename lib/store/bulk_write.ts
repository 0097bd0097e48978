import { randomBytes } from "../crypto/random.ts";
import { hex } from "../formats/bytes.ts";
import { bestEffort, io, ioError } from "./io_error.ts";
import { join } from "./paths.ts";
import { listDirectory } from "./read.ts";
import { PUBLIC, syncDirectory, TEMP_PREFIX, writeAll } from "./write.ts";

const BULK_PREFIX = `${TEMP_PREFIX}bulk-`;
/** Syncs that are in flight together share disk flushes. Two waves fit in 256 descriptors. */
const WAVE_FILES = 100;

export interface NamedFile {
  readonly name: string;
  readonly bytes: Uint8Array;
}

/** Temp file, fsync and rename for each of many files, replacing any that are there. */
export async function writeMany(
  directory: string,
  files: readonly NamedFile[],
  onProgress: (done: number) => void,
): Promise<void> {
  const prefix = join(directory, `${BULK_PREFIX}${hex.encode(randomBytes(4))}-`);
  const temp = (index: number): string => `${prefix}${index}.tmp`;
  const writeWave = async (start: number): Promise<void> => {
    const wave = files.slice(start, start + WAVE_FILES);
    await Promise.all(wave.map(({ bytes }, index) => createSynced(temp(start + index), bytes)));
    wave.forEach(({ name }, index) => Deno.renameSync(temp(start + index), join(directory, name)));
    onProgress(start + wave.length);
  };
  try {
    for (let start = 0; start < files.length; start += WAVE_FILES) await writeWave(start);
  } catch (error) {
    bestEffort(() => removeBulkLeftovers(directory));
    throw ioError("write", directory, error);
  }
  syncDirectory(directory);
}

async function createSynced(path: string, bytes: Uint8Array): Promise<void> {
  using file = Deno.openSync(path, { write: true, createNew: true, mode: PUBLIC });
  writeAll(file, bytes);
  await file.sync();
}

export function removeBulkLeftovers(directory: string): void {
  for (const { name } of listDirectory(directory)) {
    if (!name.startsWith(BULK_PREFIX)) continue;
    io("write", directory, () => Deno.removeSync(join(directory, name)));
  }
}
