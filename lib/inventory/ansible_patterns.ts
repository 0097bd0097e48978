/** Host patterns such as `web[01:20].example.com:2222`. */
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { quote } from "../formats/text.ts";

const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const MAX_PATTERN_LENGTH = 255;
const WITH_PORT = [/^((?:[^:[\]]|\[[^\]:]*:[^\]]*\])+):\d+$/, /^\[(.+)\]:\d+$/];

export function expandHostPattern(pattern: string): string[] {
  checkLimit("characters in a host's name", pattern.length, MAX_PATTERN_LENGTH);
  // An IPv6 address in brackets has more colons than a range.
  const forms = /^\[[^\]]*(::|(:[^\]:]*){3})/.test(pattern) ? WITH_PORT.slice(1) : WITH_PORT;
  const host = forms.map((form) => form.exec(pattern)?.[1]).find(Boolean) ?? pattern;
  // The pieces alternate between plain text and the inside of a range.
  return host.split(/\[([^\]]*)\]/).reduce((names, piece, at) => {
    const endings = at % 2 === 0 ? [piece] : expandRange(piece);
    checkLimit("hosts", names.length * endings.length, LIMITS.inventoryRows);
    return names.flatMap((name) => endings.map((ending) => name + ending));
  }, [""]);
}

function expandRange(range: string): string[] {
  const match = /^(?:(\d{0,9}):(\d{1,9})|([a-z]):([a-z]))(?::([1-9]\d{0,8}))?$/i.exec(range) ?? [];
  const [, from = "", to, fromLetter, toLetter, step = "1"] = match;
  const [first, last] = fromLetter
    ? [LETTERS.indexOf(fromLetter), LETTERS.indexOf(toLetter)]
    : [Number(from), Number(to)];
  const width = /^0./.test(from) ? from.length : 0;
  if (!(first <= last) || width > 0 && width !== to.length) {
    throw malformed(`${quote(`[${range}]`)} is not a range such as [1:9], [01:20:2] or [a:f]`);
  }
  const length = Math.floor((last - first) / Number(step)) + 1;
  checkLimit("hosts", length, LIMITS.inventoryRows);
  return Array.from({ length }, (_, index) => first + index * Number(step))
    .map((value) => fromLetter ? LETTERS[value] : String(value).padStart(width, "0"));
}
