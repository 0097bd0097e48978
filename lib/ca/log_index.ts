/**
 * `audit.index`: where in a long log each key and name has a certificate. It is a cache that serves
 * warnings alone, and is made again whenever it does not fit the log.
 */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { bestEffort } from "../store/io_error.ts";
import { NEWLINE, readLogPart } from "../log/lines.ts";
import { join } from "../store/paths.ts";
import { readIfPresent } from "../store/read.ts";
import { PUBLIC, replaceFile } from "../store/write.ts";
import type { CaPaths } from "./state/state.ts";

/** Numbers in a row: the key's tag, the name's tag, and where the line starts and ends. */
const ROW = 4;
const VERSION = 1;
const SLICE_BYTES = 4 * LIMITS.logLineBytes;

interface Index {
  /** The rows are those of the log's bytes before this offset. */
  readonly covered: number;
  readonly rows: Float64Array;
}

export interface Reach {
  /** The end of the committed lines. */
  readonly end: number;
  /** How much of the log the caller would rather search itself than have indexed. */
  readonly slack: number;
  readonly mayWrite: boolean;
}

export async function lookUp(
  paths: CaPaths,
  { node, name }: { readonly node: PublicKey; readonly name?: string },
  { end, slack, mayWrite }: Reach,
): Promise<{ lines: string[]; covered: number }> {
  const path = join(paths.dir, "audit.index");
  let index = await readIndex(path, paths.log, end);
  if (end - index.covered > slack) {
    index = extended(index, paths.log, end);
    const header = [VERSION, index.covered, sealOf(paths.log, index.covered), 0];
    const bytes = new Uint8Array(joined(header, index.rows).buffer);
    if (mayWrite) bestEffort(() => replaceFile(path, bytes, { mode: PUBLIC }));
  }
  const { rows, covered } = index;
  const found = [...rowsWith(rows, 0, node), ...name === undefined ? [] : rowsWith(rows, 1, name)];
  const lines = [...new Set(found)].sort((a, b) => a - b)
    .map((at) => [rows[at + 2], rows[at + 3]])
    .filter(([from, to]) => isOffset(from, to) && isOffset(to, from + LIMITS.logLineBytes))
    .map(([from, to]) => new TextDecoder().decode(readLogPart(paths.log, from, to)));
  return { lines, covered };
}

function isOffset(value: number, most: number): boolean {
  return Number.isSafeInteger(value) && value >= 0 && value <= most;
}

/** FNV-1a. A collision costs the reading of one more line. */
function tagOf(text: string): number {
  let tag = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) tag = Math.imul(tag ^ text.charCodeAt(at), 0x01000193);
  return tag >>> 0;
}

/** The end of a line is its signature, which tells this log from any other. */
function sealOf(log: string, covered: number): number {
  return tagOf(readLogPart(log, Math.max(0, covered - 64), covered).join());
}

function* rowsWith(rows: Float64Array, column: number, text: string): Generator<number> {
  const tag = tagOf(text);
  for (let at = rows.indexOf(tag); at !== -1; at = rows.indexOf(tag, at + 1)) {
    if (at % ROW === column) yield at - column;
  }
}

function joined(first: ArrayLike<number>, second: ArrayLike<number>): Float64Array<ArrayBuffer> {
  const numbers = new Float64Array(first.length + second.length);
  numbers.set(first);
  numbers.set(second, first.length);
  return numbers;
}

async function readIndex(path: string, log: string, end: number): Promise<Index> {
  const none = { covered: 0, rows: new Float64Array() };
  const bytes = await attempt(() => readIfPresent(path, LIMITS.bundleBytes));
  if (!bytes || bytes instanceof TrustError || bytes.length % (8 * ROW) !== 0) return none;
  const numbers = new Float64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
  const [version, covered, seal] = numbers;
  const fits = version === VERSION && isOffset(covered, end) && seal === sealOf(log, covered);
  return fits ? { covered, rows: numbers.subarray(ROW) } : none;
}

function extended({ covered, rows }: Index, log: string, end: number): Index {
  const added: number[] = [];
  const decoder = new TextDecoder();
  while (covered < end) {
    const slice = readLogPart(log, covered, Math.min(end, covered + SLICE_BYTES));
    let start = 0;
    for (let stop; (stop = slice.indexOf(NEWLINE, start)) !== -1; start = stop + 1) {
      const tags = tagsOf(decoder.decode(slice.subarray(start, stop)));
      if (tags) added.push(...tags, covered + start, covered + stop);
    }
    covered += start || SLICE_BYTES;
  }
  return { covered: end, rows: joined(rows, added) };
}

function tagsOf(line: string): [number, number] | undefined {
  try {
    const { event, node, metadata } = JSON.parse(line);
    return event === "sign" ? [tagOf(node), tagOf(metadata.name ?? "")] : undefined;
  } catch {
    // Damage is for the commands that prove the whole log to report.
    return undefined;
  }
}
