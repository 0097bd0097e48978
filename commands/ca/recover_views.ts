/** The plan of `ca recover`, as JSON and as text. */
import { showNextUpdate } from "../../lib/ca/notices.ts";
import type { Outcome } from "../../lib/ca/pipeline.ts";
import { listAfter, type Plan } from "../../lib/ca/plan.ts";
import { warnOfLeftCertificates } from "../../lib/ca/recover/certificates.ts";
import type { Recovery } from "../../lib/ca/recover/recover.ts";
import type { FoundRevocation } from "../../lib/ca/recover/revocations.ts";
import { describeOldKeyEnd } from "../../lib/ca/rotate/new_key.ts";
import type { Ca } from "../../lib/ca/state/fleet.ts";
import { hasMetadata } from "../../lib/ca/state/history.ts";
import { columns, longTable, type View } from "../../lib/cli/layout.ts";
import type { Certificate } from "../../lib/formats/certificate.ts";
import { reasonName } from "../../lib/formats/revocation.ts";
import { plural } from "../../lib/formats/text.ts";
import { formatTime } from "../../lib/formats/time.ts";
import type { RecoverEvent } from "../../lib/log/entry.ts";
import type { Operator } from "../../lib/operator.ts";
import type { Chain } from "../../lib/trust/chain.ts";
import { signerUntil } from "../../lib/trust/ends.ts";
import { certificateView, revocationView } from "../views.ts";
import { differenceLines, endView, nextUpdateView, tlsView } from "./plan_views.ts";

function takenCertificate({ keys }: Chain, event: RecoverEvent): Certificate {
  const issuer = keys.find(({ publicKey }) => publicKey === event.issuer)!.hint;
  const metadata = new Map(Object.entries(event.metadata));
  return { node: event.node, expiresAt: event.expires_at, issuer, metadata };
}

export function recoveryView(outcome: Outcome<Recovery, undefined>): View {
  const { ca, plan, draft, signing, backup = null } = outcome;
  const [{ chain }, { revocations, certificates, step }] = [plan, draft];
  const foundView = (found: FoundRevocation): View => (
    { ...revocationView(found), name: draft.nameOf(found.node) ?? null, source: found.source.path }
  );
  return {
    // A dry run's new key is thrown away.
    id: step && !signing ? null : chain.newest.publicKey,
    root: chain.root ?? null,
    signer_until: signerUntil({ chain }) ?? null,
    rotated: step !== undefined,
    old_id: step?.oldKey ?? null,
    old_valid_until: step?.oldValidUntil ?? null,
    valid_until: step ? chain.keys.at(-2)!.validUntil : null,
    backup,
    ...tlsView(plan),
    rotations_taken: draft.newRecords,
    newest_source_at: draft.latest?.time ?? null,
    revoked: revocations.taken.map(foundView),
    dropped: revocations.dropped.map(foundView),
    certificates: certificates.taken.map((event) => takenCertificate(chain, event))
      .map((taken) => ({ ...certificateView(taken), ...endView(chain, taken) })),
    not_taken: certificates.left.map((left) => ({ ...certificateView(left), why: left.why })),
    crl_sequence: listAfter(ca, plan)?.sequence ?? null,
    ...nextUpdateView(outcome),
  };
}

export function* recoveryLines({ fleet }: Ca, plan: Plan, draft: Recovery): Generator<string> {
  const [{ chain }, { revocations, certificates, step, latest, newRecords }] = [plan, draft];
  const oldKey = step?.oldKey ?? chain.newest.publicKey;
  const fate = !step ? "stays" : step.oldValidUntil ? "replaced" : "disowned";
  yield* columns([
    ...latest ? [["newest source:", `${latest.what}, of ${formatTime(latest.time)}`]] : [],
    ...chain.root ? [["root:", chain.root]] : [],
    [
      "chain:",
      newRecords > 0 ? `gains ${plural(newRecords, "record")} from the sources` : "nothing new",
    ],
    ["signing key:", oldKey],
    ["", step ? `${fate}; its certificates end ${describeOldKeyEnd(chain)}` : fate],
  ]);
  const revocationRow = (plan: string) => ({ node, reason }: FoundRevocation): View => (
    { plan, name: draft.nameOf(node), id: node, note: reasonName(reason) }
  );
  const rows = [
    ...revocations.taken.map(revocationRow("- revoked")),
    ...revocations.dropped.map(revocationRow("! no longer revoked")),
    ...certificates.taken.map(({ node, metadata: { name } }) => ({
      plan: "+ certificate",
      name,
      id: node,
      note: undefined,
    })),
    ...certificates.left.map(({ node, metadata, why }) => ({
      plan: "! not taken",
      name: metadata.get("name"),
      id: node,
      note: why,
    })),
  ];
  yield* longTable(rows, (row) => row);
  for (const event of certificates.taken) {
    const old = fleet.history.certificates.get(event.node);
    const taken = old && takenCertificate(chain, event);
    if (taken && !hasMetadata(old, taken.metadata)) yield* differenceLines(old, taken);
  }
}

export function recoveryCounts({ revocations, certificates, step }: Recovery): string {
  const revoked = plural(revocations.taken.length, "revocation");
  const taken = `${revoked} and ${plural(certificates.taken.length, "certificate")} taken`;
  return step ? `${taken}, and a new signing key` : taken;
}

/** What the recovered CA will not have. */
export function warnOfLosses(ca: Ca, plan: Plan, draft: Recovery, operator: Operator): void {
  const { revocations: { dropped, signed }, certificates } = draft;
  if (dropped.length > 0) {
    const advice = "name those that you made with --keep-revoked";
    operator.warn(
      `${plural(dropped.length, "revocation")} by a disowned key will be dropped; ${advice}`,
    );
  }
  warnOfLeftCertificates(certificates, operator);
  if (draft.lacksCertificates) {
    operator.warn(
      "no source has the latest certificates under a signature that can be trusted, so the CA " +
        "knows by name only the nodes in its own log; `trustctl ca apply` signs the listed ones",
    );
  }
  if (listAfter(ca, plan)?.nextUpdate) showNextUpdate(ca, plan, operator);
  else if (plan.signs && signed.some(({ list }) => list?.nextUpdate)) {
    operator.warn(
      "a source's list has a next update, and the new one has none; --next-update sets it",
    );
  }
}
