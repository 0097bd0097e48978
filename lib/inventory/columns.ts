/** Decides what each column of a sheet is for, whatever the format. */
import { TrustError, usage } from "../errors.ts";
import { quote } from "../formats/text.ts";
import {
  EXPIRY_HEADINGS,
  ID_HEADINGS,
  isAmong,
  keyFor,
  letters,
  mayNameSecret,
  namesSecret,
  ownColumn,
} from "./headings.ts";
import { type Cell, looksLikeKey, type Sheet } from "./row.ts";

export type Role =
  | { readonly use: "nodeId" | "expires" | "profile" | "status" | "nothing" }
  | { readonly use: "metadata"; readonly key: string };

export interface ColumnChoice {
  /** The only columns to take as metadata, besides the name. */
  readonly columns?: readonly string[];
  /** Nothing is published, so no column is refused, and revoked or lapsed rows stay. */
  readonly toRevoke?: boolean;
}

export interface Columns {
  readonly roles: ReadonlyMap<string, Role>;
  readonly warnings: readonly string[];
}

export function settleColumns(sheet: Sheet, { columns, toRevoke }: ColumnChoice): Columns {
  const ids = idHeadings(sheet);
  const expiries = new Set(bestOf(EXPIRY_HEADINGS, sheet.headings));
  const chosen = columns && chosenHeadings(sheet, columns);
  const roleOf = (heading: string): Role => {
    const key = ownColumn(heading) ?? keyFor(heading);
    if (ids.has(heading)) return { use: "nodeId" };
    if (key === "name") return { use: "metadata", key };
    if (toRevoke) return heading === "reason" ? { use: "metadata", key } : { use: "nothing" };
    if (expiries.has(heading)) return { use: "expires" };
    if (ownColumn(heading) === "profile") return { use: "profile" };
    if (sheet.isListing && heading === "status") return { use: "status" };
    const isTaken = chosen?.has(heading) ?? !sheet.isForeign?.(heading);
    return isTaken ? { use: "metadata", key } : { use: "nothing" };
  };
  const roles = new Map(sheet.headings.map((heading) => [heading, roleOf(heading)]));
  const unasked = chosen ? [] : sheet.headings.filter((h) => roles.get(h)!.use === "metadata");
  return { roles, warnings: [...checkSecrets(sheet, unasked), ...otherExpiries(unasked)] };
}

/** Many a table has an `id` that is a row's number, or a cloud's name for the machine. */
function idHeadings(sheet: Sheet): Set<string> {
  const best = bestOf(ID_HEADINGS, sheet.headings);
  const isDoubtful = best.some((heading) => letters(heading) === "id");
  return isDoubtful ? holding(sheet, best, looksLikeKey) : new Set(best);
}

/** The headings that match the first pattern that any does. */
function bestOf(patterns: readonly RegExp[], headings: readonly string[]): string[] {
  return patterns.map((pattern) => headings.filter((heading) => isAmong([pattern], heading)))
    .find((matches) => matches.length > 0) ?? [];
}

/** Those of `headings` under which some cell passes `test`. */
function holding(
  sheet: Sheet,
  headings: readonly string[],
  test: (cell: Cell) => boolean,
): Set<string> {
  const [open, found] = [new Set(headings), new Set<string>()];
  for (const entry of open.size > 0 ? sheet.entries() : []) {
    for (const [at, heading] of entry.headings.entries()) {
      if (!open.has(heading) || !test(entry.cells[at])) continue;
      open.delete(heading);
      found.add(heading);
    }
    if (open.size === 0) break;
  }
  return found;
}

function chosenHeadings({ headings }: Sheet, columns: readonly string[]): Set<string> {
  return new Set(columns.flatMap((column) => {
    if (headings.includes(column)) return [column];
    const alike = headings.filter((heading) => letters(keyFor(heading)) === letters(column));
    if (alike.length > 0 || ownColumn(column)) return alike;
    throw usage(`--columns names ${quote(column)}, but there is no such column`);
  }));
}

/** Refuses secrets, and returns a warning for those that certificates have published already. */
function checkSecrets(sheet: Sheet, headings: readonly string[]): string[] {
  const suspects = [
    ...holding(sheet, headings.filter(namesSecret), (cell) => cell !== undefined),
    ...holding(sheet, headings.filter((h) => mayNameSecret(h) && !namesSecret(h)), looksLikeKey),
  ];
  const fresh = suspects.filter((heading) => !sheet.isListing || keyFor(heading) === heading);
  if (fresh.length === 0) {
    return suspects.map((h) => `${quote(keyFor(h))} looks secret, and is taken as it was listed`);
  }
  throw new TrustError(
    "policy",
    `${fresh.map((heading) => quote(keyFor(heading))).join(", ")} may hold secrets, and ` +
      "certificates are public; name the columns to take with --columns, such as --columns name",
  );
}

function otherExpiries(headings: readonly string[]): string[] {
  return headings.filter((heading) => isAmong(EXPIRY_HEADINGS, heading))
    .map((heading) => `"expires" is the expiry, so ${quote(heading)} is only metadata`);
}
