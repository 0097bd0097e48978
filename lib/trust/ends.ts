import type { Certificate } from "../formats/certificate.ts";
import { formatTime } from "../formats/time.ts";
import { type Chain, keyWithHint } from "./chain.ts";
import type { PublicState } from "./state.ts";

/** The real end: when a certificate expires or its signing key ends, whichever comes first. */
export function realEnd(
  chain: Chain,
  { issuer, expiresAt }: Pick<Certificate, "issuer" | "expiresAt">,
): number {
  return Math.min(expiresAt, keyWithHint(chain, issuer)?.validUntil ?? 0);
}

/** What brings a certificate's real end about: its expiry, or its key's term or grace. */
export function endCause(
  chain: Chain,
  certificate: Pick<Certificate, "issuer" | "expiresAt">,
): "expiry" | "term" | "grace" {
  const end = realEnd(chain, certificate);
  if (end === certificate.expiresAt) return "expiry";
  return end > 0 && chain.steps.some((step) => step.signerUntil === end) ? "term" : "grace";
}

/** When the signing key's term ends, if it has one. */
export function signerUntil({ chain }: PublicState): number | undefined {
  return chain.steps.at(-1)?.signerUntil || undefined;
}

/** The two ends that stop a whole cluster at once, if they come by the deadline. */
export function comingEnds(state: PublicState, deadline: number): string[] {
  const [listEnd, keyEnd] = [state.list?.decoded.nextUpdate, signerUntil(state)];
  return [
    ...listEnd && listEnd <= deadline
      ? [`crl.bin is stale from ${formatTime(listEnd)} (\`crl build\`)`]
      : [],
    ...keyEnd && keyEnd <= deadline ? [describeSignerEnd(keyEnd)] : [],
  ];
}

function describeSignerEnd(end: number): string {
  return `the signing key ends at ${formatTime(end)}, and every certificate with it ` +
    "(`rotate ca --root KEY`)";
}

/** The root may be in a safe or on paper, so a reminder comes unasked in a term's last third. */
export function signerReminder(state: PublicState, now: number): string | undefined {
  const end = signerUntil(state);
  const start = state.chain.steps.find((step) => step.signerUntil === end)?.rotatedAt;
  return end && isInLastThird(start!, end, now) ? describeSignerEnd(end) : undefined;
}

export function isInLastThird(start: number, end: number, now: number): boolean {
  return 3 * (end - now) <= end - start;
}
