/** Changes audit.jsonl, and only ever after its last committed entry. */
import { hasherFor } from "../crypto/bulk.ts";
import type { Signer } from "../crypto/ed25519.ts";
import { concat } from "../formats/bytes.ts";
import type { Operator } from "../operator.ts";
import { bestEffort, io, ioError } from "../store/io_error.ts";
import { linkTarget, publicTarget } from "../store/links.ts";
import { adoptNew } from "../store/ownership.ts";
import { dirname } from "../store/paths.ts";
import { PUBLIC, syncDirectory, writeAll } from "../store/write.ts";
import { type Closing, encodeLogLine, GENESIS_HASH, type LogEvent } from "./entry.ts";
import { NEWLINE } from "./lines.ts";
import type { LogHead } from "./read.ts";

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

/** One command's entries. `closing` goes on the last, and so commits them all. */
export interface NewEntries {
  readonly events: readonly LogEvent[];
  readonly closing: Closing;
  readonly time: number;
}

/** Signs the entries, writes them after `head` and syncs them. Returns the new head. */
export async function appendToLog(
  path: string,
  head: LogHead | undefined,
  { events, closing, time }: NewEntries,
  signer: Signer,
  operator: Operator,
): Promise<LogHead> {
  const hashEach = await hasherFor(events.length);
  let [seq, hash, end] = [head?.seq ?? 0, head?.hash ?? GENESIS_HASH, head?.end ?? -1];
  let line: Uint8Array = new Uint8Array();
  async function* lines(): AsyncGenerator<Uint8Array> {
    for (const [index, event] of events.entries()) {
      const entry = { seq: ++seq, time, prev: hash, ...event };
      const isLast = index === events.length - 1;
      line = await encodeLogLine(isLast ? { ...entry, ...closing } : entry, signer);
      [hash] = await hashEach([line]);
      end += 1 + line.length;
      operator.progress("Logging", index + 1, events.length);
      yield line;
    }
  }
  await writeLines(path, head, lines());
  return {
    seq,
    time,
    event: events.at(-1)!.event,
    line,
    hash,
    checkpoint: closing.checkpoint,
    end,
  };
}

async function writeLines(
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
