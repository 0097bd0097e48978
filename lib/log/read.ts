/** Proves audit.jsonl. Entries count only once an entry with a checkpoint has closed them. */
import { checkerFor, hasherFor } from "../crypto/bulk.ts";
import { type PublicKey, type Verifier, verifierFor } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { attempt, expected, malformed, TrustError } from "../errors.ts";
import { fromUtf8, utf8 } from "../formats/bytes.ts";
import {
  type Checkpoint,
  decodeLogLine,
  GENESIS_HASH,
  isLineSignedBy,
  type LogEntry,
} from "./entry.ts";
import { type LogLine, NEWLINE, readLogLines, readLogPart } from "./lines.ts";
import { exists, statIfPresent } from "../store/read.ts";

const TAIL_BYTES = 128 * 1024;
const USUAL_LINE_BYTES = 600;

/** The last committed entry. */
export interface LogHead {
  readonly seq: number;
  readonly time: number;
  readonly event: LogEntry["event"];
  /** Without its line end. */
  readonly line: Uint8Array;
  readonly hash: string;
  readonly checkpoint: Checkpoint;
  /** The offset just past its line, not counting the line end. */
  readonly end: number;
}

export type Visitor = (entry: LogEntry, hash: string) => void;

/** Reads one line, unless the last command was interrupted. Undefined if nothing is committed. */
export async function readLogHead(
  path: string,
  checkEverySignature: boolean = false,
): Promise<LogHead | undefined> {
  if (!exists(path)) return undefined;
  const head = await attempt(() => readLastLine(path));
  if (head && !(head instanceof TrustError)) return head;
  const { committed, last } = await scanLog(path, checkEverySignature);
  for (const line of new Set([committed, last])) if (line) await checkSignature(path, line);
  return committed && headOf(committed, utf8(committed.text));
}

async function readLastLine(path: string): Promise<LogHead | undefined> {
  const size = statIfPresent(path)?.size ?? 0;
  const tail = readLogPart(path, Math.max(0, size - TAIL_BYTES), size);
  if (tail.at(-1) !== NEWLINE) return undefined;
  const line = tail.subarray(tail.lastIndexOf(NEWLINE, -2) + 1, -1);
  const entry = decodeLogLine(fromUtf8(line));
  const isSigned = entry.checkpoint &&
    await isLineSignedBy(line, await verifierFor(entry.checkpoint.key));
  return isSigned ? headOf({ entry, end: size - 1, hash: await digest(line) }, line) : undefined;
}

function headOf(
  { entry: { seq, time, event, checkpoint }, end, hash }: Omit<SignedLine, "text" | "signer">,
  line: Uint8Array,
): LogHead {
  return { seq, time, event, line, end, hash, checkpoint: checkpoint! };
}

/**
 * Hands each entry up to `head` to `visit`. They lead to `head` only if this returns, and its
 * signature, which `readLogHead` has checked, then covers them all.
 */
export async function replayLog(
  path: string,
  head: LogHead,
  visit: Visitor,
  checkEverySignature: boolean = false,
): Promise<void> {
  const visitCommitted: Visitor = (entry, hash) => entry.seq <= head.seq && visit(entry, hash);
  const { committed } = await scanLog(path, checkEverySignature, visitCommitted);
  if (committed?.hash === head.hash) return;
  throw new TrustError("log_invalid", `${path} was changed while it was being read`);
}

interface SignedLine extends LogLine {
  readonly entry: LogEntry;
  readonly hash: string;
  readonly signer: Verifier;
}

/**
 * Checks the hash chain. The caller must still prove the committed line that this returns, and so
 * every line before it. `checkEverySignature` also shows which line was changed.
 */
async function scanLog(
  path: string,
  checkEverySignature: boolean,
  visit?: Visitor,
): Promise<{ committed?: SignedLine; last?: SignedLine }> {
  const lines = (statIfPresent(path)?.size ?? 0) / USUAL_LINE_BYTES;
  const hashEach = await hasherFor(lines);
  const signerOf = async (key: PublicKey): Promise<Verifier> =>
    await checkerFor(await verifierFor(key), checkEverySignature ? lines : 1);
  let committed: SignedLine | undefined;
  let last: SignedLine | undefined;
  try {
    for (const batch of readLogLines(path)) {
      const hashes = await hashEach(batch.map(({ text }) => text));
      for (const [index, { text, end }] of batch.entries()) {
        if (text.endsWith("\r")) throw changedLineEnds(path);
        const entry = decodeLogLine(text);
        checkPlace(entry, last);
        // A line that names a key vouches only for itself, so it must not hide the one before.
        if ("key" in entry && last) await checkSignature(path, last);
        const signer = "key" in entry ? await signerOf(entry.key) : last!.signer;
        if (entry.checkpoint && entry.checkpoint.key !== signer.publicKey) {
          throw malformed("its checkpoint names a key that is not the CA's");
        }
        const line = { text, end, entry, signer, hash: hashes[index] };
        if (checkEverySignature) await checkSignature(path, line);
        visit?.(entry, line.hash);
        last = line;
        if (entry.checkpoint) committed = line;
      }
    }
  } catch (error) {
    const { reason, message } = expected(error);
    if (reason === "log_invalid" || reason === "unreadable") throw error;
    throw logInvalid(path, (last?.entry.seq ?? 0) + 1, message);
  }
  return { committed, last };
}

function checkPlace({ seq, prev, event }: LogEntry, last?: SignedLine): void {
  if (seq !== (last?.entry.seq ?? 0) + 1) {
    throw malformed(`it holds entry ${seq}: entries were removed, repeated or reordered`);
  }
  if (prev !== (last?.hash ?? GENESIS_HASH)) throw malformed("it does not follow the line before");
  if ((event === "init") !== (seq === 1)) throw malformed('only line 1 is an "init" entry');
}

async function checkSignature(path: string, { text, entry, signer }: SignedLine): Promise<void> {
  if (await attempt(() => isLineSignedBy(utf8(text), signer)) === true) return;
  throw logInvalid(path, entry.seq, "the signature fails: the entry was edited or forged");
}

function changedLineEnds(path: string): TrustError {
  return new TrustError(
    "log_invalid",
    `${path} has CRLF line ends, which break its signatures; if git did that (core.autocrlf), ` +
      "put `* -text` in a .gitattributes in that folder, and check the whole folder out again",
  );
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
