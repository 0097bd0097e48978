/** An offline box has no time server. The log's last entry is the one witness that it has. */
import { TrustError } from "../../errors.ts";
import { DAY, formatDuration, formatTime, isAhead } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import type { CaState } from "./state.ts";

/** A CA that renews once a year stays below this. */
const SUSPECT_JUMP = 400 * DAY;

export function isBehind({ now, line }: CaState): boolean {
  return line !== undefined && isAhead(line.time, now);
}

function describeGap({ now, line }: CaState): string {
  const gap = `${formatDuration(Math.abs(now - line!.time))} ${
    now < line!.time ? "before" : "after"
  }`;
  const last = formatTime(line!.time);
  return `the clock says ${formatTime(now)}, ${gap} the log's last entry (${last})`;
}

export function warnOfClock(ca: CaState, operator: Operator): void {
  const hasJumped = ca.line !== undefined && ca.now > ca.line.time + SUSPECT_JUMP;
  if (hasJumped || isBehind(ca)) operator.warn(`${describeGap(ca)}; check that it is right`);
}

export function checkClock(ca: CaState, operator: Operator): void {
  if (!isBehind(ca) || operator.trustsClock) return warnOfClock(ca, operator);
  const advice = "set the clock, or pass --trust-clock if it is that entry's time that was wrong";
  throw new TrustError("clock_behind", `${describeGap(ca)}; ${advice}`);
}

/** A bundle has the certificates that hold at the line's time, which may be none if that is wrong. */
export function checkLineIsPast(ca: CaState): void {
  if (!isBehind(ca)) return;
  const advice =
    "set the clock, or if that entry's time was wrong, run `trustctl crl build --trust-clock`";
  throw new TrustError("clock_behind", `${describeGap(ca)}; ${advice}`);
}
