import { stringify } from "csv-stringify/sync";
import { utf8 } from "../formats/bytes.ts";
import { printable } from "../formats/text.ts";

/** What a spreadsheet would run as a formula, or turn into a number, a date or a truth value. */
const NOT_KEPT_AS_TEXT = /^\s*([=+\-@＝＋－＠']|[\d.,:/%\s-]+(e[+-]?\d+)?$|(true|false)$)/i;

/** A leading apostrophe is the spreadsheet's own mark for "this is text". */
export function toCsv(rows: readonly (readonly string[])[]): Uint8Array {
  const asText = (cell: string): string =>
    printable(NOT_KEPT_AS_TEXT.test(cell) ? `'${cell}` : cell);
  // Where the list separator is a semicolon, an unquoted one would start a new cell.
  return utf8(stringify(rows.map((row) => row.map(asText)), { quoted_match: ";" }));
}
