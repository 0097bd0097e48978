/** A new certificate does not end an older one. This finds those that stay valid beside it. */
import { formatMetadata } from "../../formats/metadata.ts";
import { quote } from "../../formats/text.ts";
import { type Operator, warnOfSome } from "../../operator.ts";
import type { Chain } from "../../trust/chain.ts";
import { realEnd } from "../../trust/ends.ts";
import { describeEnd } from "../notices.ts";
import type { Plan } from "../plan.ts";
import { type Ca, holdsName, validCertificates } from "../state/fleet.ts";
import { hasMetadata, type LoggedCertificate, metadataOf } from "../state/history.ts";
import type { Template } from "./template.ts";

/** The key's certificates that `template` would not make redundant, the longest-lasting last. */
export function outliving({ fleet, chain }: Ca, template: Template): LoggedCertificate[] {
  const { node, metadata, expiresAt } = template;
  return validCertificates(fleet.get(node))
    .filter((old) => realEnd(chain, old) > expiresAt || !hasMetadata(old, metadata))
    .sort((a, b) => realEnd(chain, a) - realEnd(chain, b));
}

export function describeOlder(chain: Chain, old: LoggedCertificate): string {
  const said = formatMetadata(metadataOf(old)) || "no metadata";
  return `an older certificate (${said}) holds until ${describeEnd(chain, old)}`;
}

function* overlaps(ca: Ca, template: Template, revoked: ReadonlySet<string>): Generator<string> {
  const { node, metadata } = template;
  const name = metadata.get("name");
  for (const old of outliving(ca, template)) {
    yield `${name ?? node}: ${describeOlder(ca.chain, old)}; only revoking the key ends it sooner`;
  }
  const dropped = Object.keys(ca.fleet.get(node)?.certificate?.metadata ?? {})
    .filter((key) => !metadata.has(key));
  if (dropped.length > 0) {
    yield `${name ?? node}: the new certificate has no ${dropped.join(", ")}; ` +
      "`trustctl ca renew` would keep the metadata";
  }
  if (name === undefined) return;
  for (const other of ca.fleet.named(name)) {
    if (other.node === node || revoked.has(other.node) || !holdsName(other, name)) continue;
    const advice = "revoke that key if it was replaced";
    yield `the name ${quote(name)} is also held by ${other.node}; ${advice}`;
  }
}

export function warnOfOverlaps(ca: Ca, { certify, revoke }: Plan, operator: Operator): void {
  if (ca.fleet.history.certificates.size === 0) return;
  const revoked = new Set(revoke.map(({ node }) => node));
  warnOfSome(certify.flatMap((template) => [...overlaps(ca, template, revoked)]), operator);
}
