/** How the commands that sign present their plans. */
import type { Template } from "../../lib/ca/issue/template.ts";
import { describeEnd } from "../../lib/ca/notices.ts";
import type { Outcome } from "../../lib/ca/pipeline.ts";
import { type Draft, listAfter, type Plan } from "../../lib/ca/plan.ts";
import type { Ca } from "../../lib/ca/state/fleet.ts";
import { type LoggedCertificate, metadataOf } from "../../lib/ca/state/history.ts";
import { onDemand, type Result } from "../../lib/cli/command.ts";
import type { View } from "../../lib/cli/layout.ts";
import type { Certificate } from "../../lib/formats/certificate.ts";
import { formatMetadata } from "../../lib/formats/metadata.ts";
import { formatTime } from "../../lib/formats/time.ts";
import type { Chain } from "../../lib/trust/chain.ts";
import { endCause, realEnd } from "../../lib/trust/ends.ts";
import { certificateView } from "../views.ts";

/** When nodes stop accepting a certificate, and why. */
export function endView(
  chain: Chain,
  certificate: Pick<Certificate, "issuer" | "expiresAt">,
): View {
  return { valid_until: realEnd(chain, certificate), end_cause: endCause(chain, certificate) };
}

/** For a certificate that the plan's newest key signs. */
export function plannedView({ chain }: Plan, template: Template): View {
  const { expiresAt } = template;
  return {
    ...certificateView(template),
    ...endView(chain, { expiresAt, issuer: chain.newest.hint }),
  };
}

export function nextUpdateView({ ca, plan }: { ca: Ca; plan: Plan }): View {
  return { crl_next_update: listAfter(ca, plan)?.nextUpdate || null };
}

/** Nothing for a CA without TLS. */
export function tlsView({ tls }: Plan): View {
  if (!tls) return {};
  const old_keys = tls.retired.map(({ caKey, endsAt, leaves }) => (
    { id: caKey.publicKey, valid_until: leaves ? 0 : endsAt }
  ));
  return { tls: { turned_on: tls.turnsOn, reissued: tls.reissue.length, old_keys } };
}

export function batchView({ plan, written }: Outcome<Draft, string[]>): View[] {
  return plan.certify.map((item, index) => ({ path: written[index], ...plannedView(plan, item) }));
}

export function batchResult(outcome: Outcome<Draft, string[]>, dryRun: boolean): Result {
  const { written } = outcome;
  const json = (): View => ({
    dry_run: dryRun,
    count: written.length,
    certificates: batchView(outcome),
    ...nextUpdateView(outcome),
  });
  return onDemand(json, () => written);
}

interface Difference {
  readonly field: string;
  readonly old: string | null;
  readonly new: string | null;
}

/** The metadata that an update changes, or else its expiry. */
export function differences(
  old: LoggedCertificate,
  { metadata, expiresAt }: Template,
): Difference[] {
  const before = metadataOf(old);
  const changed = [...new Set([...before.keys(), ...metadata.keys()])].sort()
    .map((field) => ({ field, old: before.get(field) ?? null, new: metadata.get(field) ?? null }))
    .filter((difference) => difference.old !== difference.new);
  const expiry = { field: "expires", old: formatTime(old.expiresAt), new: formatTime(expiresAt) };
  return changed.length > 0 && expiresAt >= old.expiresAt ? changed : [...changed, expiry];
}

export function differenceLines(before: LoggedCertificate, after: Template): string[] {
  const name = after.metadata.get("name") ?? after.node;
  return differences(before, after).map(({ field, old, new: next }) =>
    `~ ${name}: ${field}: ${old ?? "(none)"} -> ${next ?? "(none)"}`
  );
}

/** One line for each certificate that a plan signs. */
export function describePlanned({ chain }: Plan, { node, metadata, expiresAt }: Template): string {
  const [end, said] = [
    describeEnd(chain, { expiresAt, issuer: chain.newest.hint }),
    formatMetadata(metadata),
  ];
  return `${metadata.get("name") ?? node}: until ${end}${said && `, ${said}`}`;
}

/** Certificates are public, so a plan names every metadata key that it signs. */
export function publicColumns({ certify }: Plan): string[] {
  const keys = new Set<string>();
  for (const { metadata } of certify) for (const key of metadata.keys()) keys.add(key);
  return keys.size > 0 ? [`Public in the certificates: ${[...keys].sort().join(", ")}.`] : [];
}

/** Such as ", valid until 2030-01-31T00:00:00Z", for all the certificates that a plan signs. */
export function untilRange({ chain, certify }: Plan): string {
  const issuer = chain.newest.hint;
  const ends = [...new Set(certify.map(({ expiresAt }) => realEnd(chain, { expiresAt, issuer })))];
  const [first, ...later] = ends.sort((a, b) => a - b).map(formatTime);
  if (first === undefined) return "";
  return later.length > 0 ? `, ending from ${first} to ${later.at(-1)}` : `, valid until ${first}`;
}
