import type { PublicKey } from "../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../errors.ts";
import { plural } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import { readKeyMaterial } from "../../keys/files/read.ts";
import { keyWithHint } from "../../trust/chain.ts";
import { comingEnds } from "../../trust/ends.ts";
import { unlogged } from "./findings.ts";
import { endsBy, type Member, type Status, withFleet } from "./fleet.ts";
import { type CaState, hasTls } from "./state.ts";

export interface CaStatus {
  readonly privateKey: "plain" | "sealed" | "absent";
  readonly members: readonly Member[];
  readonly counts: Readonly<Record<Status, number>>;
  /** Valid certificates by the month (`YYYY-MM`) in which they end, ascending. */
  readonly endings: readonly (readonly [string, number])[];
  /** Where the public files contradict the log. */
  readonly contradictions: readonly TrustError[];
  /** Only with TLS: the retired keys that it still admits. */
  readonly tlsOldKeys?: readonly { readonly key: PublicKey; readonly endsAt: number }[];
}

export async function caStatus(ca: CaState, now: number): Promise<CaStatus> {
  const whole = await withFleet(ca, now);
  const { members } = whole.fleet;
  const tls = hasTls(ca) ? await import("../tls/export.ts") : undefined;
  const counts = { valid: 0, expired: 0, retired: 0, revoked: 0 };
  for (const { status } of members) counts[status]++;
  const key = await attempt(() => readKeyMaterial(ca.paths.key));
  const advice = "the next signing command, such as `trustctl crl build`, rebuilds it";
  const outOfDate = ca.found.outOfDate.map((path) =>
    new TrustError("problems_found", `${path} is lost, damaged or older than the log; ${advice}`)
  );
  return {
    privateKey: key instanceof TrustError ? "absent" : key.type === "sealed" ? "sealed" : "plain",
    members,
    counts,
    endings: byMonth(members),
    contradictions: [...unlogged(ca), ...outOfDate],
    tlsOldKeys: tls?.oldKeysOf(whole, now),
  };
}

function byMonth(members: readonly Member[]): [string, number][] {
  const byEnd = new Map<number, number>();
  for (const { status, validUntil } of members) {
    if (status === "valid") byEnd.set(validUntil, (byEnd.get(validUntil) ?? 0) + 1);
  }
  const counts = new Map<string, number>();
  // A batch shares one expiry, so most times need no formatting.
  for (const [time, count] of byEnd) {
    const month = formatTime(time).slice(0, 7);
    counts.set(month, (counts.get(month) ?? 0) + count);
  }
  return [...counts].sort(([a], [b]) => a < b ? -1 : 1);
}

/** What needs the operator before the deadline. */
export function endingBy(ca: CaState, status: CaStatus, deadline: number): string[] {
  // TLS can stop admitting an old key's certificates before its grace ends.
  const lasting = new Set(
    status.tlsOldKeys?.flatMap(({ key, endsAt }) => endsAt > deadline ? key : []),
  );
  const endsForTls = ({ status: own, certificate }: Member): boolean => {
    const issuer = status.tlsOldKeys && own === "valid" &&
      keyWithHint(ca.chain, certificate!.issuer);
    return !!issuer && issuer !== ca.chain.newest && !lasting.has(issuer.publicKey);
  };
  const ending =
    status.members.filter((member) => endsBy(member, deadline) || endsForTls(member)).length;
  const certificates = `${plural(ending, "certificate")} will end by ${formatTime(deadline)}`;
  return [...ending > 0 ? [`${certificates} (\`ca apply\`)`] : [], ...comingEnds(ca, deadline)];
}
