/** `ca list --csv`, which is also an inventory. */
import type { Member } from "../../lib/ca/state/fleet.ts";
import { toCsv } from "../../lib/cli/csv.ts";
import { formatDuration, LATEST, toRfc3339 } from "../../lib/formats/time.ts";
import { headingFor, LISTING_HEADINGS } from "../../lib/inventory/headings.ts";

export function listCsv(members: readonly Member[], now: number): Uint8Array {
  const keys = [
    ...new Set(members.flatMap(({ certificate }) => Object.keys(certificate?.metadata ?? {}))),
  ]
    .filter((key) => key !== "name").sort();
  const rows = members.map(({ name, node, status, certificate, validUntil }) => {
    const metadata = new Map(Object.entries(certificate?.metadata ?? {}));
    const expires = certificate && toRfc3339(Math.min(certificate.expiresAt, LATEST));
    const left = status === "valid" ? formatDuration(validUntil - now) : undefined;
    return [name, node, status, expires, left, ...keys.map((key) => metadata.get(key))];
  });
  return toCsv([[...LISTING_HEADINGS, ...keys.map(headingFor)], ...rows]);
}
