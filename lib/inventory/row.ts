/** Every format is read into a `Sheet` of entries, and each entry then becomes a `Row`. */
import { expected } from "../errors.ts";
import { parseKeyText } from "../keys/forms/parse.ts";
import { isRecord } from "../formats/fields.ts";
import type { Metadata } from "../formats/metadata.ts";
import { LIMITS } from "../limits.ts";
import { headingFor, ownColumn } from "./headings.ts";

/** How deep JSON and YAML may nest. Each of Ansible's nested groups takes two levels. */
export const MAX_DEPTH = 4 * LIMITS.nesting;
/** Metadata that holds names with commas between them, and so may be written as a list. */
const LIST_KEYS = ["dns", "ip"];

/** One node of an inventory, as written: no value has been checked. */
export interface Row {
  /** `line 7`, `entry 3`, `host "web-1"` or a file's name. */
  readonly place: string;
  readonly nodeId?: string;
  readonly expires?: string;
  readonly profile?: string;
  /** The columns that were taken as metadata, `name` among them. */
  readonly metadata: Metadata;
  /** The metadata keys whose values the node chose, in its own request. */
  readonly requested?: readonly string[];
  /** Why the row could not be read, if it could not. */
  readonly fault?: string;
}

/** Undefined for an empty cell. A fault counts only if its column is taken. */
export type Cell = string | undefined | { readonly fault: string };
export type Pair = readonly [heading: string, cell: Cell];

/** One node as its format gives it, before the columns have a meaning. */
export interface Entry {
  readonly place: string;
  readonly headings: readonly string[];
  readonly cells: readonly Cell[];
  readonly fault?: string;
}

export interface Sheet {
  /** Such as `a table`. */
  readonly form: string;
  readonly headings: readonly string[];
  /** Made anew at each call, so that a large table is never in memory twice. */
  entries(): Iterable<Entry>;
  /** Printed by `ca list`. */
  readonly isListing?: boolean;
  /** An Ansible inventory, of which `--group` picks a part. */
  readonly hasGroups?: boolean;
  /** Ansible takes further variables from folders beside the file. */
  readonly hasVariableFolders?: boolean;
  /** Headings that belong to the tool that wrote the file, and are not metadata by default. */
  readonly ignored?: RegExp;
  /** Called once the entries have been read. */
  warnings?(): string[];
}

export function entryOf(place: string, pairs: readonly Pair[]): Entry {
  return { place, headings: pairs.map(([key]) => key), cells: pairs.map(([, cell]) => cell) };
}

export function faultyEntry(place: string, fault: string): Entry {
  return { place, fault, headings: [], cells: [] };
}

/** For formats in which each entry has its own headings. */
export function sheetOf(form: string, entries: readonly Entry[]): Sheet {
  const headings = new Set<string>();
  for (const entry of entries) entry.headings.forEach((heading) => headings.add(heading));
  return { form, headings: [...headings], entries: () => entries };
}

/** Also true for a key that is damaged or unsupported, so that its row gets the precise error. */
export function looksLikeKey(cell: unknown): boolean {
  try {
    return typeof cell === "string" && parseKeyText(cell) !== undefined;
  } catch (error) {
    expected(error);
    return true;
  }
}

/** A list, a table or a TOML float has no single spelling. */
export function cellFrom(value: unknown): Cell {
  if (value === null || value === undefined) return undefined;
  if (value instanceof Date) return value.toISOString().replace(".000", "");
  const isScalar = ["string", "bigint", "boolean"].includes(typeof value);
  if (isScalar && String(value).isWellFormed()) return String(value).trim() || undefined;
  return { fault: "must be text; write it as one quoted string, or leave it out with --columns" };
}

/** The members of a nested `metadata` object become columns of their own. */
export function pairsFrom(
  fields: Iterable<readonly [string, unknown]>,
  toCell: (value: unknown) => Cell = cellFrom,
): Pair[] {
  const pair = (heading: string, value: unknown): Pair => {
    if (!heading.isWellFormed()) return [heading, { fault: "is not a Unicode name" }];
    const isList = LIST_KEYS.includes(heading) && Array.isArray(value);
    return [heading, isList ? joined(value.map(toCell)) : toCell(value)];
  };
  const nested = ([key, value]: [string, unknown]): Pair =>
    pair(ownColumn(key) === key || key === "reason" ? key : headingFor(key), value);
  return [...fields].flatMap(([key, value]) =>
    key === "metadata" && isRecord(value)
      ? Object.entries(value).map(nested)
      : [pair(ownColumn(key) ?? key, value)]
  );
}

function joined(cells: readonly Cell[]): Cell {
  return cells.find((cell) => typeof cell === "object") ??
    cellFrom(cells.filter(Boolean).join(","));
}

export function isBlankOrComment(line: string): boolean {
  return /^\s*(#|$)/.test(line);
}

/** One word, and not a marker such as `@revoked` or `//`. */
export function looksLikeName(text: string): boolean {
  return /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@-]*$/u.test(text);
}

export function firstFew(items: readonly (string | number)[], most: number): string {
  const more = items.length > most ? ` and ${items.length - most} more` : "";
  return items.slice(0, most).join(", ") + more;
}

export function describeLines(numbers: readonly number[]): string {
  return `${numbers.length === 1 ? "line" : "lines"} ${firstFew(numbers, 5)}`;
}

/** One warning about some lines, or none if there are no such lines. */
export function aboutLines(what: string, numbers: readonly number[]): string[] {
  return numbers.length === 0 ? [] : [`${what}: ${describeLines(numbers)}`];
}

/** A line that is drawn across a table. */
export function isRule(line: string): boolean {
  return /^[-=+|:\s]+$/.test(line) && /--|==/.test(line);
}
