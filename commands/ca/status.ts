import { readCa } from "../../lib/ca/state/open.ts";
import type { CaState } from "../../lib/ca/state/state.ts";
import { type CaStatus, caStatus, endingBy } from "../../lib/ca/state/status.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { columns } from "../../lib/cli/layout.ts";
import { exposition, type Gauge, gauge } from "../../lib/cli/prometheus.ts";
import { at, dir, time, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { fingerprint } from "../../lib/crypto/sha256.ts";
import { TrustError } from "../../lib/errors.ts";
import { formatDuration, formatTime } from "../../lib/formats/time.ts";
import { signerReminder } from "../../lib/trust/ends.ts";
import { listRow, prometheus, rootRows, stateGauges, stateView } from "../status_views.ts";
import { keyView, stepView } from "../views.ts";

const BAR_WIDTH = 40;
const MONTHS_SHOWN = 13;

export const status = command({
  brief: "Show the signing key, list, counts and coming expiries on one screen",
  details: "With --warn, it also exits 1 if a public file contradicts the log.",
  examples: ["trustctl ca status", "trustctl ca status --warn 30d"],
  flags: {
    warn: time("Exit 1 if a certificate, the list or the signing key ends by this time"),
    prometheus,
    at,
    dir,
  },
  run(flags, _, operator) {
    const now = timeOfCheck(flags.at);
    return readCa(flags.dir, operator, async (ca): Promise<Result> => {
      const status = await caStatus(ca, now);
      const refusal = flags.warn && alarm(ca, status, flags.warn(now));
      const reminders = [
        ...status.contradictions.map(({ message }) => message),
        signerReminder(ca, now),
      ];
      for (const text of reminders) {
        if (text && !refusal?.message.includes(text)) operator.warn(text);
      }
      const json = statusView(ca, status, now);
      if (flags.prometheus) return { json, refusal, bytes: exposition(gauges(ca, status)) };
      return { json, refusal, lines: [...summary(ca, status, now), ...bars(status.endings)] };
    });
  },
});

function alarm(ca: CaState, status: CaStatus, deadline: number): TrustError | undefined {
  const { contradictions } = status;
  const messages = [
    ...contradictions.map(({ message }) => message),
    ...endingBy(ca, status, deadline),
  ];
  if (messages.length === 0) return undefined;
  return new TrustError(contradictions[0]?.reason ?? "expiring", messages.join("; "));
}

function statusView(ca: CaState, status: CaStatus, now: number): Result["json"] {
  const { chain, line } = ca;
  return {
    ...keyView(chain.newest.publicKey),
    private_key_state: status.privateKey,
    rotations: chain.steps.map(stepView),
    ...stateView(ca, now),
    log: line ? { entries: line.seq, head: line.hash } : null,
    ...status.tlsOldKeys && {
      tls: {
        old_keys: status.tlsOldKeys.map(({ key, endsAt }) => ({ id: key, valid_until: endsAt })),
      },
    },
    counts: status.counts,
    expiries_by_month: Object.fromEntries(status.endings),
    contradictions: status.contradictions.map(({ message }) => message),
  };
}

function summary(ca: CaState, status: CaStatus, now: number): string[] {
  const { chain, line } = ca;
  const key = chain.newest.publicKey;
  const rotations = chain.steps.filter(({ oldKey, newKey }) => oldKey !== newKey);
  const last = rotations.at(-1);
  const graceEnd = chain.keys.at(-2)?.validUntil ?? 0;
  const grace = last && `, last at ${formatTime(last.rotatedAt)}; ` +
      (now < graceEnd ? `${formatDuration(graceEnd - now)} of grace left` : "grace over");
  return columns([
    ["key:", `${key} (ca.key: ${status.privateKey})`],
    ["fingerprint:", fingerprint(key)],
    ...rootRows(ca, now),
    ["rotations:", `${rotations.length}${grace ?? ""}`],
    listRow(ca, now),
    ...tlsRows(status),
    ["log head:", line ? `${line.hash} (entry ${line.seq})` : "none"],
    ["nodes:", Object.entries(status.counts).map(([name, count]) => `${count} ${name}`).join(", ")],
  ]);
}

function tlsRows({ tlsOldKeys }: CaStatus): string[][] {
  const old = tlsOldKeys?.map(({ key, endsAt }) =>
    `; old key ${key.slice(0, 8)} until ${formatTime(endsAt)}`
  );
  return old ? [["TLS:", `on${old.join("")}`]] : [];
}

function bars(endings: CaStatus["endings"]): string[] {
  if (endings.length === 0) return [];
  const later = endings.slice(MONTHS_SHOWN).reduce((sum, [, count]) => sum + count, 0);
  const rows = [...endings.slice(0, MONTHS_SHOWN), ...later ? [["later", later] as const] : []];
  const most = Math.max(...rows.map(([, count]) => count));
  const bar = (count: number): string => "#".repeat(Math.ceil(count / most * BAR_WIDTH));
  return [
    "",
    "expiries by month:",
    ...columns(rows.map(([month, n]) => [`  ${month}`, `${bar(n)} ${n}`])),
  ];
}

/** Lapsed certificates keep their series, so that an alert on time left goes on firing. */
function gauges(ca: CaState, { members, counts, contradictions }: CaStatus): Gauge[] {
  const { newest, root = "" } = ca.chain;
  return [
    { name: "ca_info", help: "The CA's keys.", samples: [[1, { id: newest.publicKey, root }]] },
    {
      name: "ca_nodes",
      help: "Nodes, by the state of their newest certificate.",
      samples: Object.entries(counts).map(([status, count]) => [count, { status }]),
    },
    {
      name: "ca_certificate_expiry_timestamp_seconds",
      help: "When each node that is not revoked stops, or stopped, being accepted.",
      samples: members.filter(({ status }) => status !== "revoked")
        .map(({ node, name = "", validUntil }) => [validUntil, { node_id: node, name }]),
    },
    gauge("ca_contradictions", "Public files that contradict the log.", contradictions.length),
    ...stateGauges("ca", ca),
  ];
}
