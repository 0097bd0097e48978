/** Reads an inventory. Its content tells the format, so that stdin works like any file. */
import { malformed, usage } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { quote, splitLines, tryDecodeText } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { type ColumnOptions, type Inventory, toInventory } from "./columns.ts";
import { ID_HEADINGS, isAmong, NODE_ID, ownColumn } from "./headings.ts";
import { cellFrom, type Entry, entryOf, type Sheet, sheetOf } from "./row.ts";
import { isBlankOrComment, looksLikeKey, looksLikeName } from "./row.ts";
import { findHeader, parseTable } from "./table.ts";

const MAX_LINES = 10 * LIMITS.inventoryRows;
const SECTION = /^\[[^\s"'[\]{},:]+(:\w+)?\]\s*(#.*)?$/;
const TOML_START = /^(\[\[.*\]\]|([\w.-]+|"[^"]*")\s*=\s*["'[{])/;
const TOML_PAIR = /^([\w.-]+|"[^"]*"|'[^']*')\s*=/;
const YAML_START = /^(---|%YAML|-(\s|$)|([\w.@-]+|"[^"]*"|'[^']*')\s*:(\s|$))/;
const HOST_WITH_ID = /\s(node_?id|id|pub(lic)?_?key)=/i;

type Format = "json" | "jsonLines" | "toml" | "yaml" | "ini" | "lines";

export async function parseInventory(
  bytes: Uint8Array,
  options: ColumnOptions & { readonly encoding?: string } = {},
): Promise<Inventory> {
  const { text, warning } = decode(bytes, options.encoding);
  // Blank lines count too, or a file of nothing else could fill the memory.
  const lines = text.split(text.includes("\r") ? /\r\n|\r|\n/ : "\n", MAX_LINES + 1);
  checkLimit("or more lines", lines.length, MAX_LINES);
  checkLimit("cells", countSeparators(text), LIMITS.values);
  const marked = markedFormat(lines);
  const header = marked ? undefined : findHeader(lines);
  const sheet = header
    ? parseTable(lines, header, options.toRevoke)
    : await parseSheet(marked ?? unmarkedFormat(lines), text, lines);
  const warnings = (): string[] => [...warning ? [warning] : [], ...sheet.warnings?.() ?? []];
  return toInventory({ ...sheet, warnings }, options);
}

/** The lines that are not blank or comments. Ansible's INI has comments with `;` as well. */
function opening(lines: readonly string[]): Iterator<string> & Iterable<string> {
  return lines.values().filter((line) => !isBlankOrComment(line) && !/^\s*;[^;]*$/.test(line))
    .map((line) => line.trim());
}

/** The formats whose first line cannot be the title of a table. */
function markedFormat(lines: readonly string[]): Format | undefined {
  const [first = "", second = ""] = opening(lines);
  if (TOML_START.test(first)) return "toml";
  if (SECTION.test(first)) return !first.includes(":") && TOML_PAIR.test(second) ? "toml" : "ini";
  if (first.startsWith("{") && first.endsWith("}") && second.startsWith("{")) return "jsonLines";
  return /^[[{]/.test(first) ? "json" : undefined;
}

function unmarkedFormat(lines: readonly string[]): Format {
  const [first = ""] = opening(lines);
  if (YAML_START.test(first)) return "yaml";
  const isIni = (line: string): boolean =>
    SECTION.test(line.trim()) || HOST_WITH_ID.test(line.split("#", 1)[0]) && !/\sAAAA/.test(line);
  return lines.some(isIni) ? "ini" : "lines";
}

/** Each parser is loaded only for a file that needs it. */
async function parseSheet(format: Format, text: string, lines: readonly string[]): Promise<Sheet> {
  if (format === "lines") return parseLines(lines);
  if (format === "ini") return (await import("./ansible.ts")).parseAnsibleIni(lines);
  const { documentSheet, parseJsonLines, parseSpelledJson } = await import("./structured.ts");
  if (format === "jsonLines") return parseJsonLines(lines);
  if (format === "json") return documentSheet("JSON", parseSpelledJson(text));
  if (format === "yaml") return documentSheet("YAML", (await import("./yaml.ts")).parseYaml(text));
  return documentSheet("TOML", (await import("../formats/toml.ts")).parseToml(text));
}

/** An upper bound on the cells in any format, found before a parser allocates them. */
function countSeparators(text: string): number {
  let count = 0;
  for (const separator of text.length < LIMITS.values ? "" : ",;\t|=") {
    for (let at = -1; (at = text.indexOf(separator, at + 1)) !== -1;) count++;
  }
  return count;
}

/** The plainest inventory: on each line an id, or a name and an id. */
function parseLines(lines: readonly string[]): Sheet {
  const entries: Entry[] = [];
  for (const [index, line] of lines.entries()) {
    if (isBlankOrComment(line)) continue;
    const place = `line ${index + 1}`;
    const text = line.replace(/\s#.*/, "").trim();
    const [name, id = "", more] = text.split(/\s+/, 3);
    const isPair = id !== "" && more === undefined && looksLikeName(name);
    const isFirst = entries.length === 0;
    if (isPair && isFirst && ownColumn(name) === "name" && isAmong(ID_HEADINGS, id)) continue;
    if (isPair && looksLikeKey(id) && !looksLikeKey(name)) {
      entries.push(entryOf(place, [["name", name], [NODE_ID, id]]));
    } else if (isFirst && /[,;\t]/.test(text)) {
      throw malformed("no header row has a node_id column; add one, such as: node_id,name,expires");
    } else {
      entries.push(entryOf(place, [[NODE_ID, cellFrom(text.replace(/^"(.*)"$/, "$1"))]]));
    }
    checkLimit("or more rows", entries.length, LIMITS.inventoryRows);
  }
  return sheetOf("one node a line", entries);
}

/** The warning is set when the file is not Unicode and its code page had to be assumed. */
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
