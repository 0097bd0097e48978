/** Many files at once: all are written to a temp folder and synced, and only then put in place. */
import { randomBytes } from "../crypto/random.ts";
import { sha256Hex } from "../crypto/sha256.ts";
import { hex, utf8 } from "../formats/bytes.ts";
import type { BlankFiles } from "./blank_files.ts";
import { bestEffort, io, ioError } from "./io_error.ts";
import { adoptNew } from "./ownership.ts";
import { basename, dirname, join } from "./paths.ts";
import { exists, listDirectory, realPath } from "./read.ts";
import { isWorthAThread } from "./second_thread.ts";
import { spawnClean } from "./spawn.ts";
import { TEMP_PREFIX } from "./temp.ts";
import {
  copyOwnerAndMode,
  ensureDirectory,
  PUBLIC,
  replaceFile,
  setDirectoryOwner,
  syncDirectory,
} from "./write.ts";

/** Syncs that are in flight together share disk flushes. */
const SYNCS_IN_FLIGHT = 100;
const FOLDER_MODE = 0o755;

type OnProgress = (done: number) => void;

export interface NamedFile {
  readonly name: string;
  readonly bytes: Uint8Array;
}

export interface BulkTarget {
  /** Absolute. */
  readonly directory: string;
  /** Inside the folder if that exists. Otherwise beside it, to become it in one rename. */
  readonly temp: string;
}

function tempPrefix(directory: string): string {
  return `${TEMP_PREFIX}bulk-${sha256Hex(utf8(directory)).slice(0, 8)}-`;
}

export function bulkTarget(given: string): BulkTarget {
  const path = given.replace(/(?<=[^:])\/+$/, "");
  const isNew = !exists(path);
  if (isNew) ensureDirectory(dirname(path));
  const directory = isNew ? join(realPath(dirname(path)), basename(path)) : realPath(path);
  const name = `${tempPrefix(directory)}${hex.encode(randomBytes(4))}.tmp`;
  return { directory, temp: join(isNew ? dirname(directory) : directory, name) };
}

export class BulkWrite implements AsyncDisposable {
  #blanks?: BlankFiles;

  /** Shows that the target can be written, while it is not too late to refuse. */
  constructor(private readonly target: BulkTarget, private readonly names: readonly string[]) {
    this.#makeTemp();
  }

  /** For a caller with other work to do before `finish`. */
  async createFilesMeanwhile(): Promise<void> {
    if (!isWorthAThread(this.names.length)) return;
    const { BlankFiles } = await import("./blank_files.ts");
    this.#blanks = new BlankFiles(this.target.temp, this.names);
  }

  /** Replaces files of the same names. */
  async finish(contents: readonly Uint8Array[], onProgress: OnProgress): Promise<void> {
    const { names, target: { directory, temp } } = this;
    const paths = names.map((name) => join(temp, name));
    try {
      await this.#write(paths, contents, onProgress);
      if (paths.length <= SYNCS_IN_FLIGHT || !await syncFileSystem(temp)) await syncEach(paths);
      syncDirectory(temp);
      if (exists(directory)) this.#moveIn(contents);
      else {
        Deno.renameSync(temp, directory);
        setDirectoryOwner(directory, FOLDER_MODE);
        adoptAll(directory, names);
      }
    } catch (error) {
      throw ioError("write", directory, error);
    }
    // Not left to disposal, so that the syncs below cover the removal.
    this.#removeTemp();
    for (const folder of new Set([directory, dirname(temp)])) syncDirectory(folder);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#blanks?.close();
    this.#removeTemp();
  }

  async #write(
    paths: readonly string[],
    contents: readonly Uint8Array[],
    onProgress: OnProgress,
  ): Promise<void> {
    if (this.#blanks) {
      if (await this.#blanks.fill(contents, onProgress)) return onProgress(paths.length);
      this.#removeTemp();
      this.#makeTemp();
    }
    paths.forEach((path, index) => {
      Deno.writeFileSync(path, contents[index], { createNew: true });
      onProgress(index + 1);
    });
  }

  #moveIn(contents: readonly Uint8Array[]): void {
    const { names, target: { directory, temp } } = this;
    const present = new Map(listDirectory(directory).map((entry) => [entry.name, entry]));
    names.forEach((name, index) => {
      const [from, to] = [join(temp, name), join(directory, name)];
      if (present.get(name)?.isSymlink) return replaceFile(to, contents[index], { mode: PUBLIC });
      if (present.has(name)) copyOwnerAndMode(from, to);
      Deno.renameSync(from, to);
    });
    adoptAll(directory, names.filter((name) => !present.has(name)));
  }

  #makeTemp(): void {
    const { directory, temp } = this.target;
    io("write", directory, () => Deno.mkdirSync(temp, { mode: FOLDER_MODE, recursive: true }));
  }

  #removeTemp(): void {
    bestEffort(() => Deno.removeSync(this.target.temp, { recursive: true }));
  }
}

function adoptAll(directory: string, names: readonly string[]): void {
  if (names.length === 0) return;
  const [folder, file] = [directory, join(directory, names[0])].map((path) => Deno.statSync(path));
  if (folder.uid !== file.uid) { for (const name of names) adoptNew(join(directory, name)); }
}

/** One syncfs(2) does the work of an fsync for each file. Deno lacks the call; `sync -f` has it. */
async function syncFileSystem(directory: string): Promise<boolean> {
  const child = Deno.build.os === "linux" && spawnClean("sync", ["-f", directory]);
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

/** Removes the temp folders that killed commands left for the absolute path `directory`. */
export function removeBulkLeftovers(directory: string): void {
  for (const folder of [directory, dirname(directory)]) {
    for (const { name } of listDirectory(folder)) {
      if (!name.startsWith(tempPrefix(directory))) continue;
      io("write", folder, () => Deno.removeSync(join(folder, name), { recursive: true }));
    }
  }
}
