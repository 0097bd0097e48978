/** audit.jsonl on disk. Entries count only once an entry with a checkpoint has closed them. */
import { type Verifier, verifierFor } from "../crypto/ed25519.ts";
import { digest, sha256Hex } from "../crypto/sha256.ts";
import { attempt, expected, malformed, TrustError } from "../errors.ts";
import { concat } from "../formats/bytes.ts";
import {
  type Checkpoint,
  decodeLogLine,
  GENESIS_HASH,
  isLineSignedBy,
  type LogEntry,
  wholeLineIn,
} from "../formats/log_entry.ts";
import { LIMITS } from "../limits.ts";
import { bestEffort, io, ioError } from "./io_error.ts";
import { linkTarget, publicTarget } from "./links.ts";
import { adoptNew } from "./ownership.ts";
import { dirname } from "./paths.ts";
import { exists, statIfPresent } from "./read.ts";
import { PUBLIC, syncDirectory, writeAll } from "./write.ts";

const NEWLINE = 10;
const TAIL_BYTES = 128 * 1024;
const CHUNK_BYTES = 1024 * 1024;
const SIGNATURES_IN_FLIGHT = 256;

/** The last committed entry. */
export interface LogHead {
  readonly seq: number;
  readonly time: number;
  /** Without its line end. */
  readonly line: Uint8Array;
  readonly hash: string;
  readonly checkpoint: Checkpoint;
  /** The offset just past its line, not counting the line end. */
  readonly end: number;
}

export type Visitor = (entry: LogEntry, hash: string) => void;

function openLog(path: string): Deno.FsFile {
  if (statIfPresent(path)?.isFile === false) throw ioError("read", path, "not a regular file");
  return io("read", path, () => Deno.openSync(path));
}

/** Reads one line, unless the last command was interrupted. Undefined if nothing is committed. */
export async function readLogHead(path: string): Promise<LogHead | undefined> {
  if (!exists(path)) return undefined;
  const head = await attempt(() => readLastLine(path));
  return head === undefined || head instanceof TrustError ? await scanLog(path) : head;
}

async function readLastLine(path: string): Promise<LogHead | undefined> {
  const size = statIfPresent(path)?.size ?? 0;
  const tail = readLogPart(path, Math.max(0, size - TAIL_BYTES), size);
  if (tail.at(-1) !== NEWLINE) return undefined;
  const line = tail.subarray(tail.lastIndexOf(NEWLINE, -2) + 1, -1);
  const { seq, time, checkpoint } = decodeLogLine(line);
  if (!checkpoint || !await isLineSignedBy(line, await verifierFor(checkpoint.key))) {
    return undefined;
  }
  return { seq, time, line, checkpoint, hash: await digest(line), end: size - 1 };
}

/** The bytes from `start` up to `end`, or up to the end of the file if that comes first. */
export function readLogPart(path: string, start: number, end: number): Uint8Array {
  using file = openLog(path);
  return io("read", path, () => {
    const part = new Uint8Array(end - start);
    file.seekSync(start, Deno.SeekMode.Start);
    let filled = 0;
    for (let count; filled < part.length && (count = file.readSync(part.subarray(filled)));) {
      filled += count;
    }
    return part.subarray(0, filled);
  });
}

function* readLines(path: string): Generator<Uint8Array> {
  using file = openLog(path);
  const chunk = new Uint8Array(CHUNK_BYTES);
  let rest: Uint8Array = new Uint8Array();
  for (let count; (count = io("read", path, () => file.readSync(chunk))) !== null;) {
    rest = concat([rest, chunk.subarray(0, count)]);
    for (let end; (end = rest.indexOf(NEWLINE)) !== -1; rest = rest.subarray(end + 1)) {
      yield rest.subarray(0, end);
    }
    if (rest.length > LIMITS.logLineBytes) throw malformed("the line is longer than any entry");
  }
  // A last line whose line end is lost or damaged is whole. Anything less is a torn write.
  const last = wholeLineIn(rest);
  if (last) yield last;
}

