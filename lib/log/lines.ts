/** Reads audit.jsonl in parts, so that its length does not matter. Nothing here is checked. */
import { malformed } from "../errors.ts";
import { concat, fromUtf8 } from "../formats/bytes.ts";
import { wholeLineIn } from "./entry.ts";
import { LIMITS } from "../limits.ts";
import { io, ioError } from "../store/io_error.ts";
import { statIfPresent } from "../store/read.ts";

export const NEWLINE = 10;
/** The text of a piece this small is gone by the next collection, and takes no new memory. */
const PIECE_BYTES = 64 * 1024;

/** It puts U+FFFD for a bad byte, and is the faster for it. */
const lenient = new TextDecoder("utf-8", { ignoreBOM: true });

export interface LogLine {
  /** Without its line end. As UTF-8, it is exactly the bytes in the file. */
  readonly text: string;
  /** The offset just past it. */
  readonly end: number;
}

function openLog(path: string): Deno.FsFile {
  if (statIfPresent(path)?.isFile === false) throw ioError("read", path, "not a regular file");
  return io("read", path, () => Deno.openSync(path));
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

/** A few at a time, so that they can be hashed together. */
export function* readLogLines(path: string): Generator<LogLine[]> {
  using file = openLog(path);
  let buffer: Uint8Array = new Uint8Array(2 * PIECE_BYTES);
  let [offset, held] = [0, 0];
  const read = (): number | null => file.readSync(buffer.subarray(held, held + PIECE_BYTES));
  for (let count; (count = io("read", path, read)) !== null;) {
    held += count;
    const whole = buffer.lastIndexOf(NEWLINE, held - 1) + 1;
    yield* linesIn(buffer.subarray(0, whole), offset);
    buffer.copyWithin(0, whole, held);
    [offset, held] = [offset + whole, held - whole];
    if (held > LIMITS.logLineBytes) throw malformed("the line is longer than any entry");
    if (held + PIECE_BYTES > buffer.length) buffer = concat([buffer, buffer]);
  }
  // A last line whose line end is lost or damaged is whole. Anything less is a torn write.
  const last = wholeLineIn(buffer.subarray(0, held));
  if (last) yield [{ text: fromUtf8(last), end: offset + last.length }];
}

function* linesIn(piece: Uint8Array, offset: number): Generator<LogLine[]> {
  const ascii = asciiText(piece);
  const endFrom = (start: number): number =>
    ascii === undefined ? piece.indexOf(NEWLINE, start) : ascii.indexOf("\n", start);
  const lines: LogLine[] = [];
  for (let start = 0, end; (end = endFrom(start)) !== -1; start = end + 1) {
    const text = ascii?.slice(start, end) ?? fromUtf8(piece.subarray(start, end));
    lines.push({ text, end: offset + end });
    // The next line may not decode, and the error must name that one.
    if (ascii === undefined) yield lines.splice(0);
  }
  yield lines;
}

/** One decoding serves many lines if a character's offset is also its byte's. */
function asciiText(piece: Uint8Array): string | undefined {
  const text = lenient.decode(piece);
  return text.length === piece.length && !text.includes("\ufffd") ? text : undefined;
}
