/** Decides what each column of a sheet is for, whatever the format, and makes the rows. */
import { malformed, usage } from "../errors.ts";
import { plural, quote } from "../formats/text.ts";
import { formatTime, tryRfc3339 } from "../formats/time.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { EXPIRY_HEADINGS, ID_HEADINGS, isAmong, keyFor, letters, ownColumn } from "./headings.ts";
import { type Entry, looksLikeKey, type Row, type Sheet } from "./row.ts";

export interface Column {
  readonly use: "nodeId" | "expires" | "profile" | "status" | "metadata" | "nothing";
  /** The key that it has as metadata. */
  readonly key: string;
}

export interface ColumnOptions {
  /** The only columns to take as metadata, besides the name. */
  readonly columns?: readonly string[];
  /** Reads only the key, name and reason, and keeps the rows of revoked and expired nodes. */
  readonly toRevoke?: boolean;
  /** Tells whether a node that `ca list` showed as expired has been given a new expiry. */
  readonly now?: number;
}

export interface Inventory extends Pick<Sheet, "form" | "hasVariableFolders"> {
  readonly rows: readonly Row[];
  readonly columns: ReadonlyMap<string, Column>;
  readonly warnings: readonly string[];
}

export function toInventory(sheet: Sheet, options: ColumnOptions): Inventory {
  const columns = assignColumns(sheet, options);
  const isMetadata = (heading: string): boolean => columns.get(heading)!.use === "metadata";
  const unasked = options.columns ? [] : sheet.headings.filter(isMetadata);
  const rows: Row[] = [];
  let ended = 0;
  for (const entry of sheet.entries()) {
    const row = toRow(entry, columns);
    if (sheet.isListing && !options.toRevoke && hasEnded(entry, row, options.now)) ended++;
    else checkLimit("or more rows", rows.push(row), LIMITS.inventoryRows);
  }
  const warnings = sheet.warnings?.() ?? [];
  for (const heading of unasked.filter((heading) => isAmong(EXPIRY_HEADINGS, heading))) {
    warnings.push(`"expires" is the expiry, so ${quote(heading)} is only metadata`);
  }
  if (ended > 0) warnings.push(`left out ${plural(ended, "node")} listed as revoked or expired`);
  // An empty inventory is most likely a failed export, and must not pass for an empty fleet.
  if (rows.length === 0) throw malformed(["it lists no node", ...warnings].join("; "));
  return { ...sheet, rows, columns, warnings };
}

function assignColumns(sheet: Sheet, { columns, toRevoke }: ColumnOptions): Map<string, Column> {
  const idHeadings = bestOf(ID_HEADINGS, sheet.headings);
  // Many a table has an `id` that is a row's number, or a cloud's name for the machine.
  const isDoubtful = idHeadings.some((heading) => letters(heading) === "id");
  const ids = isDoubtful ? headingsWithKeys(sheet, idHeadings) : new Set(idHeadings);
  const expiries = new Set(bestOf(EXPIRY_HEADINGS, sheet.headings));
  const chosen = columns && new Set(columns.flatMap((column) => headingsNamed(column, sheet)));
  const useOf = (heading: string): Column["use"] => {
    if (ids.has(heading)) return "nodeId";
    if (keyOf(heading) === "name") return "metadata";
    if (toRevoke) return heading === "reason" ? "metadata" : "nothing";
    if (expiries.has(heading)) return "expires";
    if (ownColumn(heading) === "profile") return "profile";
    if (sheet.isListing && heading === "status") return "status";
    return (chosen?.has(heading) ?? !sheet.ignored?.test(heading)) ? "metadata" : "nothing";
  };
  const keyOf = (heading: string): string => ownColumn(heading) ?? keyFor(heading);
  return new Map(sheet.headings.map((h) => [h, { use: useOf(h), key: keyOf(h) }]));
}

/** The headings that match the first pattern that any does. */
function bestOf(patterns: readonly RegExp[], headings: readonly string[]): string[] {
  return patterns.map((pattern) => headings.filter((heading) => isAmong([pattern], heading)))
    .find((matches) => matches.length > 0) ?? [];
}

function headingsWithKeys(sheet: Sheet, headings: readonly string[]): Set<string> {
  const [open, found] = [new Set(headings), new Set<string>()];
  for (const entry of sheet.entries()) {
    for (const [at, heading] of entry.headings.entries()) {
      if (open.has(heading) && looksLikeKey(entry.cells[at])) found.add(heading);
    }
    if (found.size === open.size) break;
  }
  return found;
}

function headingsNamed(column: string, { headings }: Sheet): string[] {
  if (headings.includes(column)) return [column];
  const alike = headings.filter((heading) => letters(keyFor(heading)) === letters(column));
  if (alike.length > 0 || ownColumn(column)) return alike;
  throw usage(`--columns names ${quote(column)}, but there is no such column`);
}

/** Signing such a row would fail, or on another CA would undo the revocation. */
function hasEnded({ headings, cells }: Entry, { expires = "" }: Row, now = 0): boolean {
  const status = cells[headings.indexOf("status")];
  return status === "revoked" || status === "expired" && (tryRfc3339(expires) ?? Infinity) <= now;
}

function toRow(entry: Entry, columns: ReadonlyMap<string, Column>): Row {
  const { place, headings, cells } = entry;
  const faulty = (fault: string): Row => ({ place, fault, metadata: new Map() });
  if (entry.fault) return faulty(entry.fault);
  const metadata = new Map<string, string>();
  const own: Record<string, string | undefined> = {};
  for (let at = 0; at < cells.length; at++) {
    const cell = cells[at];
    if (cell === undefined) continue;
    const heading = headings[at];
    const { use, key } = columns.get(heading)!;
    if (use === "nothing" || use === "status") continue;
    if (typeof cell !== "string") return faulty(`${quote(heading)} ${cell.fault}`);
    // Under a heading such as `expires_at`, ten digits are Unix seconds, as in our own JSON.
    const isUnixTime = use === "expires" && key !== "expires" && /^\d{10}$/.test(cell);
    const value = isUnixTime ? formatTime(Number(cell)) : cell;
    if (((use === "metadata" ? metadata.get(key) : own[use]) ?? value) !== value) {
      return faulty(`${quote(heading)} disagrees with a column that means the same`);
    }
    if (use === "metadata") metadata.set(key, value);
    else own[use] = value;
  }
  return { place, nodeId: own.nodeId, expires: own.expires, profile: own.profile, metadata };
}
