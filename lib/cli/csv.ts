import { stringify } from "csv-stringify/sync";
import { utf8 } from "../formats/bytes.ts";
import { writeCell } from "../inventory/cell_text.ts";

/** An undefined cell is left blank, which is not the same as empty text. */
export function toCsv(rows: readonly (readonly (string | undefined)[])[]): Uint8Array {
  const cells = rows.map((row) =>
    row.map((text, at) => text === undefined ? "" : writeCell(text, at === 0))
  );
  // Where the list separator is a semicolon, an unquoted one would start a new cell.
  return utf8(stringify(cells, { quoted_match: ";" }));
}
