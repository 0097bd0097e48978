import { TrustError, usage } from "../errors.ts";
import { quote } from "./text.ts";

export const DAY = 86_400;
/** Two clocks that are both right enough may differ by this much. */
const CLOCK_SLACK = 300;
const UNITS = { y: 365 * DAY, w: 7 * DAY, d: DAY, h: 3600, m: 60, s: 1 };
/** 9999-12-31T23:59:59Z, the last time that RFC 3339 can write. */
export const LATEST = 253_402_300_799;

const DURATION = /^(?:(\d+)y)?(?:(\d+)w)?(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?$/;
const RFC_3339 = /^(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)$/;

/** A time as typed: fixed, or counted from a "now" that is supplied later. */
export type When = (now: number) => number;

export function currentTime(): number {
  return Math.floor(Date.now() / 1000);
}

/** Later than `now` by more than two right clocks can differ. */
export function isAhead(time: number, now: number): boolean {
  return time > now + CLOCK_SLACK;
}

export function futureTime(when: When, now: number): number {
  const time = when(now);
  if (time > now) return time;
  throw new TrustError(
    "expired",
    `${formatTime(time)} is in the past (the clock says ${formatTime(now)}); give a later time`,
  );
}

function tryDuration(text: string): number | undefined {
  if (text === "0") return 0;
  // A capital M could mean months; other capitals are harmless.
  const match = text === "" || text.includes("M") ? null : DURATION.exec(text.toLowerCase());
  if (!match) return undefined;
  const seconds = Object.values(UNITS)
    .reduce((sum, unit, index) => sum + unit * Number(match[index + 1] ?? 0), 0);
  if (seconds > 1000 * UNITS.y) throw usage(`${quote(text)} is more than 1000 years`);
  return seconds;
}

/** Seconds in `365d`, `1d12h` and the like. */
export function parseDuration(text: string): number {
  const seconds = tryDuration(text.trim());
  if (seconds !== undefined) return seconds;
  throw usage(`${quote(text)} is not a duration; write it like 90m, 12h, 30d, 2w or 1y`);
}

/** Unix seconds of a strict RFC 3339 time, fractions dropped; undefined if it is not one. */
export function tryRfc3339(text: string): number | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  const [, date, clock, zone] = match;
  const wall = Date.parse(`${date}T${clock}Z`);
  // Date.parse rolls 30 February over into March; a round trip catches that.
  if (Number.isNaN(wall) || formatTime(wall / 1000) !== `${date}T${clock}Z`) return undefined;
  return Date.parse(`${date}T${clock}${zone}`) / 1000;
}

export function parseWhen(typed: string): When {
  const text = typed.trim();
  const duration = tryDuration(text);
  if (duration !== undefined) return (now) => now + duration;
  const isDate = /^\d{4}-\d\d-\d\d$/.test(text);
  const time = tryRfc3339(isDate ? `${text}T00:00:00Z` : respell(text));
  if (time !== undefined && time >= 0) return () => time;
  throw usage(`${quote(text)} ${whyNotATime(text)}`);
}

/** RFC 3339 for what other tools print: `date +%z` gives +0130, and PostgreSQL gives +01. */
function respell(text: string): string {
  return text.toUpperCase().replace(" ", "T")
    .replace(/([+-]\d\d)(\d\d)?$/, (_, hours, minutes = "00") => `${hours}:${minutes}`);
}

function whyNotATime(text: string): string {
  if (/^\d+$/.test(text)) return "is ambiguous; add a unit (30d, 12h) or write YYYY-MM-DD";
  if (/^\d+[./-]\d+[./-]\d+$/.test(text) && !/^\d{4}-\d\d-\d\d$/.test(text)) {
    return "is an ambiguous date; write it as YYYY-MM-DD";
  }
  if (/^\d{4}-\d\d-\d\d[T ][\d:.]+$/i.test(text)) {
    return "is ambiguous without a time zone; write it like 2030-01-31T12:00:00Z";
  }
  return "is not a time; write a duration (30d, 1d12h), YYYY-MM-DD or an RFC 3339 time";
}

/** For a field that a program reads back. */
export function toRfc3339(seconds: number): string {
  if (seconds > LATEST) throw usage("that time is after the year 9999, where RFC 3339 ends");
  return new Date(seconds * 1000).toISOString().replace(".000Z", "Z");
}

/** For people. */
export function formatTime(seconds: number): string {
  return seconds > LATEST ? `Unix time ${seconds}` : toRfc3339(seconds);
}

/** The two largest units, such as `29d23h`. */
export function formatDuration(seconds: number): string {
  const parts = [
    [Math.floor(seconds / DAY), "d"],
    [Math.floor(seconds / 3600) % 24, "h"],
    [Math.floor(seconds / 60) % 60, "m"],
    [seconds % 60, "s"],
  ] as const;
  const first = parts.findIndex(([count]) => count > 0);
  if (first === -1) return "0s";
  return parts.slice(first, first + 2).filter(([count]) => count > 0)
    .map((part) => part.join("")).join("");
}
