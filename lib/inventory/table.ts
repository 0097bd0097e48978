/** CSV, TSV and their relatives, as spreadsheets save them, and tables aligned with spaces. */
import { CsvError, parse } from "csv-parse/sync";
import { malformed } from "../errors.ts";
import { maxUtf8Bytes } from "../formats/bytes.ts";
import { quote } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { readCell } from "./cell_text.ts";
import { ID_HEADINGS, isAmong, letters, NODE_ID, ownColumn } from "./headings.ts";
import { isPlainHeader } from "./lines.ts";
import { aboutLines, describeLines, type Entry, faultyEntry, type Sheet } from "./row.ts";
import { isBlankOrComment, isRule, looksLikeKey, looksLikeName } from "./row.ts";

const MAX_ROW_BYTES = 8 * LIMITS.metadataBytes;
const DELIMITERS = [",", "\t", ";", "|"];
const NAME = /^name$/;
/** A `#` that is a whole cell heads a column of row numbers. */
const COMMENT_MARK = /^\s*#+(?!#| *[,;|\t]) */;
/** Together, these headings tell that `ca list` printed a table. */
const LISTING_MARKS = [NODE_ID, "status", "left"];
const SPREADSHEET_ERROR = /^#(N\/A|[A-Z/0]{3,9}[!?])$/;
/** The last row of a spreadsheet, or of what a database prints. */
const TOTAL = /^((grand )?totals?:?|\(\d+ rows?\))$/i;
const STARTS_WITH_WORD = /^\s*\p{L}/u;

/** The trimmed cells of the record that starts on a line, or why it has none, or undefined. */
type Records = (index: number) => readonly string[] | string | undefined;

export interface Header {
  readonly index: number;
  readonly delimiter: string;
  /** Where each column starts, in a table that is aligned with spaces. */
  readonly starts?: readonly number[];
}

/** The header is the first line with the best heading for a key. A comment is the last resort. */
export function findHeader(lines: readonly string[]): Header | undefined {
  const top = lines.map((line) => line.slice(0, MAX_ROW_BYTES));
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

/** A heading may hold single spaces, so those part columns only if nothing else does. */
export function findAlignedHeader(lines: readonly string[]): Header | undefined {
  const first = lines.findIndex((line) => !isBlankOrComment(line));
  const candidates = lines.flatMap((line, index) => {
    if (line.length > MAX_ROW_BYTES || !STARTS_WITH_WORD.test(line) || isPlainHeader(line)) {
      return [];
    }
    const below = lines[index + 1]?.slice(0, MAX_ROW_BYTES) ?? "";
    return [
      ...isRule(below) ? [startsOf(below, /\S+/g)] : [],
      startsOf(line, /\S+( \S+)*/g),
      ...index === first ? [startsOf(line, /\S+/g)] : [],
    ].map((starts) => ({ index, starts, cells: cutAt(line, starts) }));
  });
  for (const pattern of [...ID_HEADINGS, NAME]) {
    // A node may be called `id` or `name`.
    const header = candidates.find(({ index, cells }) =>
      cells.some((cell) => isAmong([pattern], cell)) && ![lines[index], ...cells].some(looksLikeKey)
    );
    if (header) return { index: header.index, delimiter: " ", starts: header.starts };
  }
  return undefined;
}

function startsOf(line: string, cell: RegExp): number[] {
  return [...line.matchAll(cell)].map(({ index }, at) => at === 0 ? 0 : index);
}

function cutAt(line: string, starts: readonly number[]): string[] {
  return starts.map((start, at) => line.slice(start, starts[at + 1]).trim());
}

/** Position shows which cells are empty. A row that is out of line must have a cell in each column. */
function splitAligned(line: string, starts: readonly number[]): ReturnType<Records> {
  if (isBlankOrComment(line)) return line.trim().split(/\s+/);
  const cut = cutAt(line, starts);
  const isAligned = starts.every((start, at) =>
    !cut[at].includes("  ") && (at === 0 || cut[at] === "" || /^\s\S/.test(line.slice(start - 1)))
  );
  const cells = isAligned ? cut : [/\s{2,}|\t/, /\s+/].map((gap) => line.trim().split(gap))
    .find(({ length }) => length === starts.length);
  // This is how kubectl prints an empty cell.
  return cells?.map((cell) => cell === "<none>" ? "" : cell) ??
    "its cells neither stand under the headings nor are as many; align them, or use commas";
}

function roughCells(line: string, delimiter: string): string[] {
  return (delimiter === " " ? line.trim().split(/\s+/) : line.split(delimiter)).map((cell) =>
    cell.replaceAll('"', "").trim()
  );
}

function headsRows([comment, ...below]: readonly string[], delimiter: string): boolean {
  const firstRow = below.find((line) => !isBlankOrComment(line)) ?? "";
  return comment.includes(delimiter) && firstRow.includes(delimiter);
}

export function parseTable(lines: readonly string[], header: Header, toRevoke = false): Sheet {
  const records = parseRecords(lines, header);
  const written = records(header.index) as readonly string[];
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
  const last = lines.findLastIndex((line) => /[^\s,;|]/.test(line));
  const [commented, totals] = [new Set<number>(), new Set<number>()];

  function* entries(): Iterable<Entry> {
    for (let index = header.index + 1; index < lines.length; index++) {
      const cells = records(index);
      if (!cells || isRule(lines[index])) continue;
      const place = `line ${index + 1}`;
      if (typeof cells === "string") {
        yield faultyEntry(place, cells);
        continue;
      }
      if (cells.every((cell) => cell === "")) continue;
      if (cells.every((cell, at) => cell === written[at])) continue;
      if (index === last && !toRevoke && TOTAL.test(cells[0]) && !cells.some(mayBeKey)) {
        totals.add(index + 1);
        continue;
      }
      const isMarked = cells[0].startsWith("#");
      const doubt = isMarked && whyNotAComment(cells);
      if (doubt) yield faultyEntry(place, doubt);
      else if (!isMarked) yield entryOf(place, headings, cells);
      else if (cells.length === written.length || cells.some(looksLikeKey)) {
        commented.add(index + 1);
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
      ...aboutLines("left out as commented", [...commented]),
      ...aboutLines("left out as a title", toRevoke ? title : []),
      ...aboutLines("left out as a total", [...totals]),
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

function mayBeKey(cell: string): boolean {
  return cell.length > 32;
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

function parseRecords(all: readonly string[], header: Header): Records {
  const { index: first, delimiter, starts } = header;
  if (starts) return (at) => at === first ? cutAt(all[at], starts) : splitAligned(all[at], starts);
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
  const written = above.filter(({ cells }) => !/^(#|sep=$|[-=+]*$)/.test(cells.join("")));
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
