/** Rows of cells, fitted to a terminal's width. */
import { fold, widthOf, wordsOf } from "./fold.ts";

export type Rows = readonly (readonly string[])[];

const GAP = "  ";
/** An id or a fingerprint on its own, and not as part of a path or a token. */
const ID = /(?<![^ (])[0-9a-f]{64}(?![^ ,;)])/g;
/** Ids are cut to the first length at which the table fits. Commands take 8 digits or more. */
const SHORT_ID_DIGITS = [16, 12, 8];
/** Below this, a column of prose is harder to read than a line of its own. */
const NARROWEST_PROSE = 20;

export function pad(text: string, width: number): string {
  return text + " ".repeat(Math.max(0, width - widthOf(text)));
}

function longestWord(text: string): number {
  if (!text.includes(" ")) return widthOf(text);
  return wordsOf(text).reduce((most, word) => Math.max(most, widthOf(word.trimStart())), 0);
}

export function widest(
  rows: Iterable<readonly string[]>,
  measure: (cell: string) => number,
): number[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, at) => widths[at] = Math.max(widths[at] ?? 0, measure(cell)));
  }
  return widths;
}

/** Where the column after these would start. */
function after(widths: readonly number[]): number {
  return widths.reduce((sum, width) => sum + width + GAP.length, 0);
}

function fits(widths: readonly number[], width: number): boolean {
  return after(widths) - GAP.length <= width;
}

/** The room that most rows need in each column, so that one long name does not decide for all. */
function usualWidths(rows: Rows): number[] {
  return widest(rows, widthOf).map((_, at) => {
    const needs = rows.map((row) => longestWord(row[at] ?? "")).sort((a, b) => a - b);
    return Math.max(needs[Math.floor(needs.length / 2)], longestWord(rows[0][at] ?? ""));
  });
}

/** With more digits if that is what it takes to keep two ids apart. */
function shortenIds(rows: Rows, digits: number): Rows {
  const ids = [...new Set(rows.flat().flatMap((cell) => cell.match(ID) ?? []))];
  while (new Set(ids.map((id) => id.slice(0, digits))).size < ids.length) digits += 4;
  const shorten = (id: string): string => digits < id.length ? `${id.slice(0, digits)}…` : id;
  return rows.map((row) => row.map((cell) => cell.replace(ID, shorten)));
}

/** Narrows the widest column that can shrink, until the table fits or no column can. */
function narrow(widths: readonly number[], least: readonly number[], width: number): number[] {
  const result = [...widths];
  for (let excess = after(widths) - GAP.length - width; excess > 0; excess--) {
    const spare = result.map((now, at) => now > least[at] ? now : 0);
    if (spare.every((now) => now === 0)) break;
    result[spare.indexOf(Math.max(...spare))]--;
  }
  return result;
}

/** Each cell is folded within its column. Undefined if one has a word that is too long for that. */
function sideBySide(row: readonly string[], widths: readonly number[]): string[] | undefined {
  const cells = row.map((cell, at) => fold(cell, widths[at], ""));
  if (cells.some((lines, at) => lines.some((line) => widthOf(line) > widths[at]))) return undefined;
  return Array.from(
    { length: Math.max(1, ...cells.map((lines) => lines.length)) },
    (_, line) => cells.map((lines, at) => pad(lines[line] ?? "", widths[at])).join(GAP).trimEnd(),
  );
}

/** A cell runs over its column and the rest go on below, as in the output of `df`. */
function staggered(row: readonly string[], widths: readonly number[], width: number): string[] {
  const lines = fold(row[0], width);
  row.forEach((cell, at) => {
    if (at === 0 || cell === "") return;
    const start = after(widths.slice(0, at));
    fold(cell, Math.max(width - start, NARROWEST_PROSE), "").forEach((part, line) => {
      const latestStart = width - widthOf(part);
      const isBeside = line === 0 && widthOf(lines.at(-1) + GAP) <= Math.min(start, latestStart);
      if (isBeside) lines.push(pad(lines.pop()!, Math.min(start, latestStart)) + part);
      else lines.push(" ".repeat(Math.max(GAP.length, Math.min(start, latestStart))) + part);
    });
  });
  return lines;
}

/** The widths that the rows need, not counting words too long for their column. */
function inUse(rows: Rows, widths: readonly number[]): number[] {
  return widths.map((room, at) =>
    rows.flatMap((row) => fold(row[at] ?? "", room, "").map(widthOf))
      .reduce((most, size) => size <= room ? Math.max(most, size) : most, 0)
  );
}

/**
 * Where the rows are too wide: shortens ids, then folds prose, then staggers the rows that still do
 * not fit. Undefined if there are too many columns for that.
 */
export function fitTable(rows: Rows, width: number): string[] | undefined {
  const natural = widest(rows, widthOf);
  if (fits(natural, width)) return rows.flatMap((row) => sideBySide(row, natural)!);
  for (const digits of SHORT_ID_DIGITS) {
    const cells = shortenIds(rows, digits);
    const usual = usualWidths(cells);
    if (!fits(usual, width)) continue;
    const words = widest(cells, longestWord).map((longest) => Math.max(longest, NARROWEST_PROSE));
    const widths = inUse(cells, narrow(narrow(widest(cells, widthOf), words, width), usual, width));
    return cells.flatMap((row) => sideBySide(row, widths) ?? staggered(row, widths, width));
  }
}

/** Labels and their values. Nothing is shortened: what does not fit goes below its label. */
export function fitFields(rows: Rows, width: number, widestLabel: number = width / 2): string[] {
  const labels = rows.map(([label = ""]) => widthOf(label)).filter((size) => size <= widestLabel);
  const labelWidth = labels.reduce((most, size) => Math.max(most, size), 0);
  return rows.flatMap(([label = "", value = ""]) => staggered([label, value], [labelWidth], width));
}
