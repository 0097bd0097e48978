/** Finds a table's header, and makes sure that what stands above it is only a title. */
import { malformed } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { ID_HEADINGS, isAmong } from "./headings.ts";
import { isBlankOrComment, looksLikeName } from "./lines.ts";
import { looksLikeKey } from "./row.ts";

export const MAX_ROW_BYTES = 8 * LIMITS.metadataBytes;

const DELIMITERS = [",", "\t", ";", "|"];
const TITLE_LINES = 100;
const NAME = /^name$/;
/** A `#` that is a whole cell heads a column of row numbers. */
const COMMENT_MARK = /^\s*#+(?!#| *[,;|\t]) */;

export interface Header {
  readonly index: number;
  readonly delimiter: string;
}

/** The first line with the best heading for a node. One in a comment counts if there is no other. */
export function findHeader(lines: readonly string[]): Header | undefined {
  const top = lines.slice(0, TITLE_LINES).map((line) => line.slice(0, MAX_ROW_BYTES));
  for (const isCommented of [false, true]) {
    for (const pattern of [...ID_HEADINGS, NAME]) {
      for (const [index, line] of top.entries()) {
        if (COMMENT_MARK.test(line) !== isCommented) continue;
        const delimiter = DELIMITERS.find((candidate) =>
          roughCells(withoutCommentMark(line), candidate).some((cell) => isAmong([pattern], cell))
        );
        if (delimiter && (!isCommented || headsRows(top.slice(index), delimiter))) {
          return { index, delimiter };
        }
      }
    }
  }
  return undefined;
}

export function withoutCommentMark(header: string): string {
  return header.replace(COMMENT_MARK, "");
}

function roughCells(line: string, delimiter: string): string[] {
  return line.split(delimiter).map((cell) => cell.replaceAll('"', "").trim());
}

function headsRows([comment, ...below]: readonly string[], delimiter: string): boolean {
  const firstRow = below.find((line) => !isBlankOrComment(line)) ?? "";
  return comment.includes(delimiter) && firstRow.includes(delimiter);
}

/**
 * Refuses a node above the header, where sorting a file puts some. Returns the line numbers of the
 * title. With `byName`, a row needs no key, so one word in its place may be a node as well.
 */
export function checkTitle(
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

export function describeLines(numbers: readonly number[]): string {
  if (numbers.length === 1) return `line ${numbers[0]}`;
  const more = numbers.length > 5 ? ` and ${numbers.length - 5} more` : "";
  return `lines ${numbers.slice(0, 5).join(", ")}${more}`;
}
