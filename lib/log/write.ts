/** Changes audit.jsonl, and only ever after its last committed entry. */
import { concat } from "../formats/bytes.ts";
import { bestEffort, io, ioError } from "../store/io_error.ts";
import { linkTarget, publicTarget } from "../store/links.ts";
import type { LogHead } from "./read.ts";
import { NEWLINE } from "./lines.ts";
import { adoptNew } from "../store/ownership.ts";
import { dirname } from "../store/paths.ts";
import { PUBLIC, syncDirectory, writeAll } from "../store/write.ts";

/** Leaves the committed entries alone in the file. */
export function cutLog(path: string, head: LogHead | undefined): void {
  io("write", path, () => {
    using file = Deno.openSync(publicTarget(path), { write: true });
    file.truncateSync(head?.end ?? 0);
    file.seekSync(0, Deno.SeekMode.End);
    if (head) writeAll(file, Uint8Array.of(NEWLINE));
    file.syncSync();
  });
}

export function syncLog(path: string): void {
  io("write", path, () => {
    using file = Deno.openSync(path, { write: true });
    file.syncSync();
  });
}

/** Writes `lines` after `head`, which `cutLog` has made the last line, and syncs them. */
export async function appendToLog(
  path: string,
  head: LogHead | undefined,
  lines: AsyncIterable<Uint8Array>,
): Promise<void> {
  const newline = Uint8Array.of(NEWLINE);
  const committedBytes = head ? head.end + 1 : 0;
  const options = { write: true, create: true, mode: PUBLIC };
  using file = io("write", path, () => Deno.openSync(linkTarget(path), options));
  try {
    // Starting on the last line end puts it back if an editor dropped it.
    file.seekSync(head?.end ?? 0, Deno.SeekMode.Start);
    const buffered: Uint8Array[] = head ? [newline] : [];
    for await (const line of lines) {
      if (buffered.push(line, newline) > 2000) writeAll(file, concat(buffered.splice(0)));
    }
    writeAll(file, concat(buffered));
    file.syncSync();
  } catch (error) {
    bestEffort(() => file.statSync().size > committedBytes && file.truncateSync(committedBytes));
    throw ioError("write", path, error);
  }
  if (head) return;
  adoptNew(path);
  syncDirectory(dirname(path));
}
