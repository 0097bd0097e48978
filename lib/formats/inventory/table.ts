/** CSV, TSV and their relatives, as spreadsheets save them. */
import { CsvError, parse } from "csv-parse/sync";
import { malformed } from "../../errors.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import { maxUtf8Bytes } from "../bytes.ts";
import { quote } from "../text.ts";
import { faultyRow, knownColumn, NODE_ID, type Row, toRow } from "./row.ts";

const DELIMITERS = [",", "\t", ";", "|"];
const TITLE_LINES = 100;
const MAX_ROW_BYTES = 8 * LIMITS.metadataBytes;

export interface Header {
  readonly index: number;
  readonly delimiter: string;
}

/** The first line with a `node_id` heading, or failing that a `name` one. Above it is the title. */
export function findHeader(lines: readonly string[]): Header | undefined {
  for (const column of [NODE_ID, "name"]) {
    for (const [index, line] of lines.slice(0, TITLE_LINES).entries()) {
      const delimiter = DELIMITERS.find((candidate) =>
        line.slice(0, MAX_ROW_BYTES).split(candidate)
          .some((cell) => knownColumn(cell.replaceAll('"', "")) === column)
      );
      if (delimiter) return { index, delimiter };
    }
  }
  return undefined;
}

export function parseTable(lines: readonly string[], { index, delimiter }: Header): Row[] {
  const [headings, ...records] = parseRecords(lines.slice(index), delimiter, index);
  checkLimit("columns", headings.length, 2 * LIMITS.metadataEntries);
  const columns = headings.map(columnName);
  const repeated = columns.find((column, at) => column !== "" && columns.indexOf(column) < at);
  if (repeated) throw malformed(`line ${index + 1}: two columns are headed ${quote(repeated)}`);
  const rows: Row[] = [];
  let line = index + 1 + lineCount(headings);
  for (const cells of records) {
    const place = `line ${line}`;
    line += lineCount(cells);
    const isRepeatedHeader = cells.every((cell, at) => cell === headings[at]);
    if (cells.every((cell) => cell.trim() === "") || isRepeatedHeader) continue;
    const stray = cells.findIndex((cell, at) => !columns[at] && cell.trim() !== "");
    rows.push(
      stray === -1
        ? toRow(place, cells.map((cell, at) => [columns[at], cell]))
        : faultyRow(place, `column ${stray + 1} has a value but no heading; is a quote missing?`),
    );
  }
  return rows;
}

/** Spreadsheet users vary case and spacing freely, so `Rack Unit` and `rack_unit` are one key. */
function columnName(heading: string): string {
  return knownColumn(heading) ?? heading.trim().toLowerCase().replace(/\s+/g, "_");
}

function lineCount(cells: readonly string[]): number {
  return cells.reduce((n, cell) => cell.includes("\n") ? n + cell.split("\n").length - 1 : n, 1);
}

/** With no quote and no overlong row, the parser has nothing to decide, and a split is faster. */
function isPlain(line: string): boolean {
  return !line.includes('"') && maxUtf8Bytes(line.length) <= MAX_ROW_BYTES;
}

function parseRecords(lines: readonly string[], delimiter: string, linesAbove: number): string[][] {
  if (lines.every(isPlain)) {
    return lines.map((line) => line.split(delimiter).map((cell) => cell.trim()));
  }
  try {
    return parse(lines.join("\n"), {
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
