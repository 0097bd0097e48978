/** Text in a CSV cell, written so that neither a spreadsheet nor our reader changes it. */
import { escapeUnits, printable } from "../formats/text.ts";

/** What a spreadsheet would run as a formula, or turn into a number, a date or a truth value. */
const NOT_KEPT_AS_TEXT = /^\s*([=+\-@＝＋－＠']|[\d.,:/%\s-]+(e[+-]?\d+)?$|(true|false)$)/i;
const ESCAPE = /\\u([0-9a-f]{4})/g;

/** A leading apostrophe is the spreadsheet's own mark for "this is text". */
export function writeCell(text: string, startsRow: boolean): string {
  const isMarked = text === "" || NOT_KEPT_AS_TEXT.test(text) || startsRow && text[0] === "#";
  return isMarked ? `'${escape(text)}` : escape(text);
}

/** Undoes only what `writeCell` can have done, so `'tis` and `D:\u2020` stay as they are. */
export function readCell(cell: string): string {
  const isMarked = cell[0] === "'";
  if (!isMarked && !cell.includes("\\u")) return cell;
  const rest = unescape(cell.slice(1));
  return isMarked && writeCell(rest, true)[0] === "'" ? rest : unescape(cell);
}

/** Space at either end would be trimmed, and a backslash could pass for an escape. */
function escape(text: string): string {
  return printable(text.replace(/^\s|\s$|\\(?=u[0-9a-f]{4})/g, escapeUnits));
}

function unescape(cell: string): string {
  const text = cell.replace(ESCAPE, (_, unit) => String.fromCharCode(parseInt(unit, 16)));
  return escape(text) === cell ? text : cell;
}
