/** Text for people, made from the same records that --json prints. */
import { formatMetadata } from "../formats/metadata.ts";
import { printable } from "../formats/text.ts";
import { formatTime } from "../formats/time.ts";
import type { Result } from "./command.ts";
import { fitFields, fitTable, pad, type Rows, widest } from "./fit.ts";
import { fold, widthOf } from "./fold.ts";
import { lineWidth } from "./streams.ts";

export type View = Readonly<Record<string, unknown>>;

const TIME_KEY = /(_at|_until|^time|^timestamp|^next_update)$/;

function cell(key: string, value: unknown): string {
  if (typeof value === "string") return value;
  if (value === null || value === undefined) return "-";
  if (typeof value === "number" && TIME_KEY.test(key)) return value ? formatTime(value) : "-";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.join(", ") || "-";
  if (typeof value === "object") return formatMetadata(new Map(Object.entries(value))) || "-";
  return String(value);
}

function headingsOf(keys: readonly string[]): string[] {
  return keys.map((key) => printable(key.toUpperCase()));
}

function cellsOf(row: View, keys: readonly string[]): string[] {
  return keys.map((key) => printable(cell(key, row[key])));
}

/** `rows` is called twice, first to measure, so that a fleet's rows need not be kept. */
function* aligned(rows: () => Iterable<readonly string[]>): Generator<string> {
  // Unless the first pass meets a wide character, the second need not measure again.
  let padded = (text: string, width: number): string => text.padEnd(width);
  const widths = widest(rows(), (text) => {
    const width = widthOf(text);
    if (width !== text.length) padded = pad;
    return width;
  });
  for (const row of rows()) {
    yield row.reduce((line, text, at) => line + padded(text, widths[at] + 2), "").trimEnd();
  }
}

/** At a terminal, rows are fitted to its width. Rows of `label:` and a value keep their ids whole. */
export function columns(rows: Rows): string[] {
  const [cells, width] = [rows.map((row) => row.map(printable)), lineWidth()];
  if (width === Infinity) return [...aligned(() => cells)];
  const areFields = cells.every((row) => row.length <= 2 && /(^|:)$/.test(row[0] ?? ""));
  if (areFields) return fitFields(cells, width);
  return fitTable(cells, width) ?? cells.flatMap((row) => fold(row.join("  "), width));
}

/**
 * Nothing at all for no rows, so that scripts can test for empty output. With too many columns for
 * the terminal, each row is a paragraph of `key: value` lines.
 */
export function table(rows: readonly View[], keys = Object.keys(rows[0] ?? {})): string[] {
  if (rows.length === 0) return [];
  const body = rows.map((row) => cellsOf(row, keys));
  const [cells, width] = [[headingsOf(keys), ...body], lineWidth()];
  if (width === Infinity) return [...aligned(() => cells)];
  return fitTable(cells, width) ??
    body.flatMap((row) => ["", ...columns(row.map((text, at) => [`${keys[at]}:`, text]))]).slice(1);
}

/** As `table`, for a fleet. For a file or a pipe, each row is made twice rather than kept. */
export function* longTable<T>(items: readonly T[], rowOf: (item: T) => View): Generator<string> {
  if (items.length === 0 || lineWidth() !== Infinity) return yield* table(items.map(rowOf));
  const keys = Object.keys(rowOf(items[0]));
  yield* aligned(function* () {
    yield headingsOf(keys);
    for (const item of items) yield cellsOf(rowOf(item), keys);
  });
}

/** With too many columns for the terminal, it becomes two tables that share the first column. */
function recordTable(rows: readonly View[]): string[] {
  const keys = [...new Set(rows.flatMap(Object.keys))];
  const width = lineWidth();
  const cells = (): Rows => [headingsOf(keys), ...rows.map((row) => cellsOf(row, keys))];
  if (width === Infinity || keys.length < 3 || fitTable(cells(), width)) return table(rows, keys);
  const half = Math.ceil(keys.length / 2);
  return [...table(rows, keys.slice(0, half)), "", ...table(rows, keys.toSpliced(1, half - 1))];
}

/** One `key: value` a line, then a table for each list of records. */
export function describe(view: View): string[] {
  const entries = Object.entries(view).filter(([, value]) => value !== undefined);
  const isTable = (value: unknown): value is View[] =>
    Array.isArray(value) && typeof value[0] === "object";
  const fields = entries.filter(([, value]) => !isTable(value))
    .map(([key, value]) => [`${key}:`, cell(key, value)]);
  const tables = entries.flatMap(([, value]) => isTable(value) ? ["", ...recordTable(value)] : []);
  return [...columns(fields), ...tables];
}

export function described(view: View): Result {
  return { json: view, lines: describe(view) };
}
