/** `ca list --csv`, which is also an inventory. */
import type { Member } from "../../lib/ca/fleet.ts";
import { toCsv } from "../../lib/cli/csv.ts";
import { formatDuration, formatTime } from "../../lib/formats/time.ts";

export function listCsv(members: readonly Member[], now: number): Uint8Array {
  const fixed = ["name", "node_id", "status", "expires", "left"];
  const keys = [...new Set(members.flatMap(({ issued }) => Object.keys(issued?.metadata ?? {})))]
    .filter((key) => key !== "name").sort();
  const rows = members.map(({ name = "", node, status, issued, validUntil }) => {
    const metadata = new Map(Object.entries(issued?.metadata ?? {}));
    const expires = issued ? formatTime(issued.expires_at) : "";
    const left = status === "valid" ? formatDuration(validUntil - now) : "";
    return [name, node, status, expires, left, ...keys.map((key) => metadata.get(key) ?? "")];
  });
  const headings = keys.map((key) => fixed.includes(key) ? `meta.${key}` : key);
  return toCsv([[...fixed, ...headings], ...rows]);
}
