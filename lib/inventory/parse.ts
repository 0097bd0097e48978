/** Reads an inventory. Its content tells the format, so that stdin works like any file. */
import { checkLimit, LIMITS } from "../limits.ts";
import { decodeInventory } from "./decode.ts";
import { findHeader } from "./header.ts";
import { type Inventory, type Reading, refuseIfEmpty, toInventory } from "./inventory.ts";
import { isBlankOrComment, parseLines } from "./lines.ts";
import type { Sheet } from "./row.ts";
import { parseTable } from "./table.ts";

const MAX_LINES = 10 * LIMITS.inventoryRows;

const SECTION = /^\[[^\s"'[\]{},:]+(:\w+)?\]\s*(#.*)?$/;
const TOML_START = /^(\[\[.*\]\]|([\w.-]+|"[^"]*")\s*=\s*["'[{])/;
const TOML_PAIR = /^([\w.-]+|"[^"]*"|'[^']*')\s*=/;
const YAML_START = /^(---|%YAML|-(\s|$)|([\w.@-]+|"[^"]*"|'[^']*')\s*:(\s|$))/;
const HOST_WITH_ID = /\s(node_?id|id|pub(lic)?_?key)=/i;

type Format = "json" | "jsonLines" | "toml" | "yaml" | "ini" | "lines";

export async function parseInventory(
  bytes: Uint8Array,
  reading: Reading & { readonly encoding?: string } = {},
): Promise<Inventory> {
  const { text, warning } = decodeInventory(bytes, reading.encoding);
  // Blank lines count too, or a file of nothing else could fill the memory.
  const lines = text.split(text.includes("\r") ? /\r\n|\r|\n/ : "\n", MAX_LINES + 1);
  checkLimit("or more lines", lines.length, MAX_LINES);
  checkLimit("cells", countSeparators(text), LIMITS.values);
  const marked = markedFormat(lines);
  const header = marked ? undefined : findHeader(lines);
  const inventory = header
    ? parseTable(lines, header, reading)
    : toInventory(await parseSheet(marked ?? unmarkedFormat(lines), text, lines), reading);
  const warnings = warning ? [warning, ...inventory.warnings] : inventory.warnings;
  return refuseIfEmpty({ ...inventory, warnings });
}

/** The first lines that say anything. Ansible's INI has comments with `;` as well. */
function opening(lines: readonly string[]): Iterator<string> & Iterable<string> {
  return lines.values().filter((line) => !isBlankOrComment(line) && !/^\s*;[^;]*$/.test(line))
    .map((line) => line.trim());
}

/** The formats whose first line cannot be the title of a table. */
function markedFormat(lines: readonly string[]): Format | undefined {
  const [first = "", second = ""] = opening(lines);
  if (TOML_START.test(first)) return "toml";
  if (SECTION.test(first)) {
    const isToml = !first.includes(":") && TOML_PAIR.test(second);
    return isToml ? "toml" : "ini";
  }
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
  if (format === "ini") return (await import("./ansible_ini.ts")).parseAnsibleIni(lines);
  const { documentSheet, parseJsonLines, parseSpelledJson } = await import("./structured.ts");
  switch (format) {
    case "json":
      return documentSheet("JSON", parseSpelledJson(text));
    case "jsonLines":
      return parseJsonLines(lines);
    case "toml":
      return documentSheet("TOML", (await import("../formats/toml.ts")).parseToml(text));
    case "yaml":
      return documentSheet("YAML", (await import("./yaml.ts")).parseYaml(text));
  }
}

/** An upper bound on the cells in any format, found before a parser allocates them. */
function countSeparators(text: string): number {
  let count = 0;
  for (const separator of text.length < LIMITS.values ? "" : ",;\t|=") {
    for (let at = -1; (at = text.indexOf(separator, at + 1)) !== -1;) count++;
  }
  return count;
}
