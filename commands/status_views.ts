/** What `ca status` and `node status` both say of a chain and a list. */
import { toggle } from "../lib/cli/flags.ts";
import type { View } from "../lib/cli/layout.ts";
import { type Gauge, gauge } from "../lib/cli/prometheus.ts";
import { formatDuration, formatTime } from "../lib/formats/time.ts";
import { signerUntil } from "../lib/trust/ends.ts";
import type { PublicState } from "../lib/trust/state.ts";

export const prometheus = toggle("Print metrics for Prometheus's textfile collector");

export function stateView(state: PublicState, now: number): View {
  const list = state.list?.decoded;
  return {
    root: state.chain.root ?? null,
    signer_until: signerUntil(state) ?? null,
    crl: !list ? null : {
      sequence: list.sequence,
      issued_at: list.issuedAt,
      age_seconds: now - list.issuedAt,
      next_update: list.nextUpdate || null,
    },
  };
}

export function untilWithTimeLeft(end: number, now: number): string {
  if (end === 0) return "ended with its signing key";
  return now < end
    ? `until ${formatTime(end)} (${formatDuration(end - now)} left)`
    : `ended at ${formatTime(end)}`;
}

export function rootRows(state: PublicState, now: number): string[][] {
  const [{ root }, end] = [state.chain, signerUntil(state)];
  return root
    ? [["root:", root], ["key's term:", end ? untilWithTimeLeft(end, now) : "no end"]]
    : [];
}

export function listRow({ list: file }: PublicState, now: number): string[] {
  const list = file?.decoded;
  if (!list) return ["list:", "none"];
  const due = list.nextUpdate ? `, stale from ${formatTime(list.nextUpdate)}` : "";
  const age = formatDuration(Math.max(0, now - list.issuedAt));
  return ["list:", `number ${list.sequence}, ${age} old${due}`];
}

export function stateGauges(prefix: string, state: PublicState): Gauge[] {
  const list = state.list?.decoded;
  const own = (name: string, help: string, value?: number): Gauge =>
    gauge(`${prefix}_${name}`, help, value);
  return [
    own("crl_sequence", "The number of the revocation list.", list?.sequence ?? 0),
    own("crl_revoked_keys", "Keys that the list revokes.", list?.revoked.size),
    own("crl_issued_timestamp_seconds", "When the list was signed.", list?.issuedAt),
    own(
      "crl_next_update_timestamp_seconds",
      "When the list goes stale.",
      list?.nextUpdate || undefined,
    ),
    own("signer_expiry_timestamp_seconds", "When the signing key ends.", signerUntil(state)),
    own("log_timestamp_seconds", "The time of the newest log entry known here.", state.line?.time),
  ];
}
