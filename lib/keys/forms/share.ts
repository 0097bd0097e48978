/** One Shamir share of a key as a printable sheet. */
import type { SharePoint } from "../../crypto/shamir.ts";
import { sha256Hex } from "../../crypto/sha256.ts";
import { about } from "../../errors.ts";
import { hex, utf8 } from "../../formats/bytes.ts";
import { unsupportedVersion } from "../../formats/fields.ts";
import { badWords, entropyOf, numberedWords, readWords } from "./words.ts";

export const SET_BYTES = 4;
export const TITLE = /trustctl\W{1,9}key\W{1,9}share/i;

export interface ShareHeader {
  /** Random, and the same on all shares of one split. */
  readonly set: string;
  readonly number: number;
  readonly count: number;
  readonly threshold: number;
  readonly fingerprint: string;
}

export type Share = ShareHeader & SharePoint;

function checksum({ set, number, count, threshold, fingerprint, x, y }: Share): string {
  const values = [1, set, number, count, threshold, fingerprint, x, hex.encode(y)];
  return sha256Hex(utf8(`trustctl-share ${values.join(" ")}`)).slice(0, 8);
}

export function encodeShare(share: Share): string {
  return [
    "trustctl key share, version 1",
    `Set:         ${share.set}`,
    `Share:       ${share.number} of ${share.count}`,
    `Threshold:   ${share.threshold}`,
    `Fingerprint: ${share.fingerprint.match(/.{8}/g)!.join(" ")}`,
    `Point:       ${share.x}`,
    "Words:",
    numberedWords(share.y),
    `Checksum:    ${checksum(share)}\n`,
  ].join("\n");
}

/** The same sheet within 80 columns: its fingerprint is in groups of 16 digits. */
export function narrowSheet(sheet: string): string {
  return sheet.replace(/ ([0-9a-f]{8}) ([0-9a-f]{8})/g, " $1$2");
}

/** The sheets in a text, which may hold several. None means that it is not shares. */
export function splitSheets(text: string): string[] {
  const sheets = text.split(TITLE).slice(1);
  return sheets.length === 0 && /threshold/i.test(text) ? [text] : sheets;
}

/** Reads a sheet in any case, spacing and line breaking. The labels are not BIP39 words. */
export async function decodeShare(sheet: string): Promise<Share> {
  const [head, words, tail, ...extra] = sheet.toLowerCase().split(/\b(?:words|checksum)\b/);
  if (tail === undefined || extra.length > 0) {
    throw badWords('a share needs one "Words:" line and one "Checksum:" line');
  }
  const compact = `${head} checksum ${tail}`.replace(/[^a-z0-9]/g, "");
  const field = (label: string, pattern: string): string[] => {
    const match = new RegExp(label.toLowerCase() + pattern).exec(compact);
    if (!match) throw badWords(`the "${label}:" line is missing or mistyped`);
    return match.slice(1);
  };
  const version = Number(/version\W*(\d+)/.exec(head)?.[1] ?? 1);
  if (version !== 1) throw unsupportedVersion(version);
  const [number, count] = field("Share", "(\\d+)of(\\d+)").map(Number);
  return await about(`share ${number}`, async () => {
    const header = {
      set: field("Set", "([0-9a-f]{8})")[0],
      number,
      count,
      threshold: Number(field("Threshold", "(\\d+)")[0]),
      fingerprint: field("Fingerprint", "([0-9a-f]{64})")[0],
      x: Number(field("Point", "(\\d+)")[0]),
    };
    const [expected] = field("Checksum", "([0-9a-f]{8})");
    const mismatch = "the checksum fails: a line above the words, or the checksum, is mistyped";
    const isRight = (y: Uint8Array): boolean => checksum({ ...header, y }) === expected;
    return { ...header, y: await entropyOf(readWords(words), { isRight, mismatch }) };
  });
}
