/** Reads an inventory. Its content tells the format, so that stdin works like any file. */
import { malformed, usage } from "../../errors.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import { hex } from "../bytes.ts";
import { quote, splitLines, tryDecodeText } from "../text.ts";
import { NODE_ID, type Row, toRow } from "./row.ts";
import { parseJsonInventory, parseTomlInventory } from "./structured.ts";
import { findHeader, parseTable } from "./table.ts";

const MAX_LINES = 10 * LIMITS.inventoryRows;

export interface Inventory {
  readonly rows: readonly Row[];
  /** Set when the file is not Unicode and its code page had to be assumed. */
  readonly warning?: string;
}

export function parseInventory(bytes: Uint8Array, encoding?: string): Inventory {
  const { text, warning } = decode(bytes, encoding);
  const rows = parseRows(text);
  if (rows.length === 0) throw malformed("it lists no node");
  checkLimit("rows", rows.length, LIMITS.inventoryRows);
  return { rows, warning };
}

function decode(bytes: Uint8Array, encoding?: string): { text: string; warning?: string } {
  const text = tryDecodeText(bytes, encoding);
  if (text !== undefined) return { text };
  if (encoding !== undefined) throw usage(`it cannot be read as ${quote(encoding)}`);
  const start = hex.encode(bytes.subarray(0, 4));
  if (start === "504b0304" || start === "d0cf11e0") {
    throw malformed("this is a spreadsheet or an archive; save the sheet as CSV");
  }
  const legacy = tryDecodeText(bytes, "windows-1252");
  if (legacy === undefined) throw malformed("not text; save it as UTF-8");
  const describe = (at: number): string => {
    const around = legacy.slice(Math.max(0, at - 8), at + 12).replace(/\s/g, " ");
    return `line ${splitLines(legacy.slice(0, at)).length} has ${quote(around)}`;
  };
  // Western text has its accented letters one or two at a time, and holds no UTF-8 sequence.
  const doubt = legacy.search(/[\u0080-\uffff]{3}|[\u0080-\u009f]|[\xc2-\xdf][\xa0-\xbf]/);
  if (doubt !== -1) {
    throw malformed(
      `its encoding is mixed or unknown (as Windows-1252, ${describe(doubt)}); ` +
        "save it as UTF-8, or pass --encoding",
    );
  }
  const sample = describe(legacy.search(/[\u0080-\uffff]/));
  return {
    text: legacy,
    warning: `read as Windows-1252; ${sample}. If that is wrong, pass --encoding`,
  };
}

function parseRows(text: string): Row[] {
  // Blank lines count too, or a file of nothing else could fill the memory.
  const lines = text.split(/\r\n|\r|\n/, MAX_LINES + 1);
  checkLimit("or more lines", lines.length, MAX_LINES);
  checkLimit("cells", countSeparators(text), LIMITS.values);
  const first = lines.find((line) => !isBlankOrComment(line))?.trim() ?? "";
  if (/^(\[\[.*\]\]|\[[a-z_][\w.-]*\]\s*(#.*)?$|[\w-]{1,32}\s*=\s*["'[{])/i.test(first)) {
    return parseTomlInventory(text);
  }
  if (/^[[{]/.test(first)) return parseJsonInventory(text);
  const header = findHeader(lines);
  if (header) return parseTable(lines, header);
  if (/[,;\t]/.test(first)) {
    throw malformed("no header row has a node_id column; add one, such as: node_id,name,expires");
  }
  return lines.flatMap((line, index) => {
    const id = line.replace(/\s#.*/, "").trim().replace(/^"(.*)"$/, "$1");
    return isBlankOrComment(line) ? [] : [toRow(`line ${index + 1}`, [[NODE_ID, id]])];
  });
}

/** An upper bound on the cells in any format, found before a parser allocates them. */
function countSeparators(text: string): number {
  return text.length < LIMITS.values ? 0 : text.replace(/[^,;\t|=]+/g, "").length;
}

function isBlankOrComment(line: string): boolean {
  return /^\s*(#|$)/.test(line);
}
