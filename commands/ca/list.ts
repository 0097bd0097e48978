import { describeOlder } from "../../lib/ca/issue/overlap.ts";
import { describeEnd } from "../../lib/ca/notices.ts";
import { type Ca, endsBy, type Member, STATUSES, withFleet } from "../../lib/ca/state/fleet.ts";
import { type LoggedCertificate, metadataOf } from "../../lib/ca/state/history.ts";
import { identify, readKnownNode } from "../../lib/ca/state/identify.ts";
import { readCa } from "../../lib/ca/state/open.ts";
import { command, onDemand } from "../../lib/cli/command.ts";
import { choice, pairs, toggle } from "../../lib/cli/flags.ts";
import { columns, longTable, type View } from "../../lib/cli/layout.ts";
import { at, dir, time, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { formatMetadata } from "../../lib/formats/metadata.ts";
import { reasonName } from "../../lib/formats/revocation.ts";
import { formatDuration, formatTime } from "../../lib/formats/time.ts";
import { warnOfSome } from "../../lib/operator.ts";
import type { Chain } from "../../lib/trust/chain.ts";
import { endCause, realEnd } from "../../lib/trust/ends.ts";
import { KNOWN_NODE } from "../views.ts";

export const list = command({
  brief: "List the nodes, or show one with its metadata",
  details: "`retired` means not expired, but signed by a key that has ended. An older " +
    "certificate that still holds gets a warning, and --meta and --status valid find it too.",
  args: [{ ...KNOWN_NODE, optional: true }],
  examples: [
    "trustctl ca list",
    "trustctl ca list web-1",
    "trustctl ca list --expiring 30d --meta role=edge --csv",
  ],
  flags: {
    status: choice(STATUSES, "Only nodes in this state"),
    expiring: time("Only valid certificates that end by this time"),
    meta: pairs("Only nodes with this metadata"),
    csv: toggle("Print CSV, with a column for each metadata key"),
    at,
    dir,
  },
  async run({ status, expiring, meta, csv, ...flags }, [named], operator) {
    const now = timeOfCheck(flags.at);
    const ca = await readCa(flags.dir, operator, (state) => withFleet(state, now));
    const { fleet, chain } = ca;
    const node = named === undefined ? undefined : await identify(ca, await readKnownNode(named));
    const candidates = node === undefined
      ? fleet.members
      : [fleet.get(node) ?? fleet.certified(node)];
    const deadline = expiring?.(now);
    const wanted = [...meta];
    const hasMeta = (certificate?: LoggedCertificate): boolean =>
      wanted.every(([key, value]) => certificate?.metadata[key] === value);
    const matchesNewest = (member: Member): boolean =>
      (status ?? member.status) === member.status && hasMeta(member.certificate) &&
      (deadline === undefined || endsBy(member, deadline));
    // Whoever asks who is an admin must find a key that can still get in as one.
    const matchesOlder = ({ older }: Member): boolean =>
      (status ?? "valid") === "valid" && deadline === undefined &&
      older.some(hasMeta);
    const members = candidates.filter((member) => matchesNewest(member) || matchesOlder(member));
    const warnings = members.filter(({ older }) => older.length > 0).flatMap((
      { node, name = node, older },
    ) => older.map((old) => `${name}: ${describeOlder(chain, old)}`));
    warnOfSome(warnings, operator);
    if (members.length === 0) operator.note("No node matches.");
    const json = (): View => ({
      count: members.length,
      nodes: members.map((member) => memberView(chain, member, now)),
    });
    if (csv) return { json: json(), bytes: (await import("./list_csv.ts")).listCsv(members, now) };
    if (node && members.length > 0) return { json: json(), lines: describeMember(ca, members[0]) };
    return onDemand(json, () => longTable(members, rowMaker(now)));
  },
});

function describeMember({ chain, list }: Ca, member: Member): string[] {
  const { node, status, certificate, revocation } = member;
  const due = list?.decoded.nextUpdate;
  return columns([
    ["id:", node],
    ["status:", status],
    ...revocation
      ? [["revoked:", `${formatTime(revocation.revokedAt)} (${reasonName(revocation.reason)})`]]
      : [],
    ...certificate ? [["expires:", formatTime(certificate.expiresAt)]] : [],
    ...certificate && !revocation ? [["valid until:", describeEnd(chain, certificate)]] : [],
    ...due ? [["list's next update:", formatTime(due)]] : [],
    ...certificate?.profile ? [["profile:", certificate.profile]] : [],
    ["metadata:", formatMetadata(metadataOf(certificate)) || "-"],
  ]);
}

function rowMaker(now: number): (member: Member) => View {
  // A batch shares one expiry, so most times need no formatting.
  const spans = new Map<number, string>();
  const timeLeft = (end: number): string =>
    spans.getOrInsertComputed(end, () => formatDuration(end - now));
  return ({ name, node, status, validUntil }) => (
    { name, id: node, status, left: status === "valid" ? timeLeft(validUntil) : undefined }
  );
}

function memberView(chain: Chain, member: Member, now: number): View {
  const { node, name, status, certificate, validUntil, revocation } = member;
  return {
    node_id: node,
    name: name ?? null,
    status,
    expires_at: certificate?.expiresAt ?? null,
    valid_until: certificate ? validUntil : null,
    end_cause: certificate ? endCause(chain, certificate) : null,
    seconds_left: status === "valid" ? validUntil - now : 0,
    metadata: certificate?.metadata ?? {},
    older_certificates: member.older.map((old) => (
      { expires_at: old.expiresAt, valid_until: realEnd(chain, old), metadata: old.metadata }
    )),
    revoked_at: revocation?.revokedAt ?? null,
    revocation_reason: revocation ? reasonName(revocation.reason) : null,
  };
}
