/** What `ca list --json` prints, whole or as `jq` leaves its nodes. */
import { Fields, isRecord } from "../formats/fields.ts";
import { formatTime } from "../formats/time.ts";
import { headingFor, NODE_ID } from "./headings.ts";
import { type Entry, entryOf, type Sheet, sheetOf } from "./row.ts";
import { cellFrom, type Pair } from "./values.ts";

/** The last two are never listed, but an operator may add them. Any other key is a report. */
const READ = [NODE_ID, "status", "expires", "reason"];

export function isListed(node: unknown): node is Record<string, unknown> {
  return isRecord(node) && isRecord(node.metadata) &&
    [NODE_ID, "status", "expires_at", "seconds_left"].every((key) => key in node);
}

export function listingSheet(
  nodes: readonly Record<string, unknown>[],
  placeOf: (index: number) => string,
): Sheet {
  const entries = nodes.map((node, index) => listedEntry(placeOf(index), node));
  return { ...sheetOf("the JSON of `ca list`", entries), isListing: true };
}

function listedEntry(place: string, node: Record<string, unknown>): Entry {
  const { name, expires, expires_at: seconds } = node;
  const isUnixTime = typeof seconds === "string" && /^\d{1,12}$/.test(seconds);
  const fields = { ...node, expires: expires ?? (isUnixTime ? formatTime(+seconds) : seconds) };
  // Metadata comes back exactly as it was signed: not trimmed, and not dropped when empty.
  const metadata = [...new Fields(node).stringMap("metadata")]
    .map(([key, value]): Pair => [key === "name" ? key : headingFor(key), value]);
  const named: Pair[] = name === new Map(metadata).get("name") ? [] : [["name", cellFrom(name)]];
  const own = Object.entries(fields).filter(([key]) => READ.includes(key))
    .map(([key, value]): Pair => [key, cellFrom(value)]);
  return entryOf(place, [...own, ...named, ...metadata]);
}
