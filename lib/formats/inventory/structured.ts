/** Inventories in JSON and TOML: a list of nodes, bare or as the document's only list. */
import { malformed } from "../../errors.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import { isRecord } from "../fields.ts";
import { parseJson } from "../json.ts";
import { quote } from "../text.ts";
import { parseToml } from "../toml.ts";
import { faultyRow, knownColumn, NODE_ID, type Row, toRow } from "./row.ts";

export function parseJsonInventory(text: string): Row[] {
  // A number keeps its spelling, so that version 1.10 does not become 1.1.
  return rowsOf(parseJson(text, (_, value, at) => typeof value === "number" ? at?.source : value));
}

export function parseTomlInventory(text: string): Row[] {
  return rowsOf(parseToml(text));
}

function rowsOf(document: unknown): Row[] {
  const values = isRecord(document) ? Object.values(document) : [document];
  const [entries] = values;
  if (values.length !== 1 || !Array.isArray(entries)) {
    throw malformed('expected a list of nodes, alone or as the only key, such as "nodes"');
  }
  checkLimit("rows", entries.length, LIMITS.inventoryRows);
  return entries.map((entry, index) => rowOf(`entry ${index + 1}`, entry));
}

function rowOf(place: string, entry: unknown): Row {
  if (typeof entry === "string") return toRow(place, [[NODE_ID, entry]]);
  if (!isRecord(entry)) return faultyRow(place, "expected an id, or an object with a node_id");
  const fields = Object.entries(entry).flatMap(([key, value]) =>
    key === "metadata" && isRecord(value)
      ? Object.entries(value)
      : [[knownColumn(key) ?? key, value] as const]
  );
  const cells: [string, string][] = [];
  for (const [key, value] of fields) {
    const text = cellText(value);
    if (text === undefined || !text.isWellFormed() || !key.isWellFormed()) {
      return faultyRow(place, `${quote(key)} must be text; write it as one quoted string`);
    }
    cells.push([key, text]);
  }
  return toRow(place, cells);
}

/** Undefined for what has no single spelling: a list, a table, or a TOML float. */
function cellText(value: unknown): string | undefined {
  if (value === null) return "";
  if (value instanceof Date) return value.toISOString().replace(".000", "");
  return ["string", "bigint", "boolean"].includes(typeof value) ? String(value) : undefined;
}
