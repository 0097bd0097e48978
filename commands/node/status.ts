import { command } from "../../lib/cli/command.ts";
import { columns } from "../../lib/cli/layout.ts";
import { exposition, type Gauge, gauge } from "../../lib/cli/prometheus.ts";
import { at, keys, time, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { TrustError } from "../../lib/errors.ts";
import { formatMetadata } from "../../lib/formats/metadata.ts";
import { formatTime } from "../../lib/formats/time.ts";
import { ownKeyPath } from "../../lib/node/key_pair.ts";
import type { TlsState } from "../../lib/node/tls.ts";
import { dirname } from "../../lib/store/paths.ts";
import { comingEnds, signerReminder } from "../../lib/trust/ends.ts";
import { type NodeStatus, nodeStatus } from "../../lib/verify/node_status.ts";
import {
  listRow,
  prometheus,
  rootRows,
  stateGauges,
  stateView,
  untilWithTimeLeft,
} from "../status_views.ts";
import { certificateView } from "../views.ts";
import { tlsView } from "./tls_view.ts";

export const status = command({
  brief: "Show what this node has installed, and what ends when",
  details: "It exits 1 if peers would refuse this node's certificate, or if one of its files is " +
    "behind the installed bundle. With --prometheus that is a metric instead, unless --warn is given too.",
  examples: ["trustctl node status --keys /etc/cluster --warn 30d"],
  flags: {
    warn: time("Exit 1 if the certificate, the list or the signing key ends by this time"),
    prometheus,
    at,
    keys,
  },
  async run(flags, _, operator) {
    const now = timeOfCheck(flags.at);
    const status = await nodeStatus(dirname(ownKeyPath(flags.keys)), now, operator);
    const { node, chain, line, certificate, tls } = status;
    const fault = faultOf(status);
    const isOnlyMetrics = flags.prometheus && !flags.warn;
    const expiring = fault || !flags.warn ? undefined : alarm(status, flags.warn(now));
    const refusal = isOnlyMetrics ? undefined : fault ?? expiring;
    const reminder = signerReminder(status, now);
    if (reminder && !refusal?.message.includes(reminder)) operator.warn(reminder);
    const json = {
      ...certificate && certificateView(certificate),
      node_id: node,
      status: fault?.reason ?? "valid",
      valid_until: certificate?.validUntil ?? null,
      ca: chain.trustedKey,
      signer: chain.newest.publicKey,
      ...stateView(status, now),
      tls: tls ? tlsView(tls) : null,
      log: line ? { entries: line.seq, head: line.hash, time: line.time } : null,
    };
    return flags.prometheus
      ? { json, refusal, bytes: exposition(gauges(status)) }
      : { json, refusal, lines: summary(status, now) };
  },
});

function faultOf({ verdict, fileFault }: NodeStatus): TrustError | undefined {
  return verdict instanceof TrustError ? verdict : fileFault;
}

function alarm(status: NodeStatus, deadline: number): TrustError | undefined {
  const end = status.certificate!.validUntil;
  const own = end <= deadline ? [`the certificate ends at ${formatTime(end)}`] : [];
  const tlsEnd = status.tls?.validUntil ?? end;
  if (tlsEnd < end && tlsEnd <= deadline) {
    own.push(`TLS admits this node until ${formatTime(tlsEnd)}`);
  }
  const messages = [...own, ...comingEnds(status, deadline)];
  return messages.length > 0 ? new TrustError("expiring", messages.join("; ")) : undefined;
}

function summary(status: NodeStatus, now: number): string[] {
  const { node, chain, line, certificate, tls } = status;
  return columns([
    ["node:", node],
    ["status:", faultOf(status)?.reason ?? "valid"],
    ["certificate:", certificate ? untilWithTimeLeft(certificate.validUntil, now) : "none"],
    ["metadata:", certificate && formatMetadata(certificate.metadata) || "-"],
    ["signing key:", chain.newest.publicKey],
    ...rootRows(status, now),
    listRow(status, now),
    ...tls ? tlsRows(tls, now) : [],
    ["bundle:", line ? `of ${formatTime(line.time)}, at log entry ${line.seq}` : "none"],
    ...line ? [["log head:", line.hash]] : [],
  ]);
}

function tlsRows({ directory, validUntil, oldKeys }: TlsState, now: number): string[][] {
  return [
    ["TLS files:", directory],
    ["TLS:", validUntil === undefined ? "no certificate" : untilWithTimeLeft(validUntil, now)],
    ...oldKeys.map((
      { key, endsAt },
    ) => ["TLS, old key:", `${key.slice(0, 8)} ${untilWithTimeLeft(endsAt, now)}`]),
  ];
}

function gauges(status: NodeStatus): Gauge[] {
  const { node, chain, certificate, verdict, tls, fileFault } = status;
  const labels = { node_id: node, name: certificate?.metadata.get("name") ?? "" };
  const keys = { ca: chain.newest.publicKey, root: chain.root ?? "" };
  return [
    { name: "node_info", help: "This node and its CA.", samples: [[1, { ...labels, ...keys }]] },
    {
      name: "node_certificate_valid",
      help: "1 if peers would accept this node's certificate.",
      samples: [[Number(!(verdict instanceof TrustError)), labels]],
    },
    {
      name: "node_certificate_expiry_timestamp_seconds",
      help: "When this node stops, or stopped, being accepted; 0 with no certificate.",
      samples: [[certificate?.validUntil ?? 0, labels]],
    },
    gauge(
      "node_files_current",
      "1 if the node's files serve, and are the installed bundle's.",
      Number(!fileFault),
    ),
    gauge(
      "node_tls_expiry_timestamp_seconds",
      "When TLS stops, or stopped, admitting this node.",
      tls?.validUntil,
    ),
    ...stateGauges("node", status),
  ];
}
