import { malformed } from "../errors.ts";

/** The encoding that a byte-order mark, or the zero bytes of UTF-16, give away. */
function detectEncoding(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  if (first > 0 && second === 0) return "utf-16le";
  if (first === 0 && second > 0) return "utf-16be";
  return "utf-8";
}

/** The text of a file as an editor saved it, without its byte-order mark; undefined if not text. */
export function tryDecodeText(
  bytes: Uint8Array,
  encoding: string = detectEncoding(bytes),
): string | undefined {
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}

export function decodeText(bytes: Uint8Array): string {
  const text = tryDecodeText(bytes);
  if (text === undefined) throw malformed("not text; save it as UTF-8");
  return text;
}

export function splitLines(text: string): string[] {
  return text.split(/\r\n|\r|\n/);
}

/** Text as it was before it went into a Markdown code block. Its lines keep their numbers. */
export function withoutFence(text: string): string {
  const opening = /^(\s*)```[\w-]*[ \t]*(?=[\r\n])/.exec(text);
  if (!opening || !/[\r\n]```$/.test(text.trimEnd())) return text;
  return opening[1] + text.trimEnd().slice(opening[0].length, -3);
}

/** Splits `a, b,c`, dropping blanks. */
export function splitCommas(text: string): string[] {
  return text.split(",").map((item) => item.trim()).filter((item) => item !== "");
}

/** Every UTF-16 unit as JSON's `\uXXXX`. */
export function escapeUnits(text: string): string {
  return text.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Escapes control, direction-changing and invisible characters. Valid JSON stays valid. */
export function printable(text: string): string {
  return /[^ -~]/.test(text) ? text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, escapeUnits) : text;
}

/** Quotes a value for a message, cut short if it is long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 77)}...` : text);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** A secret from a file loses one final line end and nothing else. */
export function withoutLineEnd(bytes: Uint8Array): Uint8Array {
  return bytes.at(-1) !== 10 ? bytes : bytes.subarray(0, bytes.at(-2) === 13 ? -2 : -1);
}
