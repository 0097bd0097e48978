/** `ca list --csv`, which is also an inventory. */
import type { Member } from "../../lib/ca/state/fleet.ts";
import { toCsv } from "../../lib/cli/csv.ts";
import { headingFor, LISTING_HEADINGS } from "../../lib/inventory/headings.ts";
import { formatDuration, formatTime } from "../../lib/formats/time.ts";

export function listCsv(members: readonly Member[], now: number): Uint8Array {
  const keys = [...new Set(members.flatMap(({ issued }) => Object.keys(issued?.metadata ?? {})))]
    .filter((key) => key !== "name").sort();
  const rows = members.map(({ name, node, status, issued, validUntil }) => {
    const metadata = new Map(Object.entries(issued?.metadata ?? {}));
    const expires = issued && formatTime(issued.expires_at);
    const left = status === "valid" ? formatDuration(validUntil - now) : undefined;
    return [name, node, status, expires, left, ...keys.map((key) => metadata.get(key))];
  });
  return toCsv([[...LISTING_HEADINGS, ...keys.map(headingFor)], ...rows]);
}
