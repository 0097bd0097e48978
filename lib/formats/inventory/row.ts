import type { Metadata } from "../metadata.ts";
import { quote } from "../text.ts";

/** One node of an inventory, as written: no value has been checked. */
export interface Row {
  /** `line 7` or `entry 3`. */
  readonly place: string;
  readonly nodeId?: string;
  readonly expires?: string;
  readonly profile?: string;
  /** Every other column that is not empty, `name` among them. */
  readonly metadata: Metadata;
  /** Why the row could not be read, if it could not. */
  readonly fault?: string;
}

export const NODE_ID = "node_id";
const KNOWN_COLUMNS = [NODE_ID, "name", "expires", "profile"];

/** The known column that a heading such as `Node ID` or `nodeId` stands for. */
export function knownColumn(heading: string): string | undefined {
  const letters = (text: string): string => text.toLowerCase().replace(/[\s_-]/g, "");
  return KNOWN_COLUMNS.find((column) => letters(column) === letters(heading));
}

export function faultyRow(place: string, fault: string): Row {
  return { place, fault, metadata: new Map() };
}

export function toRow(place: string, cells: Iterable<readonly [string, string]>): Row {
  const metadata = new Map<string, string>();
  for (const [column, cell] of cells) {
    const value = cell.trim();
    if (value === "") continue;
    if (metadata.has(column)) return faultyRow(place, `${quote(column)} is given twice`);
    metadata.set(column, value);
  }
  const take = (column: string): string | undefined => {
    const value = metadata.get(column);
    metadata.delete(column);
    return value;
  };
  return {
    place,
    nodeId: take(NODE_ID),
    expires: take("expires"),
    profile: take("profile"),
    metadata,
  };
}
