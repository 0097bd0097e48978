import { endsBy, Fleet, type Member, STATUSES } from "../../lib/ca/fleet.ts";
import { readCa } from "../../lib/ca/state.ts";
import { command } from "../../lib/cli/command.ts";
import { choice, pairs, toggle } from "../../lib/cli/flags.ts";
import { table, type View } from "../../lib/cli/layout.ts";
import { at, dir, time, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { reasonName } from "../../lib/formats/revocation.ts";
import { formatDuration } from "../../lib/formats/time.ts";

export const list = command({
  brief: "List the nodes, each with its newest certificate",
  details: "`retired` means not expired, but signed by a CA key whose grace period is over.",
  examples: ["trustctl ca list", "trustctl ca list --expiring 30d --meta role=edge --csv"],
  flags: {
    status: choice(STATUSES, "Only nodes in this state"),
    expiring: time("Only valid certificates that end by this time"),
    meta: pairs("Only nodes with this metadata"),
    csv: toggle("Print CSV, with a column for each metadata key"),
    at,
    dir,
  },
  async run({ status, expiring, meta, csv, ...flags }, _, operator) {
    const now = timeOfCheck(flags.at);
    const fleet = await readCa(flags.dir, operator, (ca) => Fleet.of(ca, now));
    const members = fleet.members.filter((member) =>
      (status === undefined || member.status === status) &&
      (expiring === undefined || endsBy(member, expiring(now))) &&
      [...meta].every(([key, value]) => member.issued?.metadata[key] === value)
    );
    if (members.length === 0) operator.note("No node matches.");
    const json = { count: members.length, nodes: members.map((member) => memberView(member, now)) };
    if (csv) return { json, bytes: (await import("./list_csv.ts")).listCsv(members, now) };
    const rows = members.map((member) => ({
      name: member.name,
      id: member.node,
      status: member.status,
      left: timeLeft(member, now),
    }));
    return { json, lines: table(rows) };
  },
});

function timeLeft({ status, validUntil }: Member, now: number): string | undefined {
  return status === "valid" ? formatDuration(validUntil - now) : undefined;
}

function memberView(member: Member, now: number): View {
  const { node, name, status, issued, validUntil, revocation } = member;
  return {
    node_id: node,
    name: name ?? null,
    status,
    expires_at: issued?.expires_at ?? null,
    valid_until: issued ? validUntil : null,
    seconds_left: status === "valid" ? validUntil - now : 0,
    metadata: issued?.metadata ?? {},
    revoked_at: revocation?.revokedAt ?? null,
    revocation_reason: revocation ? reasonName(revocation.reason) : null,
  };
}
