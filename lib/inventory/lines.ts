/** The plainest inventory: on each line an id, or a name and an id. */
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { ID_HEADINGS, isAmong, NODE_ID, ownColumn } from "./headings.ts";
import { cellOf, type Entry, looksLikeKey, type Sheet, sheetOf } from "./row.ts";

const ID_ONLY = [NODE_ID];
const NAME_AND_ID = ["name", NODE_ID];

export function isBlankOrComment(line: string): boolean {
  return /^\s*(#|$)/.test(line);
}

/** One word, and not a marker such as `@revoked` or `//`. */
export function looksLikeName(text: string): boolean {
  return /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@-]*$/u.test(text);
}

export function parseLines(lines: readonly string[]): Sheet {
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
      entries.push({ place, headings: NAME_AND_ID, cells: [name, id] });
    } else if (isFirst && /[,;\t]/.test(text)) {
      throw malformed("no header row has a node_id column; add one, such as: node_id,name,expires");
    } else {
      entries.push({ place, headings: ID_ONLY, cells: [cellOf(text.replace(/^"(.*)"$/, "$1"))] });
    }
    checkLimit("or more rows", entries.length, LIMITS.inventoryRows);
  }
  return sheetOf("one node a line", entries);
}
