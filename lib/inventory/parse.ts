/** Reads an inventory. Its content tells the format, so that stdin works like any file. */
import { about, attempt, malformed, refuseAll, TrustError, usage } from "../errors.ts";
import { hex, utf8 } from "../formats/bytes.ts";
import { quote, splitLines, tryDecodeText, withoutFence } from "../formats/text.ts";
import { pkcs10In } from "../keys/forms/parse.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { type ColumnOptions, type Inventory, toInventory } from "./columns.ts";
import { parseLines, SSH_LINE } from "./lines.ts";
import { isBlankOrComment, looksLikeKey, type Row, type Sheet } from "./row.ts";
import { findAlignedHeader, findHeader, parseTable } from "./table.ts";

const MAX_LINES = 10 * LIMITS.inventoryRows;
const SECTION = /^\[[^\s"'[\]{},:]+(:\w+)?\]\s*(#.*)?$/;
const TOML_START = /^(\[\[.*\]\]|([\w.-]+|"[^"]*")\s*=\s*["'[{])/;
const TOML_PAIR = /^([\w.-]+|"[^"]*"|'[^']*')\s*=/;
const YAML_START = /^(---(?!--BEGIN)|%YAML|-(\s|$)|([\p{L}\d_.@-]+|"[^"]*"|'[^']*')\s*:(\s|$))/u;
const JSON_START = /^(\{|\[\s*($|[[\]{"'“‘/#]))/;
const HOST_WITH_ID = /\s(node_?id|id|pub(lic)?_?key)=/i;
const HOST_WITH_VARIABLE = /^[^\s,;|=]+\s+\w+=/;
// deno-lint-ignore no-control-regex
const TERMINAL_COLOUR = /\x1b\[[\d;]{0,20}m/g;
const TITLE_LINES = 100;

type Format = "json" | "jsonLines" | "toml" | "yaml" | "ini" | "lines";

export async function parseInventory(
  bytes: Uint8Array,
  options: ColumnOptions & { readonly encoding?: string } = {},
): Promise<Inventory> {
  const decoded = decode(bytes, options.encoding);
  const text = withoutFence(decoded.text).replace(TERMINAL_COLOUR, "");
  // Blank lines count too, or a file of nothing else could fill the memory.
  const lines = text.split(text.includes("\r") ? /\r\n|\r|\n/ : "\n", MAX_LINES + 1);
  checkLimit("or more lines", lines.length, MAX_LINES);
  checkLimit("cells", countSeparators(text), LIMITS.values);
  const sheet = await readSheet(text, lines, options);
  const inventory = toInventory(withWarnings(sheet, decoded.warnings), options);
  return { ...inventory, rows: await withRequestedKeys(inventory.rows) };
}

/** A key's cell may hold a PKCS#10 request. Its signature is checked, and only its key is taken. */
async function withRequestedKeys(rows: readonly Row[]): Promise<Row[]> {
  const result = [...rows];
  const errors: TrustError[] = [];
  for (const [at, row] of rows.entries()) {
    if (!row.nodeId?.includes("CERTIFICATE REQUEST-----")) continue;
    const { verifyPkcs10 } = await import("../x509/request.ts");
    const key = await attempt(() =>
      about(row.place, () => {
        const request = pkcs10In(utf8(row.nodeId!));
        return request ? verifyPkcs10(request) : row.nodeId;
      })
    );
    if (key instanceof TrustError) errors.push(key);
    else result[at] = { ...row, nodeId: key };
  }
  refuseAll(errors, "nothing was done");
  return result;
}

async function readSheet(
  text: string,
  lines: readonly string[],
  { group, toRevoke }: ColumnOptions,
): Promise<Sheet> {
  const top = lines.slice(0, TITLE_LINES);
  const marked = markedFormat(lines);
  const header = marked ? undefined : findHeader(top);
  // A host's variable, such as `tags=a,id,b`, can pass for a header.
  if (header && !top.slice(0, header.index + 1).some(isCertainlyIni)) {
    return parseTable(lines, header, toRevoke);
  }
  const format = marked ?? unmarkedFormat(lines);
  if (format !== "lines") return await parseDocument(format, text, lines, group);
  refuseLateJson(top);
  const aligned = findAlignedHeader(top);
  return aligned ? parseTable(lines, aligned, toRevoke) : parseLines(lines);
}

function withWarnings(sheet: Sheet, warnings: readonly string[]): Sheet {
  return { ...sheet, warnings: () => [...warnings, ...sheet.warnings?.() ?? []] };
}

/** The lines that are not blank or comments. Ansible's INI has comments with `;` as well. */
function opening(lines: readonly string[]): Iterator<string> & Iterable<string> {
  return lines.values().filter((line) => !isBlankOrComment(line) && !/^\s*;[^;]*$/.test(line))
    .map((line) => line.trim());
}

/** The formats whose first line cannot be the title of a table. */
function markedFormat(lines: readonly string[]): Format | undefined {
  const [first = "", second = ""] = opening(lines);
  if (TOML_START.test(first) && !SSH_LINE.test(first)) return "toml";
  if (SECTION.test(first)) return !first.includes(":") && TOML_PAIR.test(second) ? "toml" : "ini";
  if (first.startsWith("{") && first.endsWith("}") && second.startsWith("{")) return "jsonLines";
  if (JSON_START.test(first)) return "json";
  const opensMap = /^(---|\S+:)(\s+[#&].*)?$/.test(first) && YAML_START.test(first);
  return opensMap && YAML_START.test(second) && /:(\s+[#&].*)?$/.test(second) ? "yaml" : undefined;
}

function isCertainlyIni(line: string): boolean {
  return HOST_WITH_VARIABLE.test(line) &&
      (/\sansible_\w+=/.test(line) || HOST_WITH_ID.test(line)) ||
    /^\[\S+:vars\]/.test(line);
}

function unmarkedFormat(lines: readonly string[]): Format {
  const [first = ""] = opening(lines);
  if (YAML_START.test(first)) return "yaml";
  const isIni = (line: string): boolean =>
    SECTION.test(line.trim()) ||
    HOST_WITH_ID.test(line.split("#", 1)[0]) && !/(^|\s)(ssh|ecdsa|sk)-\S+\s+AAAA/.test(line);
  return lines.some(isIni) ? "ini" : "lines";
}

/** A comment, or a tool's warning, often comes before the JSON that the tool printed. */
function refuseLateJson(top: readonly string[]): void {
  const start = top.findIndex((line) => /^(\[\s*)?(\{\s*("|$)|\[\s*("|$))/.test(line));
  const above = top.slice(0, Math.max(start, 0)).filter((line) => !isBlankOrComment(line));
  if (above.length === 0 || above.some(looksLikeKey)) return;
  throw malformed(`nearly JSON, but not valid JSON: remove what stands above line ${start + 1}`);
}

/** Each parser is loaded only for a file that needs it. */
async function parseDocument(
  format: Exclude<Format, "lines">,
  text: string,
  lines: readonly string[],
  groups?: readonly string[],
): Promise<Sheet> {
  if (format === "ini") {
    return (await import("./ansible_ini.ts")).parseAnsibleIni(lines).toSheet(groups);
  }
  const { documentSheet, parseJsonLines, parseSpelledJson } = await import("./structured.ts");
  if (format === "jsonLines") return parseJsonLines(lines);
  if (format === "json") return documentSheet("JSON", parseSpelledJson(text), groups);
  if (format === "toml") {
    return documentSheet("TOML", (await import("../formats/toml.ts")).parseTypedToml(text), groups);
  }
  const { document, warnings } = (await import("./yaml.ts")).parseYaml(text);
  return withWarnings(documentSheet("YAML", document, groups), warnings);
}

/** An upper bound on the cells in any format, found before a parser allocates them. */
function countSeparators(text: string): number {
  let count = 0;
  for (const separator of text.length < LIMITS.values ? "" : ",;\t|=") {
    for (let at = -1; (at = text.indexOf(separator, at + 1)) !== -1;) count++;
  }
  return count;
}

/** There is a warning if the file is not Unicode and its code page had to be assumed. */
function decode(bytes: Uint8Array, encoding?: string): { text: string; warnings: string[] } {
  const text = tryDecodeText(bytes, encoding);
  if (text !== undefined) return { text, warnings: [] };
  if (encoding !== undefined) throw usage(`it cannot be read as ${quote(encoding)}`);
  const start = hex.encode(bytes.subarray(0, 4));
  if (start === "504b0304" || start === "d0cf11e0") {
    throw malformed("this is a spreadsheet or an archive; save the sheet as CSV");
  }
  const legacy = tryDecodeText(bytes, "windows-1252");
  if (legacy === undefined) throw malformed("not text; save it as UTF-8");
  // Only the characters in doubt are shown, since they may be part of a password.
  const describe = (at: number): string => {
    const [sample] = /^[\u0080-\uffff]+/.exec(legacy.slice(at, at + 4))!;
    return `line ${splitLines(legacy.slice(0, at)).length} has ${quote(sample)}`;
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
    warnings: [`read as Windows-1252; ${sample}. If that is wrong, pass --encoding`],
  };
}
