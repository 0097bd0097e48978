/** CSV, TSV and their relatives, as spreadsheets save them. */
import { CsvError, parse } from "csv-parse/sync";
import { malformed } from "../errors.ts";
import { maxUtf8Bytes } from "../formats/bytes.ts";
import { quote } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { readCell } from "./cell_text.ts";
import { ID_HEADINGS, isAmong, letters, NODE_ID, ownColumn } from "./headings.ts";
import { type Entry, faultyEntry, firstFew, type Sheet } from "./row.ts";
import { isBlankOrComment, looksLikeKey, looksLikeName } from "./row.ts";

const MAX_ROW_BYTES = 8 * LIMITS.metadataBytes;
const DELIMITERS = [",", "\t", ";", "|"];
const TITLE_LINES = 100;
const NAME = /^name$/;
/** A `#` that is a whole cell heads a column of row numbers. */
const COMMENT_MARK = /^\s*#+(?!#| *[,;|\t]) */;
/** Together, these headings tell that `ca list` printed a table. */
const LISTING_MARKS = [NODE_ID, "status", "left"];
const SPREADSHEET_ERROR = /^#(N\/A|[A-Z/0]{3,9}[!?])$/;

/** The trimmed cells of the record that starts on a line; undefined where none does. */
type Records = (index: number) => readonly string[] | undefined;

export interface Header {
  readonly index: number;
  readonly delimiter: string;
}

/** The header is the first line with the best heading for a key. A comment is the last resort. */
export function findHeader(lines: readonly string[]): Header | undefined {
  const top = lines.slice(0, TITLE_LINES).map((line) => line.slice(0, MAX_ROW_BYTES));
  for (const isCommented of [false, true]) {
    for (const pattern of [...ID_HEADINGS, NAME]) {
      for (const [index, line] of top.entries()) {
        if (COMMENT_MARK.test(line) !== isCommented) continue;
        const delimiter = DELIMITERS.find((candidate) =>
          roughCells(line.replace(COMMENT_MARK, ""), candidate).some((cell) =>
            isAmong([pattern], cell)
          )
        );
        if (delimiter && (!isCommented || headsRows(top.slice(index), delimiter))) {
          return { index, delimiter };
        }
      }
    }
  }
  return undefined;
}

function roughCells(line: string, delimiter: string): string[] {
  return line.split(delimiter).map((cell) => cell.replaceAll('"', "").trim());
}

function headsRows([comment, ...below]: readonly string[], delimiter: string): boolean {
  const firstRow = below.find((line) => !isBlankOrComment(line)) ?? "";
  return comment.includes(delimiter) && firstRow.includes(delimiter);
}

export function parseTable(lines: readonly string[], header: Header, toRevoke = false): Sheet {
  const records = parseRecords(lines, header);
  const written = records(header.index)!;
  checkLimit("columns", written.length, 2 * LIMITS.metadataEntries);
  const spellings = written.map(letters);
  const isListing = LISTING_MARKS.every((mark) => spellings.includes(letters(mark)));
  const keepsCase = isListing && written.includes(NODE_ID);
  const headings = written.map((cell) => headingOf(cell, keepsCase));
  const repeated = headings.find((heading, at) => heading && headings.indexOf(heading) < at);
  if (repeated) {
    throw malformed(`line ${header.index + 1}: two columns are headed ${quote(repeated)}`);
  }
  const title = checkTitle(lines, header, headings, toRevoke);
  const commented: number[] = [];

  function* entries(): Iterable<Entry> {
    commented.length = 0;
    for (let index = header.index + 1; index < lines.length; index++) {
      const cells = records(index);
      if (!cells || cells.every((cell) => cell === "")) continue;
      if (cells.every((cell, at) => cell === written[at])) continue;
      const place = `line ${index + 1}`;
      const isMarked = cells[0].startsWith("#");
      const doubt = isMarked && whyNotAComment(cells);
      if (doubt) yield faultyEntry(place, doubt);
      else if (!isMarked) yield entryOf(place, headings, cells);
      else if (cells.length === written.length || cells.some(looksLikeKey)) {
        commented.push(index + 1);
      }
    }
  }

  return {
    form: isListing ? "the CSV of `ca list`" : "a table",
    headings: headings.filter((heading) => heading !== ""),
    entries,
    isListing,
    ignored: isListing ? /^left$/ : undefined,
    warnings: () => [
      ...commented.length > 0 ? [`left out as commented: ${describeLines(commented)}`] : [],
      ...toRevoke && title.length > 0 ? [`left out as a title: ${describeLines(title)}`] : [],
    ],
  };
}