/**
 * Checks the hash chain and hands each committed entry to `visit`, whose findings hold only if this
 * returns. A signature covers every line before it, so the one that counts is the last committed
 * line's. `checkEverySignature` also shows which line was changed.
 */
export async function scanLog(
  path: string,
  visit: Visitor = () => {},
  checkEverySignature: boolean = false,
): Promise<LogHead | undefined> {
  const signatures = new SignatureQueue(path);
  let committed: (SignedLine & { head: LogHead }) | undefined;
  let last: SignedLine | undefined;
  let uncommitted: [LogEntry, string][] = [];
  let [seq, hash, end] = [0, GENESIS_HASH, -1];
  try {
    for (const line of readLines(path)) {
      const entry = decodeLogLine(line);
      checkPlace(entry, seq + 1, hash);
      // A line that names a key vouches only for itself, so it must not hide the one before.
      if ("key" in entry && last) await signatures.add(last);
      const signer = "key" in entry ? await verifierFor(entry.key) : last!.signer;
      const { time, checkpoint } = entry;
      if (checkpoint && checkpoint.key !== signer.publicKey) {
        throw malformed("its checkpoint names a key that is not the CA's");
      }
      last = { seq: entry.seq, line, signer };
      if (checkEverySignature) await signatures.add(last);
      [seq, hash, end] = [entry.seq, sha256Hex(line), end + 1 + line.length];
      uncommitted.push([entry, hash]);
      if (!checkpoint) continue;
      for (const item of uncommitted) visit(...item);
      uncommitted = [];
      committed = { ...last, head: { seq, time, line, hash, end, checkpoint } };
    }
  } catch (error) {
    const { reason, message } = expected(error);
    await signatures.drain();
    if (reason === "log_invalid" || reason === "unreadable") throw error;
    throw logInvalid(path, seq + 1, message);
  }
  for (const line of [committed, last]) if (line) await signatures.add(line);
  await signatures.drain();
  return committed?.head;
}

/** As `scanLog`, for a caller that has proven `head`: the lines that it gets lead to that one. */
export async function replayLog(path: string, head: LogHead, visit: Visitor): Promise<void> {
  if ((await scanLog(path, visit))?.hash === head.hash) return;
  throw new TrustError("log_invalid", `${path} was changed while it was being read`);
}

function checkPlace(entry: LogEntry, seq: number, previousHash: string): void {
  if (entry.seq !== seq) {
    throw malformed(`it holds entry ${entry.seq}: entries were removed, repeated or reordered`);
  }
  if (entry.prev !== previousHash) throw malformed("it does not follow the line before");
  if ((entry.event === "init") !== (seq === 1)) throw malformed('only line 1 is an "init" entry');
}

interface SignedLine {
  readonly seq: number;
  readonly line: Uint8Array;
  readonly signer: Verifier;
}

/** Verifies on all cores, and reports the earliest failure. */
class SignatureQueue {
  #pending: [number, Promise<unknown>][] = [];

  constructor(private readonly path: string) {}

  async add({ seq, line, signer }: SignedLine): Promise<void> {
    const verdict = attempt(() => isLineSignedBy(line, signer));
    if (this.#pending.push([seq, verdict]) >= SIGNATURES_IN_FLIGHT) await this.drain();
  }

  async drain(): Promise<void> {
    for (const [seq, verdict] of this.#pending.splice(0)) {
      if (await verdict === true) continue;
      throw logInvalid(this.path, seq, "the signature fails: the entry was edited or forged");
    }
  }
}

function logInvalid(path: string, line: number, cause: string): TrustError {
  return new TrustError("log_invalid", `${path}, line ${line}: ${cause}; restore it from a backup`);
}

/** What follows the last committed entry, unless that is just its line end. */
export function unfinishedPart(path: string, head: LogHead | undefined): Uint8Array {
  const [start, size] = [head?.end ?? 0, statIfPresent(path)?.size ?? 0];
  const rest = size > start ? readLogPart(path, start, size) : new Uint8Array();
  return head && rest[0] === NEWLINE ? rest.subarray(1) : rest;
}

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
