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
const UNIT_WORD = /(?<=\d) ?(years?|weeks?|days?|hours?|min(ute)?s?|sec(ond)?s?)\b ?/gi;
const YEAR_LAST = /^(\d\d?)([./-])(\d\d?)\2(\d{4})\b/;
const WEEKDAY = /^(MON|TUES?|WED(NES)?|THU(RS)?|FRI|SAT(UR)?|SUN)(DAY)?,? /;
const MONTHS =
  "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
    .split(" ");
/** Dates in capitals, with single spaces. The last is as `openssl x509` and `date` print one. */
const DATES = [
  /^(?<year>\d{4})([./-])(?<month>\d\d?|[A-Z]+)\2(?<day>\d\d?)(?:[T ](?<clock>.+))?$/,
  /^(?<day>\d\d?)(?:ST|ND|RD|TH|\.)?[ /-]?(?<month>[A-Z]+)[.,]?[ /-]?(?<year>\d{4})(?:,? (?<clock>.+))?$/,
  /^(?<month>[A-Z]+)\.?[ /-](?<day>\d\d?)(?:ST|ND|RD|TH)?,?[ /-](?<year>\d{4})(?:,? (?<clock>.+))?$/,
  /^(?<month>[A-Z]+) (?<day>\d\d?) (?<clock>[\d:]+(?: \S+)?) (?<year>\d{4})(?<zone> \S+)?$/,
];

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
  const short = text.replace(UNIT_WORD, (_, word) => word[0].toLowerCase());
  // A capital M could mean months; other capitals are harmless.
  const match = short === "" || short.includes("M") ? null : DURATION.exec(short.toLowerCase());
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
  const time = tryRfc3339(respell(text));
  if (time !== undefined && time >= 0) return () => time;
  throw usage(`${quote(text)} ${whyNotATime(text)}`);
}

/** What comes first in a date such as `31/01/2030`; undefined if it is no date of that shape. */
export function dateOrderOf(text: string): "day" | "month" | "either" | undefined {
  const match = YEAR_LAST.exec(text);
  if (!match) return undefined;
  return Number(match[1]) > 12 ? "day" : Number(match[3]) > 12 ? "month" : "either";
}

export function yearFirst(text: string, order: "day" | "month"): string {
  return text.replace(YEAR_LAST, order === "day" ? "$4-$3-$1" : "$4-$1-$3");
}

function isAmbiguousDate(text: string): boolean {
  const match = YEAR_LAST.exec(text);
  if (!match) return /^\d\d?[ ./-](\d\d?|[a-z]{3})[ ./-]\d\d?$/i.test(text);
  return dateOrderOf(text) === "either" && Number(match[1]) !== Number(match[3]);
}

/** RFC 3339 for a time with one meaning, as people and other tools write it. It is not checked. */
function respell(typed: string): string {
  if (isAmbiguousDate(typed)) return "";
  const text = yearFirst(typed, dateOrderOf(typed) === "day" ? "day" : "month")
    .toUpperCase().replace(/\s+/g, " ").replace(WEEKDAY, "");
  const parts = DATES.map((pattern) => pattern.exec(text)?.groups).find(Boolean);
  if (!parts) return "";
  const { year, month, day, clock = "00:00", zone = "" } = parts;
  const number = Number(month) ||
    MONTHS.findIndex((name) => month.length >= 3 && name.startsWith(month)) + 1;
  const date = `${year}-${String(number).padStart(2, "0")}-${day.padStart(2, "0")}`;
  return `${date}T${respellClock(clock + zone)}`;
}

function respellClock(clock: string): string {
  // A spreadsheet or a database writes a plain date with a midnight that has no zone.
  if (/^0?0:00(:00(\.0+)?)?$/.test(clock)) return "00:00:00Z";
  return clock.replace(/ ?(\+0000 )?(UTC|GMT)$/, "Z").replace(/ (?=[+-])/, "")
    .replace(/^\d\d:\d\d(?=Z|[+-]\d\d:)/, "$&:00")
    // `date +%z` gives +0130, and PostgreSQL gives +01.
    .replace(/([+-]\d\d)(\d\d)?$/, (_, hours, minutes = "00") => `${hours}:${minutes}`);
}

function whyNotATime(text: string): string {
  if (/^\d+$/.test(text)) return "is ambiguous; add a unit (30d, 12h) or write YYYY-MM-DD";
  if (isAmbiguousDate(text)) return "is an ambiguous date; write it as YYYY-MM-DD";
  if (/T[\d:.]+( [AP]M)?$/.test(respell(text))) {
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
