import assert from "node:assert/strict";
import { formatDuration, formatTime, parseWhen } from "../../lib/formats/time.ts";

Deno.test("durations count from now, and dates are fixed", () => {
  const times = {
    "0": 1000,
    "45s": 1045,
    "90m": 6400,
    "12h": 44_200,
    "1d12h": 130_600,
    "2w": 1_210_600,
    "365D": 31_537_000,
    "1y": 31_537_000,
    "2027-01-15": 1_799_971_200,
    "2027-01-15T08:00:00Z": 1_800_000_000,
    "2027-01-15 09:30:00.999+01:30": 1_800_000_000,
    "2027-01-15T09:30:00+0130": 1_800_000_000,
    "2027-01-15 03:00:00-05": 1_800_000_000,
    "2028-02-29": 1_835_395_200,
  };
  for (const [text, expected] of Object.entries(times)) {
    assert.equal(parseWhen(text)(1000), expected, text);
  }
});

Deno.test("a date with one meaning is read however it is written", () => {
  const times = {
    1_799_971_200: "15/01/2027|1/15/2027|15.1.2027|15-01-2027|2027/01/15|2027.1.15|15 Jan 2027|" +
      "15-JAN-2027|Jan 15, 2027|Friday, January 15th, 2027|15. January 2027|2027-01-15 00:00:00",
    1_798_761_600: "01/01/2027",
    1_800_000_000: "Jan 15 08:00:00 2027 GMT|Fri Jan 15 08:00:00 UTC 2027|2027-01-15T08:00Z|" +
      "Fri, 15 Jan 2027 09:00:00 +0100|2027-01-15 08:00:00 +0000 UTC|15/01/2027 08:00 UTC",
    [90 * 86_400]: "90 days|12 Weeks 6 days",
  };
  for (const [expected, texts] of Object.entries(times)) {
    for (const text of texts.split("|")) assert.equal(parseWhen(text)(0), Number(expected), text);
  }
  for (const text of ["15-Jan-27", "15/01/27", "15/01/2027 08:00", "Jan 15 2027 8:00 PM"]) {
    assert.throws(() => parseWhen(text), /ambiguous/, text);
  }
  for (
    const text of ["31/02/2027", "13/13/2027", "15 Ju 2027", "Jan 15 08:00:00 EST 2027", "6 months"]
  ) {
    assert.throws(() => parseWhen(text), /not a time/, text);
  }
});

Deno.test("what is ambiguous or impossible is refused", () => {
  for (const text of ["365", "1800000000", "03/04/2027", "3.4.27", "2027-01-15T08:00:00"]) {
    assert.throws(() => parseWhen(text), /ambiguous/, text);
  }
  for (
    const text of [
      "",
      "6M",
      "1.5d",
      "-1d",
      "1h1d",
      "2027-02-29",
      "2027-01-15T24:00:00Z",
      "2027-01-15T08:00:00+130",
      "2027-01-15T08:00:00+2400",
      "2027-01-15T08:00-05",
      "9999999999y",
      "soon",
    ]
  ) {
    assert.throws(() => parseWhen(text), { reason: "usage" }, text);
  }
});

Deno.test("any stored time can be shown", () => {
  assert.equal(formatTime(4_000_000_000), "2096-10-02T07:06:40Z");
  assert.equal(formatTime(2 ** 53 - 1), "Unix time 9007199254740991");
  assert.deepEqual([0, 61, 86_400, 2_591_999].map(formatDuration), ["0s", "1m1s", "1d", "29d23h"]);
});
