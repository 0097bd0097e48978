/** An offline box has no time server, so its clock is compared with what the CA has signed. */
import { TrustError } from "../../errors.ts";
import { DAY, formatDuration, formatTime, isAhead } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import type { Chain } from "../../trust/chain.ts";
import type { CaState } from "./state.ts";

/** A CA that renews once a year stays below this. */
const SUSPECT_JUMP = 400 * DAY;

export interface Timestamp {
  readonly time: number;
  /** What bears it, for a message. */
  readonly what: string;
}

export function latestOf(timestamps: readonly Timestamp[]): Timestamp | undefined {
  return timestamps.toSorted((a, b) => b.time - a.time).at(0);
}

/** Only the last record counts, so that a new one can correct a date from a wrong clock. */
export function chainTimestamps({ steps }: Chain): Timestamp[] {
  return steps.slice(-1).map(({ rotatedAt }) => ({ time: rotatedAt, what: "the last rotation" }));
}

/** The log's last entry. With no log, the chain, and the list unless a thief may have dated it. */
export function lastTimestamp(
  { line, chain, found, paths }: CaState,
  isAfterTheft = false,
): Timestamp | undefined {
  if (line) return { time: line.time, what: "the log's last entry" };
  const list = isAfterTheft ? undefined : found.newerList?.decoded;
  return latestOf([
    ...chainTimestamps(chain),
    ...list ? [{ time: list.issuedAt, what: paths.list }] : [],
  ]);
}

export function isBehind(ca: CaState, last = lastTimestamp(ca)): boolean {
  return last !== undefined && isAhead(last.time, ca.now);
}

function describeGap({ now }: CaState, { time, what }: Timestamp): string {
  const gap = `${formatDuration(Math.abs(now - time))} ${now < time ? "before" : "after"}`;
  return `the clock says ${formatTime(now)}, ${gap} ${what} (${formatTime(time)})`;
}

export function warnOfClock(ca: CaState, operator: Operator, last: Timestamp | undefined): void {
  if (last && (ca.now > last.time + SUSPECT_JUMP || isBehind(ca, last))) {
    operator.warn(`${describeGap(ca, last)}; check that it is right`);
  }
}

export function checkClock(ca: CaState, operator: Operator, last: Timestamp | undefined): void {
  if (!last || !isBehind(ca, last) || operator.trustsClock) {
    return warnOfClock(ca, operator, last);
  }
  const advice = "set the clock, or pass --trust-clock if it is that time which was wrong";
  throw new TrustError("clock_behind", `${describeGap(ca, last)}; ${advice}`);
}

/** A bundle has the certificates that hold at the line's time, which may be none if that is wrong. */
export function checkLineIsPast(ca: CaState): void {
  if (!isBehind(ca)) return;
  const advice =
    "set the clock, or if that entry's time was wrong, run `trustctl crl build --trust-clock`";
  throw new TrustError("clock_behind", `${describeGap(ca, lastTimestamp(ca)!)}; ${advice}`);
}
