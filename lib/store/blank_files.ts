/**
 * Creating a file costs several times what filling it does, and needs only its name. So a second
 * thread creates a large batch's files, empty, while this one signs. That thread runs this module.
 */
import { join } from "./paths.ts";
import { askThread, serve } from "./second_thread.ts";
import { writeAll } from "./write.ts";

const THREAD_NAME = "trustctl-blank-files";

/** Without `contents` the files are created; with them, filled. */
interface Job {
  readonly folder: string;
  readonly names: readonly string[];
  readonly contents?: readonly Uint8Array[];
}

/** False at the first failure. The caller then starts over alone, and reports what it meets. */
function perform({ folder, names, contents }: Job, onProgress?: (done: number) => void): boolean {
  try {
    names.forEach((name, index) => {
      if (contents) fill(join(folder, name), contents[index]);
      else Deno.writeFileSync(join(folder, name), new Uint8Array(), { createNew: true });
      onProgress?.(index + 1);
    });
    return true;
  } catch {
    return false;
  }
}

function fill(path: string, bytes: Uint8Array): void {
  using file = Deno.openSync(path, { write: true });
  // Whoever can write to the parent folder could have put a link to another file here.
  if (file.seekSync(0, Deno.SeekMode.End) !== 0) throw new Error(`${path} is not empty`);
  writeAll(file, bytes);
}

export class BlankFiles {
  readonly #thread = new Worker(import.meta.url, { type: "module", name: THREAD_NAME });
  readonly #created: Promise<boolean>;

  constructor(private readonly folder: string, private readonly names: readonly string[]) {
    this.#created = this.#delegate({ folder, names });
  }

  /** Each thread fills half. Whatever the result, both are done with the folder on return. */
  async fill(
    contents: readonly Uint8Array[],
    onProgress: (done: number) => void,
  ): Promise<boolean> {
    if (!await this.#created) return false;
    const part = (start: number, end?: number): Job => ({
      folder: this.folder,
      names: this.names.slice(start, end),
      contents: contents.slice(start, end),
    });
    const half = Math.floor(this.names.length / 2);
    const theirs = this.#delegate(part(half));
    const ours = perform(part(0, half), (done) => onProgress(2 * done));
    return await theirs && ours;
  }

  /** Waits, because a thread that is told to stop may still create one more file. */
  async close(): Promise<void> {
    await this.#created;
    this.#thread.terminate();
  }

  async #delegate(job: Job): Promise<boolean> {
    return await askThread(this.#thread, job) === true;
  }
}

serve<Job>(THREAD_NAME, perform);
