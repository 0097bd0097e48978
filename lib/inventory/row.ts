import { expected } from "../errors.ts";
import { parseKeyText } from "../keys/forms/parse.ts";
import type { Metadata } from "../formats/metadata.ts";

/** One node of an inventory, as written: no value has been checked. */
export interface Row {
  /** `line 7`, `entry 3`, `host "web-1"` or a file's name. */
  readonly place: string;
  readonly nodeId?: string;
  readonly expires?: string;
  readonly profile?: string;
  /** The columns that were taken as metadata, `name` among them. */
  readonly metadata: Metadata;
  /** Why the row could not be read, if it could not. */
  readonly fault?: string;
}

/** Undefined for an empty cell. A fault counts only if its column is taken. */
export type Cell = string | undefined | { readonly fault: string };

/** One node as its format gives it, before the columns have a meaning. */
export interface Entry {
  readonly place: string;
  readonly headings: readonly string[];
  readonly cells: readonly Cell[];
  readonly fault?: string;
}

/** What every format is read into. */
export interface Sheet {
  /** Such as `a table`. */
  readonly form: string;
  readonly headings: readonly string[];
  /** Made anew at each call, so that a large table is never in memory twice. */
  entries(): Iterable<Entry>;
  /** Printed by `ca list`. */
  readonly isListing?: boolean;
  /** Ansible takes further variables from folders beside the file. */
  readonly hasVariableFolders?: boolean;
  /** Whether a column belongs to the tool that the file is for. */
  isForeign?(heading: string): boolean;
  readonly warnings?: readonly string[];
}

export function cellOf(text: string): Cell {
  return text.trim() || undefined;
}

export function entryOf(place: string, pairs: readonly (readonly [string, Cell])[]): Entry {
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

/** True also for a key that would be refused: its row must get as far as that refusal. */
export function looksLikeKey(cell: unknown): boolean {
  try {
    return typeof cell === "string" && parseKeyText(cell) !== undefined;
  } catch (error) {
    expected(error);
    return true;
  }
}
