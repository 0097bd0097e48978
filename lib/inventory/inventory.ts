/** Turns a sheet into rows. */
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { plural, quote } from "../formats/text.ts";
import { formatTime, tryRfc3339 } from "../formats/time.ts";
import { type ColumnChoice, type Columns, type Role, settleColumns } from "./columns.ts";
import { ownColumn } from "./headings.ts";
import type { Entry, Row, Sheet } from "./row.ts";

export interface Reading extends ColumnChoice {
  /** Tells whether a node that `ca list` showed as expired has been given a new expiry. */
  readonly now?: number;
}

export interface Inventory extends Columns, Pick<Sheet, "form" | "hasVariableFolders"> {
  readonly rows: readonly Row[];
}

export function toInventory(sheet: Sheet, reading: Reading): Inventory {
  const { roles, warnings } = settleColumns(sheet, reading);
  const rows: Row[] = [];
  let ended = 0;
  for (const entry of sheet.entries()) {
    const row = toRow(entry, roles);
    if (sheet.isListing && !reading.toRevoke && hasEnded(entry, row, reading.now)) ended++;
    else checkLimit("or more rows", rows.push(row), LIMITS.inventoryRows);
  }
  const leftOut = ended === 0 ? [] : [
    `left out ${plural(ended, "node")} listed as revoked or expired`,
  ];
  return {
    form: sheet.form,
    hasVariableFolders: sheet.hasVariableFolders,
    rows,
    roles,
    warnings: [...sheet.warnings ?? [], ...warnings, ...leftOut],
  };
}

/** An empty inventory is most likely a failed export, and must not pass for an empty fleet. */
export function refuseIfEmpty(inventory: Inventory): Inventory {
  if (inventory.rows.length > 0) return inventory;
  throw malformed(["it lists no node", ...inventory.warnings].join("; "));
}

/** Signing such a row would fail, or on another CA would undo the revocation. */
function hasEnded({ headings, cells }: Entry, { expires = "" }: Row, now = 0): boolean {
  const status = cells[headings.indexOf("status")];
  return status === "revoked" || status === "expired" && (tryRfc3339(expires) ?? Infinity) <= now;
}

function toRow({ place, headings, cells, fault }: Entry, roles: ReadonlyMap<string, Role>): Row {
  if (fault) return faultyRow(place, fault);
  const metadata = new Map<string, string>();
  const row: { -readonly [Field in keyof Row]: Row[Field] } = {
    place,
    nodeId: undefined,
    expires: undefined,
    profile: undefined,
    metadata,
  };
  for (let at = 0; at < cells.length; at++) {
    const cell = cells[at];
    if (cell === undefined) continue;
    const heading = headings[at];
    const role = roles.get(heading)!;
    if (role.use === "nothing" || role.use === "status") continue;
    if (typeof cell !== "string") return faultyRow(place, `${quote(heading)} ${cell.fault}`);
    const value = role.use === "expires" ? expiryOf(heading, cell) : cell;
    const earlier = role.use === "metadata" ? metadata.get(role.key) : row[role.use];
    if (earlier !== undefined && earlier !== value) {
      return faultyRow(place, `${quote(heading)} disagrees with a column that means the same`);
    }
    if (role.use === "metadata") metadata.set(role.key, value);
    else row[role.use] = value;
  }
  return row;
}

function faultyRow(place: string, fault: string): Row {
  return { place, fault, metadata: new Map() };
}

/** Under a heading such as `expires_at`, ten digits are Unix seconds, as in our own JSON. */
function expiryOf(heading: string, cell: string): string {
  return /^\d{10}$/.test(cell) && !ownColumn(heading) ? formatTime(Number(cell)) : cell;
}
