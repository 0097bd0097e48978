import { type CaState, readCa } from "../../lib/ca/state.ts";
import { type CaStatus, caStatus } from "../../lib/ca/status.ts";
import { command, type Result } from "../../lib/cli/command.ts";
import { columns } from "../../lib/cli/layout.ts";
import { at, dir, time, timeOfCheck } from "../../lib/cli/shared_flags.ts";
import { fingerprint } from "../../lib/crypto/sha256.ts";
import { TrustError } from "../../lib/errors.ts";
import { formatDuration, formatTime } from "../../lib/formats/time.ts";
import { caRotationView, keyView } from "../views.ts";

const BAR_WIDTH = 40;
const MONTHS_SHOWN = 13;

export const status = command({
  brief: "Show the CA's key, list, counts and coming expiries on one screen",
  examples: ["trustctl ca status", "trustctl ca status --warn 30d"],
  flags: { warn: time("Exit 1 if a certificate or the list ends by this time"), at, dir },
  run(flags, _, operator) {
    const now = timeOfCheck(flags.at);
    return readCa(flags.dir, operator, async (ca): Promise<Result> => {
      const status = await caStatus(ca, now, flags.warn?.(now));
      const { warnings } = status;
      return {
        json: statusView(ca, status, now),
        lines: [...summary(ca, status, now), ...bars(status.endings)],
        refusal: warnings.length > 0 ? new TrustError("expiring", warnings.join("; ")) : undefined,
      };
    });
  },
});

function statusView(ca: CaState, status: CaStatus, now: number): Result["json"] {
  const { chain, head } = ca;
  const list = ca.list?.decoded;
  return {
    ...keyView(chain.newest.publicKey),
    private_key_state: status.privateKey,
    rotations: chain.rotations.map(caRotationView),
    crl: !list ? null : {
      sequence: list.sequence,
      issued_at: list.issuedAt,
      age_seconds: now - list.issuedAt,
      next_update: list.nextUpdate || null,
    },
    log: head ? { entries: head.seq, head: head.hash } : null,
    counts: status.counts,
    expiries_by_month: Object.fromEntries(status.endings),
  };
}

function summary(ca: CaState, status: CaStatus, now: number): string[] {
  const { chain, head } = ca;
  const list = ca.list?.decoded;
  const key = chain.newest.publicKey;
  const last = chain.rotations.at(-1);
  const grace = last && `, last at ${formatTime(last.rotatedAt)}; ` +
      (now < last.oldValidUntil
        ? `${formatDuration(last.oldValidUntil - now)} of grace left`
        : "grace over");
  const due = list?.nextUpdate ? `, stale from ${formatTime(list.nextUpdate)}` : "";
  return columns([
    ["key:", `${key} (ca.key: ${status.privateKey})`],
    ["fingerprint:", fingerprint(key)],
    ["rotations:", `${chain.rotations.length}${grace ?? ""}`],
    [
      "list:",
      list
        ? `number ${list.sequence}, ${formatDuration(Math.max(0, now - list.issuedAt))} old${due}`
        : "none",
    ],
    ["log head:", head ? `${head.hash} (entry ${head.seq})` : "none"],
    ["nodes:", Object.entries(status.counts).map(([name, count]) => `${count} ${name}`).join(", ")],
  ]);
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
