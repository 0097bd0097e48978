/** The shapes that an inventory takes in JSON, TOML and YAML. */
import { about, expected, malformed } from "../errors.ts";
import { Fields, isRecord } from "../formats/fields.ts";
import { parseJson } from "../formats/json.ts";
import { quote } from "../formats/text.ts";
import { LATEST, toRfc3339 } from "../formats/time.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { isAnsibleDump, isAnsibleTree, readAnsibleDump, readAnsibleTree } from "./ansible.ts";
import { headingFor, ID_HEADINGS, isAmong, letters, NODE_ID } from "./headings.ts";
import { cellFrom, type Entry, entryOf, faultyEntry, type Pair, pairsFrom } from "./row.ts";
import { isBlankOrComment, looksLikeKey, MAX_DEPTH, type Sheet, sheetOf } from "./row.ts";

/** `{"seed": KEY}` is one node with a secret field, not a map that names a node "seed". */
const SECRET_FIELD = /^(seed|(secret|priv|private)(key)?)$/;
const NOT_A_NODE = "expected an id, or an object with a node_id";
/** What is read of a node in `ca list --json`. An operator may add the last two. */
const LISTED_FIELDS = [NODE_ID, "status", "expires", "reason"];

const JSON_STRING = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?/g;
/** What keeps a text from being JSON. Each is looked for once the strings are emptied. */
const NEAR_MISSES: readonly (readonly [RegExp, string])[] = [
  [/,\s*[\]}]/, "a comma before a closing bracket"],
  [/\/[/*]|#/, "a comment"],
  [/['‘’“”]/, 'other quotes than "'],
  [/\b(NaN|Infinity|None|True|False|undefined)\b/, "a value that JSON does not have"],
  [/(?<=[\]}"]\s{0,99})[[{]|(?<=[\]}"\d]\s{0,99})"(?=")/, "two values with no comma between them"],
  [/\b(?!(true|false|null)\b)[a-z_]/i, "text that is not in quotes"],
];

/** A number keeps its spelling, so that version 1.10 does not become 1.1. */
export function parseSpelledJson(typed: string): unknown {
  // Python prints these floats as bare words, in variables that may well be left out.
  const text = typed.includes('"hostvars"')
    ? typed.replace(/ (NaN|-?Infinity)(?=,?$)/gm, ' "$1"')
    : typed;
  const spell = (_: string, value: unknown, at?: { source?: string }): unknown =>
    typeof value === "number" ? at?.source : value;
  try {
    return parseJson(text, spell, MAX_DEPTH);
  } catch (error) {
    const cause = expected(error).message.startsWith("not valid JSON") && whyNotJson(text);
    throw cause ? malformed(`nearly JSON, but not valid JSON: ${cause}`) : error;
  }
}

function whyNotJson(text: string): string | undefined {
  const bare = text.replace(JSON_STRING, '""');
  const [miss] = NEAR_MISSES.map(([pattern, what]) => ({ at: bare.search(pattern), what }))
    .filter(({ at }) => at !== -1).sort((a, b) => a.at - b.at);
  if (!miss) {
    const isOpen = bare.replace(/[^[{]/g, "").length > bare.replace(/[^\]}]/g, "").length;
    return isOpen ? "a bracket is not closed; was it cut short?" : undefined;
  }
  const line = bare.slice(0, miss.at).split("\n").length;
  return `${bare.includes("\n") ? `line ${line}` : "it"} has ${miss.what}`;
}

export function parseJsonLines(lines: readonly string[]): Sheet {
  const numbers = lines.flatMap((line, index) => isBlankOrComment(line) ? [] : [index + 1]);
  checkLimit("rows", numbers.length, LIMITS.inventoryRows);
  const nodes = numbers.map((n) => about(`line ${n}`, () => parseSpelledJson(lines[n - 1])));
  return listSheet("JSON Lines", nodes, (index) => `line ${numbers[index]}`);
}

export function documentSheet(form: string, document: unknown, groups?: readonly string[]): Sheet {
  if (!isRecord(document) || isNode(document)) return nodesSheet(form, document);
  if (document.ok === true && Array.isArray(document.nodes)) {
    return nodesSheet(form, document.nodes);
  }
  if (isAnsibleDump(document)) {
    const sheet = readAnsibleDump(document).toSheet(groups);
    return { ...sheet, form: "the JSON of ansible-inventory", hasVariableFolders: false };
  }
  const values = Object.values(document);
  if (values.length > 0 && values.every(isTerraformOutput)) return terraformSheet(document);
  if (values.some(isNode)) return nodesSheet(form, document);
  if (isAnsibleTree(document)) return readAnsibleTree(document).toSheet(groups);
  const isWrapped = values.length === 1 && typeof values[0] === "object";
  return nodesSheet(form, isWrapped ? values[0] : document);
}

function isNode(value: unknown): boolean {
  const identifies = ([key, field]: [string, unknown]): boolean =>
    typeof field === "string" &&
    (isAmong([...ID_HEADINGS, /^name$/], key) || SECRET_FIELD.test(letters(key)));
  return isRecord(value) && Object.entries(value).some(identifies);
}

/** A list of nodes, one node, or a map from names to nodes. */
function nodesSheet(form: string, nodes: unknown): Sheet {
  if (Array.isArray(nodes)) return listSheet(form, nodes);
  if (isNode(nodes)) return listSheet(form, [nodes]);
  const named = isRecord(nodes) ? Object.entries(nodes) : [];
  if (!named.some(([, node]) => isNode(node) || looksLikeKey(node))) {
    throw malformed(
      "expected a list of nodes or a map from name to id, alone or as the only key, " +
        'such as "nodes"',
    );
  }
  checkLimit("rows", named.length, LIMITS.inventoryRows);
  return sheetOf(form, named.map(([name, node]) => namedEntry(name, node)));
}

function listSheet(
  form: string,
  nodes: readonly unknown[],
  placeOf = (index: number): string => `entry ${index + 1}`,
): Sheet {
  checkLimit("rows", nodes.length, LIMITS.inventoryRows);
  if (!nodes.some(isListed)) return sheetOf(form, nodes.map((n, at) => nodeEntry(placeOf(at), n)));
  if (nodes.every(isListed)) {
    const entries = nodes.map((node, index) => listedEntry(placeOf(index), node));
    return { ...sheetOf("the JSON of `ca list`", entries), isListing: true };
  }
  const other = placeOf(nodes.findIndex((node) => !isListed(node)));
  throw malformed(`${other} is not as \`ca list\` prints a node, and others are; use two files`);
}

function nodeEntry(place: string, node: unknown): Entry {
  if (typeof node === "string") return entryOf(place, [[NODE_ID, cellFrom(node)]]);
  if (isRecord(node)) return entryOf(place, pairsFrom(Object.entries(node)));
  return faultyEntry(place, NOT_A_NODE);
}

function namedEntry(name: string, node: unknown): Entry {
  const place = `entry ${quote(name)}`;
  if (!isRecord(node) && !looksLikeKey(node)) return faultyEntry(place, NOT_A_NODE);
  const { headings, cells } = nodeEntry(place, node);
  if (cells[headings.indexOf("name")] !== undefined) return { place, headings, cells };
  return { place, headings: ["name", ...headings], cells: [cellFrom(name), ...cells] };
}

/** Whether `ca list --json` printed this node. */
function isListed(node: unknown): node is Record<string, unknown> {
  return isRecord(node) && isRecord(node.metadata) &&
    [NODE_ID, "status", "expires_at", "seconds_left"].every((key) => key in node);
}

function listedEntry(place: string, node: Record<string, unknown>): Entry {
  const { name, expires, expires_at: seconds } = node;
  const isUnixTime = typeof seconds === "string" && /^\d{1,12}$/.test(seconds);
  const listed = isUnixTime ? toRfc3339(Math.min(Number(seconds), LATEST)) : seconds;
  const fields = { ...node, expires: expires ?? listed };
  // Metadata comes back exactly as it was signed: not trimmed, and not dropped when empty.
  const metadata = [...new Fields(node).stringMap("metadata")]
    .map(([key, value]): Pair => [key === "name" ? key : headingFor(key), value]);
  const named: Pair[] = name === new Map(metadata).get("name") ? [] : [["name", cellFrom(name)]];
  const own = Object.entries(fields).filter(([key]) => LISTED_FIELDS.includes(key))
    .map(([key, value]): Pair => [key, cellFrom(value)]);
  return entryOf(place, [...own, ...named, ...metadata]);
}

function isTerraformOutput(output: unknown): output is { sensitive: boolean; value: unknown } {
  return isRecord(output) && typeof output.sensitive === "boolean" && "type" in output &&
    "value" in output;
}

/** `terraform output -json` prints sensitive outputs in the clear, and those may be seeds. */
function terraformSheet(outputs: Record<string, unknown>): Sheet {
  const holdsKey = (node: unknown): boolean =>
    looksLikeKey(node) || isNode(node) && Object.values(node as object).some(looksLikeKey);
  const candidates = Object.entries(outputs).flatMap(([name, output]) => {
    if (!isTerraformOutput(output) || output.sensitive) return [];
    const { value } = output;
    const holdsNodes = typeof value === "object" && Object.values(value ?? {}).some(holdsKey);
    return holdsNodes ? [{ name: quote(name), value }] : [];
  });
  if (candidates.length === 1) {
    return nodesSheet(`the Terraform output ${candidates[0].name}`, candidates[0].value);
  }
  const found = candidates.length === 0
    ? "no output that is not sensitive holds a list or a map of node ids"
    : `the outputs ${candidates.map(({ name }) => name).join(", ")} all hold keys`;
  throw malformed(`${found}; give the right one alone, from: terraform output -json NAME`);
}
