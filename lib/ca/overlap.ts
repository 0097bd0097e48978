/** A new certificate ends no older one. This says what goes on holding beside it. */
import { formatMetadata, type Metadata } from "../formats/metadata.ts";
import { quote } from "../formats/text.ts";
import { formatTime } from "../formats/time.ts";
import { type Operator, warnOfSome } from "../operator.ts";
import type { Terms } from "../trust/terms.ts";
import { type Fleet, type Holding, holdings, metadataOf } from "./state/fleet.ts";
import type { Issued } from "./state/ledger.ts";

export function saysTheSame({ metadata: held }: Issued, metadata: Metadata): boolean {
  const keys = Object.keys(held);
  return keys.length === metadata.size && keys.every((key) => metadata.get(key) === held[key]);
}

/** The key's certificates that `terms` would not make redundant, the longest-lasting last. */
export function outliving(fleet: Fleet, { node, metadata, expiresAt }: Terms): Holding[] {
  const member = fleet.get(node);
  return (member ? holdings(member) : [])
    .filter(({ issued, validUntil }) => validUntil > expiresAt || !saysTheSame(issued, metadata))
    .sort((a, b) => a.validUntil - b.validUntil);
}

export function describeHolding(holding: Holding): string {
  const said = formatMetadata(metadataOf(holding)) || "no metadata";
  return `an older certificate (${said}) holds until ${formatTime(holding.validUntil)}`;
}

function* overlaps(fleet: Fleet, terms: Terms, leaving: ReadonlySet<string>): Generator<string> {
  const { node, metadata } = terms;
  const name = metadata.get("name");
  const older = outliving(fleet, terms);
  for (const holding of older) {
    yield `${name ?? node}: ${describeHolding(holding)}; only revoking the key ends it sooner`;
  }
  const dropped = Object.keys(fleet.get(node)?.issued?.metadata ?? {})
    .filter((key) => !metadata.has(key));
  if (dropped.length > 0) {
    yield `${name ?? node}: the new certificate has no ${dropped.join(", ")}; ` +
      "`trustctl ca renew` would keep the metadata";
  }
  for (const other of name === undefined ? [] : fleet.named(name)) {
    if (other.node === node || leaving.has(other.node)) continue;
    if (!holdings(other).some(({ issued }) => issued.metadata.name === name)) continue;
    yield `the name ${
      quote(name!)
    } is also held by ${other.node}; revoke that key if it was replaced`;
  }
}

/** `leaving` are keys that the same change revokes. */
export function warnOfOverlaps(
  fleet: Fleet,
  all: readonly Terms[],
  operator: Operator,
  leaving: ReadonlySet<string> = new Set(),
): void {
  if (fleet.hasCertificates) {
    warnOfSome(all.flatMap((terms) => [...overlaps(fleet, terms, leaving)]), operator);
  }
}
