/** An offline box has no time server, so the dates in what the CA has signed are its witnesses. */
import { TrustError } from "../../errors.ts";
import { DAY, formatDuration, formatTime, isAhead } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import type { Chain } from "../../trust/chain.ts";
import type { CaState } from "./state.ts";

/** A CA that renews once a year stays below this. */
const SUSPECT_JUMP = 400 * DAY;

export interface Witness {
  readonly time: number;
  readonly what: string;
}

export function latestOf(witnesses: readonly Witness[]): Witness | undefined {
  return witnesses.toSorted((a, b) => b.time - a.time).at(0);
}

/** Only the last record counts, so that a new one can correct a date from a wrong clock. */
export function chainWitness({ steps }: Chain): Witness[] {
  return steps.slice(-1).map(({ rotatedAt }) => ({ time: rotatedAt, what: "the last rotation" }));
}

/** The log's last entry. With no log, the chain, and the list unless a thief may have dated it. */
export function ownWitness(
  { line, chain, found, paths }: CaState,
  isAfterTheft = false,
): Witness | undefined {
  if (line) return { time: line.time, what: "the log's last entry" };
  const list = isAfterTheft ? undefined : found.newerList?.decoded;
  return latestOf([
    ...chainWitness(chain),
    ...list ? [{ time: list.issuedAt, what: paths.list }] : [],
  ]);
}

export function isBehind(ca: CaState, witness = ownWitness(ca)): boolean {
  return witness !== undefined && isAhead(witness.time, ca.now);
}

function describeGap({ now }: CaState, { time, what }: Witness): string {
  const gap = `${formatDuration(Math.abs(now - time))} ${now < time ? "before" : "after"}`;
  return `the clock says ${formatTime(now)}, ${gap} ${what} (${formatTime(time)})`;
}

export function warnOfClock(ca: CaState, operator: Operator, witness: Witness | undefined): void {
  if (witness && (ca.now > witness.time + SUSPECT_JUMP || isBehind(ca, witness))) {
    operator.warn(`${describeGap(ca, witness)}; check that it is right`);
  }
}

export function checkClock(ca: CaState, operator: Operator, witness: Witness | undefined): void {
  if (!witness || !isBehind(ca, witness) || operator.trustsClock) {
    return warnOfClock(ca, operator, witness);
  }
  const advice = "set the clock, or pass --trust-clock if it is that time which was wrong";
  throw new TrustError("clock_behind", `${describeGap(ca, witness)}; ${advice}`);
}

/** A bundle has the certificates that hold at the line's time, which may be none if that is wrong. */
export function checkLineIsPast(ca: CaState): void {
  if (!isBehind(ca)) return;
  const advice =
    "set the clock, or if that entry's time was wrong, run `trustctl crl build --trust-clock`";
  throw new TrustError("clock_behind", `${describeGap(ca, ownWitness(ca)!)}; ${advice}`);
}
