/** Decides what each column of a sheet is for, whatever the format, and makes the rows. */
import { malformed, usage } from "../errors.ts";
import { fileNameFault } from "../formats/names.ts";
import { plural, quote } from "../formats/text.ts";
import { dateOrderOf, toRfc3339, tryRfc3339, yearFirst } from "../formats/time.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { EXPIRY_HEADINGS, ID_HEADINGS, isAmong, keyFor, letters, ownColumn } from "./headings.ts";
import { LIKE_A_NAME, LIKE_AN_EXPIRY } from "./headings.ts";
import { type Entry, looksLikeKey, type Row, type Sheet } from "./row.ts";
import { secretInValue } from "./secrets.ts";

/** An Ansible inventory also lists hosts that are not nodes, such as a bastion or a switch. */
const NO_KEY = "it has no node_id; give it one, or pick the hosts that are nodes with --group";

export interface Column {
  readonly use: "nodeId" | "expires" | "profile" | "status" | "metadata" | "nothing";
  /** The key that it has as metadata. */
  readonly key: string;
}

/** By heading. */
type Columns = ReadonlyMap<string, Column>;

export interface ColumnOptions {
  /** The only columns to take as metadata, besides the name. */
  readonly columns?: readonly string[];
  /** The only groups of an Ansible inventory whose hosts are nodes. */
  readonly group?: readonly string[];
  /** Reads only the key, name and reason, and keeps the rows of revoked and expired nodes. */
  readonly toRevoke?: boolean;
  /** Tells whether a node that `ca list` showed as expired has been given a new expiry. */
  readonly now?: number;
}

export interface Inventory extends Pick<Sheet, "form" | "hasVariableFolders"> {
  readonly rows: readonly Row[];
  readonly columns: Columns;
  readonly warnings: readonly string[];
}

export function toInventory(sheet: Sheet, options: ColumnOptions): Inventory {
  if (options.group && !sheet.hasGroups) {
    throw usage(`--group is for an Ansible inventory, and this is ${sheet.form}`);
  }
  const columns = assignColumns(sheet, options);
  const needsKey = sheet.hasGroups && !options.toRevoke;
  const rows: Row[] = [];
  let ended = 0;
  for (const entry of sheet.entries()) {
    const row = toRow(entry, columns);
    const checked = needsKey && !hasKey(entry, columns) ? { ...row, fault: NO_KEY } : row;
    if (sheet.isListing && !options.toRevoke && hasEnded(entry, row, options.now)) ended++;
    else checkLimit("or more rows", rows.push(checked), LIMITS.inventoryRows);
  }
  const warnings = [
    ...sheet.warnings?.() ?? [],
    ...lookalikes(sheet, columns, options),
    ...resolveDates(rows),
  ];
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

/** Warns of headings that look like the name or the expiry, and are not read as that. */
function lookalikes(sheet: Sheet, columns: Columns, options: ColumnOptions): string[] {
  if (options.toRevoke) return [];
  const uses = [...columns.values()];
  const hasName = uses.some(({ key }) => key === "name");
  const hasExpiry = uses.some(({ use }) => use === "expires");
  const chosen = new Set(options.columns?.flatMap((column) => headingsNamed(column, sheet)));
  return [...columns].flatMap(([heading, { use }]) => {
    const isMeant = chosen.has(heading) || heading.startsWith("meta.") ||
      sheet.ignored?.test(heading);
    if (isMeant || use !== "metadata" && use !== "nothing") return [];
    const fate = `${quote(heading)} is ${use === "metadata" ? "only metadata" : "left out"}`;
    if (isAmong(EXPIRY_HEADINGS, heading)) return [`"expires" is the expiry, so ${fate}`];
    if (sheet.isListing) return [];
    if (isAmong([LIKE_AN_EXPIRY], heading)) {
      return [
        hasExpiry
          ? `another column is the expiry, so ${fate}`
          : `${fate}; to make it the expiry, call it "expires"`,
      ];
    }
    const isName = !hasName && isAmong([LIKE_A_NAME], heading);
    return isName ? [`${fate}; to name the nodes by it, call it "name"`] : [];
  });
}

/** One `31/01/2090` among the expiries tells how to read `04/03/2090`, unless another disagrees. */
function resolveDates(rows: Row[]): string[] {
  const orders = rows.map(({ expires }) =>
    expires === undefined ? undefined : dateOrderOf(expires)
  );
  const [isDayFirst, isMonthFirst] = [orders.includes("day"), orders.includes("month")];
  if (isDayFirst === isMonthFirst || !orders.includes("either")) return [];
  const order = isDayFirst ? "day" : "month";
  for (const [at, row] of rows.entries()) {
    if (orders[at] === "either") rows[at] = { ...row, expires: yearFirst(row.expires!, order) };
  }
  return [`dates are read with the ${order} first, as in ${rows[orders.indexOf(order)].place}`];
}

function hasKey({ headings, cells }: Entry, columns: Columns): boolean {
  return headings.some((h, at) => columns.get(h)!.use === "nodeId" && cells[at] !== undefined);
}

/** Signing such a row would fail, or on another CA would undo the revocation. */
function hasEnded({ headings, cells }: Entry, { expires = "" }: Row, now = 0): boolean {
  const status = cells[headings.indexOf("status")];
  return status === "revoked" || status === "expired" && (tryRfc3339(expires) ?? Infinity) <= now;
}

function toRow(entry: Entry, columns: Columns): Row {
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
    const secret = isQuotedIfWrong(use, key, cell) && secretInValue(cell);
    if (secret && !(use === "nodeId" && looksLikeKey(cell))) {
      return faulty(`${quote(heading)} ${secret}`);
    }
    // Under a heading such as `expires_at`, ten digits are Unix seconds, as in our own JSON.
    const isUnixTime = use === "expires" && key !== "expires" && /^\d{10}$/.test(cell);
    const value = isUnixTime ? toRfc3339(Number(cell)) : cell;
    if (((use === "metadata" ? metadata.get(key) : own[use]) ?? value) !== value) {
      return faulty(`${quote(heading)} disagrees with a column that means the same`);
    }
    if (use === "metadata") metadata.set(key, value);
    else own[use] = value;
  }
  return { place, nodeId: own.nodeId, expires: own.expires, profile: own.profile, metadata };
}

/** Whether an error would quote this cell, as it does a bad key, expiry, profile or name. */
function isQuotedIfWrong(use: Column["use"], key: string, cell: string): boolean {
  if (use === "metadata") return key === "name" && fileNameFault(cell) !== undefined;
  return !/^[0-9a-f]{64}$|^[\dTZ:+-]*$/.test(cell);
}
