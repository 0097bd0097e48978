/** audit.jsonl on disk. Entries count only once an entry with a checkpoint has closed them. */
import { type Verifier, verifierFor } from "../crypto/ed25519.ts";
import { digest, sha256Hex } from "../crypto/sha256.ts";
import { attempt, expected, malformed, TrustError } from "../errors.ts";
import { concat } from "../formats/bytes.ts";
import {
  type Checkpoint,
  decodeLogLine,
  GENESIS_HASH,
  type LogEntry,
  logLineSignature,
} from "../formats/log_entry.ts";
import { LIMITS } from "../limits.ts";
import { bestEffort, io, ioError } from "./io_error.ts";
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
  using file = openLog(path);
  const { size } = file.statSync();
  const tail = new Uint8Array(Math.min(size, TAIL_BYTES));
  file.seekSync(size - tail.length, Deno.SeekMode.Start);
  if (io("read", path, () => file.readSync(tail)) !== tail.length) return undefined;
  if (tail.at(-1) !== NEWLINE) return undefined;
  const line = tail.subarray(tail.lastIndexOf(NEWLINE, -2) + 1, -1);
  const { seq, checkpoint } = decodeLogLine(line);
  if (!checkpoint || !await isSignedBy(line, await verifierFor(checkpoint.key))) return undefined;
  return { seq, checkpoint, hash: await digest(line), end: size - 1 };
}

function isSignedBy(line: Uint8Array, verifier: Verifier): Promise<boolean> {
  const { signed, signature } = logLineSignature(line);
  return verifier.verify(signed, signature);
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
  // A last line that lacks only its line end is whole. Anything less is a torn write.
  if (/,"sig":"[0-9a-f]{128}"}$/.test(String.fromCharCode(...rest.subarray(-200)))) yield rest;
}

/**
 * Checks the hash chain and hands each committed entry to `visit`, whose findings hold only if this
 * returns. The last signature covers every line before it; `checkEverySignature` also shows which
 * line was changed, and that each key signed only in its own time.
 */
export async function scanLog(
  path: string,
  visit: Visitor = () => {},
  checkEverySignature: boolean = false,
): Promise<LogHead | undefined> {
  const signatures = new SignatureQueue(path);
  let head: LogHead | undefined;
  let uncommitted: [LogEntry, string][] = [];
  let last: { line: Uint8Array; signer: Verifier } | undefined;
  let [seq, hash, end] = [0, GENESIS_HASH, -1];
  try {
    for (const line of readLines(path)) {
      const entry = decodeLogLine(line);
      checkPlace(entry, seq + 1, hash);
      const signer = "key" in entry ? await verifierFor(entry.key) : last!.signer;
      if (entry.checkpoint && entry.checkpoint.key !== signer.publicKey) {
        throw malformed("its checkpoint names a key that is not the CA's");
      }
      if (checkEverySignature) await signatures.add(entry.seq, isSignedBy(line, signer));
      [seq, hash, end] = [entry.seq, sha256Hex(line), end + 1 + line.length];
      last = { line, signer };
      uncommitted.push([entry, hash]);
      if (!entry.checkpoint) continue;
      for (const item of uncommitted) visit(...item);
      uncommitted = [];
      head = { seq, hash, end, checkpoint: entry.checkpoint };
    }
  } catch (error) {
    const { reason, message } = expected(error);
    await signatures.drain();
    if (reason === "log_invalid" || reason === "unreadable") throw error;
    throw logInvalid(path, seq + 1, message);
  }
  const verdict = last && await attempt(() => isSignedBy(last.line, last.signer));
  if (last) await signatures.add(seq, Promise.resolve(verdict === true));
  await signatures.drain();
  return head;
}

function checkPlace(entry: LogEntry, seq: number, previousHash: string): void {
  if (entry.seq !== seq) {
    throw malformed(`it holds entry ${entry.seq}: entries were removed, repeated or reordered`);
  }
  if (entry.prev !== previousHash) throw malformed("it does not follow the line before");
  if ((entry.event === "init") !== (seq === 1)) throw malformed('only line 1 is an "init" entry');
}

/** Verifies on all cores, and reports the earliest failure. */
class SignatureQueue {
  #pending: [number, Promise<boolean>][] = [];

  constructor(private readonly path: string) {}

  async add(seq: number, verdict: Promise<boolean>): Promise<void> {
    if (this.#pending.push([seq, verdict]) >= SIGNATURES_IN_FLIGHT) await this.drain();
  }

  async drain(): Promise<void> {
    for (const [seq, verdict] of this.#pending.splice(0)) {
      if (await verdict) continue;
      throw logInvalid(this.path, seq, "the signature fails: the entry was edited or forged");
    }
  }
}

function logInvalid(path: string, line: number, cause: string): TrustError {
  return new TrustError("log_invalid", `${path}, line ${line}: ${cause}; restore it from a backup`);
}

/** Bytes after the last committed entry: what an interrupted command left. */
export function unfinishedBytes(path: string, head: LogHead | undefined): number {
  return Math.max(0, (statIfPresent(path)?.size ?? 0) - (head ? head.end + 1 : 0));
}

export function syncLog(path: string): void {
  io("write", path, () => {
    using file = Deno.openSync(path, { write: true });
    file.syncSync();
  });
}

/** Writes `lines` after `head`, in place of anything unfinished, and syncs them. */
export async function appendToLog(
  path: string,
  head: LogHead | undefined,
  lines: AsyncIterable<Uint8Array>,
): Promise<void> {
  const newline = Uint8Array.of(NEWLINE);
  const committedBytes = head ? head.end + 1 : 0;
  const options = { write: true, create: true, mode: PUBLIC };
  using file = io("write", path, () => Deno.openSync(path, options));
  try {
    if (file.statSync().size > committedBytes) file.truncateSync(committedBytes);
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
  if (!head) syncDirectory(dirname(path));
}
