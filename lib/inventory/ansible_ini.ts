/** Ansible's INI inventory. No error here quotes a value, which may be a password. */
import { about, malformed } from "../errors.ts";
import { quote } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { ALL, AnsibleInventory, UNGROUPED } from "./ansible.ts";

const SECTION = /^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:#.*)?$/;
const CHILD = /^([^:\]\s]+)\s*(?:#.*)?$/;
/** A piece of a word as a shell sees it: blank, a comment, quoted, escaped, plain, or unclosed. */
const SHELL_PIECE = /([ \t]+|#.*)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t#'"\\]+)|./gs;

const PUNCTUATION = /^[[\](){},:]/;
const PYTHON_LITERALS = [
  /(?:[uUrRbB]|[bB][rR]|[rR][bB])?(?:"""(?:[^\\]|\\.)*?"""|'{3}(?:[^\\]|\\.)*?'{3})/,
  /(?:[uUrRbB]|[bB][rR]|[rR][bB])?(?!"""|'{3})(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')/,
  /[+-]?(?:0[xX][\da-fA-F_]+|0[oO][0-7_]+|0[bB][01_]+)/,
  /[+-]?(?:(?:\d+\.\d*|\.\d+)(?:[eE][+-]?\d+)?|\d+[eE][+-]?\d+|[1-9](?:_?\d)*|0+)/,
  /None|True|False|[[\](){},:]/,
].map(({ source }) => source).join("|");
/** A blank or a comment, a token of a literal, or a character that is in no literal. */
const PYTHON_TOKEN = new RegExp(`[ \\t]+|#.*|(${PYTHON_LITERALS})|(.)`, "gs");
const PYTHON_ESCAPE = /\\(?:(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8})|([0-7]{1,3})|(.))/gs;
const ESCAPED: Readonly<Record<string, string>> = {
  ...{ a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" },
  ...{ "\\": "\\", "'": "'", '"': '"' },
};

export function parseAnsibleIni(lines: readonly string[]): AnsibleInventory {
  const inventory = new AnsibleInventory();
  const declared = new Set([ALL, UNGROUPED]);
  const mentioned = new Map<string, string>();
  let [group, section] = [UNGROUPED, "hosts"];

  const readLine = (line: string, place: string): void => {
    checkLimit("characters", line.length, LIMITS.textLineBytes);
    const heading = SECTION.exec(line);
    if (heading) {
      [, group, section = "hosts"] = heading;
      inventory.declareGroup(group);
      if (section === "vars") mentioned.set(group, place);
      else if (section === "hosts" || section === "children") declared.add(group);
      else throw malformed("a section is [NAME], [NAME:vars] or [NAME:children]");
    } else if (line.startsWith("[") && line.endsWith("]")) {
      throw malformed("a group's name has no space or colon");
    } else if (section === "hosts") {
      const [pattern, ...words] = shellWords(line);
      inventory.addHosts(group, pattern, words.map(assignment));
    } else if (section === "vars") {
      const [key, value] = assignment(line);
      inventory.setVariable(group, key, value);
      const isWhole = typeof value === "string" && line.endsWith(value);
      if (isWhole && /\s[#;]/.test(value) && !/^ansible_/i.test(key)) {
        inventory.warnings.add(`${place}: to Ansible, the comment is part of ${quote(key)}`);
      }
    } else {
      const child = CHILD.exec(line)?.[1];
      if (child === undefined) throw malformed("expected the name of a group");
      mentioned.set(child, place);
      inventory.addChild(group, child);
    }
  };

  for (const [index, line] of lines.entries()) {
    const place = `line ${index + 1}`;
    if (!/^\s*([#;]|$)/.test(line)) about(place, () => readLine(line.trim(), place));
  }
  for (const [name, place] of mentioned) {
    if (!declared.has(name)) throw malformed(`${place}: there is no group ${quote(name)}`);
  }
  return inventory;
}

/** As Python's shlex splits, for which a `#` starts a comment even inside a word. */
function shellWords(line: string): string[] {
  const words: (string | undefined)[] = [undefined];
  for (const [, gap, single, double, escaped, plain] of line.matchAll(SHELL_PIECE)) {
    const piece = single ?? double?.replace(/\\(["\\])/g, "$1") ?? escaped ?? plain;
    if (gap === undefined && piece === undefined) throw malformed("a quote is not closed");
    words.push(gap === undefined ? (words.pop() ?? "") + piece : undefined);
  }
  return words.filter((word) => word !== undefined);
}

function assignment(text: string): [string, unknown] {
  const at = text.indexOf("=");
  if (at < 1) throw malformed("expected key=value; quote a value that has spaces");
  return [text.slice(0, at).trim(), literal(text.slice(at + 1).trim())];
}

/**
 * Ansible reads a value as a Python literal if it is one, and else as text. Here a number keeps
 * its spelling, and so do numbers with commas between them, which are a tuple to Python.
 */
function literal(text: string): unknown {
  const tokens: string[] = [];
  for (const [, token, stray] of text.matchAll(PYTHON_TOKEN)) {
    if (stray) return text;
    if (token) tokens.push(token);
  }
  const isTuple = tokens.includes(",");
  while (!isTuple && tokens.length > 2 && tokens[0] === "(" && tokens.at(-1) === ")") {
    tokens.shift();
    tokens.pop();
  }
  if (tokens.length === 0) return text;
  if (tokens.every(isString)) {
    const parts = tokens.map(stringValue);
    return parts.includes(undefined) ? {} : parts.join("");
  }
  if (tokens.length === 1 && !PUNCTUATION.test(tokens[0])) return scalarValue(tokens[0]);
  const isBareNumbers = tokens.every((token) => /^[-+\d.,]/.test(token));
  if (isBareNumbers || !isCollection(tokens)) return text;
  const members = tokens.filter((token) => !PUNCTUATION.test(token));
  const isFlatList = tokens[0] !== "{" &&
    tokens.slice(1).every((token, at) =>
      !/^[[({]/.test(token) && !(isString(token) && isString(tokens[at]))
    );
  return isFlatList ? members.map(scalarValue) : {};
}

function isString(token: string): boolean {
  return /["']$/.test(token);
}

function scalarValue(token: string): unknown {
  if (isString(token)) return stringValue(token) ?? {};
  return token === "None" ? null : token;
}

/** Checks the grammar by reducing each innermost pair of brackets to a value, `v`. */
function isCollection(tokens: readonly string[]): boolean {
  let shape = tokens.map((token) => PUNCTUATION.test(token) ? token : isString(token) ? "s" : "v")
    .join("").replace(/s+/g, "v");
  for (let depth = 0; depth < LIMITS.nesting; depth++) {
    shape = shape.replace(/\[(v,)*v?\]|\((v,)*v?\)|\{(v,)*v?\}|\{(v:v,)*(v:v)?\}/g, "v");
  }
  return /^(v,)*v,?$/.test(shape);
}

/** Undefined if it has an escape such as `\N{DASH}`, which is not worked out here. */
function stringValue(token: string): string | undefined {
  const [, prefix, , body] = /^(\w*)("""|'{3}|"|')(.*)\2$/s.exec(token)!;
  if (/r/i.test(prefix)) return body;
  let isKnown = !/b/i.test(prefix) || !body.includes("\\");
  const text = body.replace(PYTHON_ESCAPE, (escape, digits, octal, letter) => {
    const code = digits ? parseInt(digits.slice(1), 16) : parseInt(octal, 8);
    if (code <= 0x10ffff) return String.fromCodePoint(code);
    isKnown &&= letter !== undefined && letter !== "N";
    return ESCAPED[letter] ?? escape;
  });
  return isKnown ? text : undefined;
}