/**
 * Spreadsheet users vary case and spacing freely, so `Rack Unit` and `rack_unit` are one key.
 * `ca list` writes each metadata key as it is.
 */
function headingOf(cell: string, keepsCase: boolean): string {
  const isExact = keepsCase && !["status", "left", "reason"].includes(letters(cell));
  return ownColumn(cell) ?? (isExact ? readCell(cell) : cell.toLowerCase().replace(/\s+/g, "_"));
}

function whyNotAComment(cells: readonly string[]): string | undefined {
  if (SPREADSHEET_ERROR.test(cells[0])) return `a spreadsheet's formula gave ${cells[0]}`;
  return lineCount(cells) > 1 ? "a quote in this comment takes in the lines below" : undefined;
}

function entryOf(place: string, headings: readonly string[], cells: readonly string[]): Entry {
  const stray = cells.findIndex((cell, at) => cell !== "" && !headings[at]);
  if (stray !== -1) {
    const fault = `column ${stray + 1} has a value but no heading; is a quote missing?`;
    return faultyEntry(place, fault);
  }
  return { place, headings, cells: cells.map((cell) => cell === "" ? undefined : readCell(cell)) };
}

/** With no quote and no overlong row, the parser has nothing to decide, and a split is faster. */
function isPlain(line: string): boolean {
  return !line.includes('"') && maxUtf8Bytes(line.length) <= MAX_ROW_BYTES;
}

function parseRecords(all: readonly string[], { index: first, delimiter }: Header): Records {
  const lines = all.slice(first);
  lines[0] = lines[0].replace(COMMENT_MARK, "");
  if (lines.every(isPlain)) return (index) => splitPlain(lines[index - first], delimiter);
  const records: string[][] = [];
  let next = 0;
  for (const cells of parseQuoted(lines.join("\n"), delimiter, first)) {
    records[next] = cells;
    next += lineCount(cells);
  }
  return (index) => records[index - first]?.map((cell) => cell.trim());
}

/** Faster than `split`, which leaves compiled code for every line. */
function splitPlain(line: string, delimiter: string): string[] {
  const cells: string[] = [];
  for (let start = 0, end; start <= line.length; start = end + 1) {
    end = line.indexOf(delimiter, start);
    if (end === -1) end = line.length;
    cells.push(line.slice(start, end).trim());
  }
  return cells;
}

function lineCount(cells: readonly string[]): number {
  return cells.reduce((n, cell) => cell.includes("\n") ? n + cell.split("\n").length - 1 : n, 1);
}

function parseQuoted(text: string, delimiter: string, linesAbove: number): string[][] {
  try {
    return parse(text, {
      delimiter,
      record_delimiter: "\n",
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      max_record_size: MAX_ROW_BYTES,
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause = error.code === "CSV_MAX_RECORD_SIZE"
      ? "the row is too long"
      : "a quote is misplaced or not closed";
    throw malformed(`at or before line ${linesAbove + Number(error.lines)}: ${cause}`);
  }
}

/**
 * Refuses a node above the header, where sorting a file puts some. Returns the line numbers of the
 * title. With `byName`, a row needs no key, so one word in its place may be a node as well.
 */
function checkTitle(
  lines: readonly string[],
  { index, delimiter }: Header,
  headings: readonly string[],
  byName: boolean,
): number[] {
  const above = lines.slice(0, index).map((line, at) => ({
    number: at + 1,
    cells: roughCells(line.slice(0, MAX_ROW_BYTES), delimiter),
  }));
  const gap = above.findLastIndex(({ cells }) => cells.every((cell) => cell === "")) + 1;
  const written = above.filter(({ cells }) => !/^(#|sep=$|$)/.test(cells.join("")));
  const nodes = written.filter(({ number, cells }) =>
    cells.some((cell, at) => {
      const isUnder = (patterns: RegExp[]): boolean => isAmong(patterns, headings[at] ?? "");
      return looksLikeKey(cell) || isUnder(ID_HEADINGS) && /[0-9a-f]{33}|\de\+\d/i.test(cell) ||
        byName && number > gap && isUnder([...ID_HEADINGS, NAME]) && looksLikeName(cell);
    })
  );
  if (nodes.length === 0) return written.map(({ number }) => number);
  throw malformed(
    `${describeLines(nodes.map(({ number }) => number))}: a node above the header, which is on ` +
      `line ${index + 1}. Was the file sorted? Put the header first, and a # before any title`,
  );
}

function describeLines(numbers: readonly number[]): string {
  return `${numbers.length === 1 ? "line" : "lines"} ${firstFew(numbers, 5)}`;
}
