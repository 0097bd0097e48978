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
