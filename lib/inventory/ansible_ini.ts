/** Ansible's INI inventory. No error here quotes a variable, which may be a password. */
import { about, malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { quote } from "../formats/text.ts";
import { ALL, AnsibleInventory, UNGROUPED } from "./ansible_groups.ts";
import type { Sheet } from "./row.ts";

const SECTION = /^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:#.*)?$/;
const CHILD = /^([^:\]\s]+)\s*(?:#.*)?$/;
/** A piece of a word as a shell sees it: blank, a comment, quoted, escaped, plain, or unclosed. */
const SHELL_PIECE = /([ \t]+|#.*)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t#'"\\]+)|./gs;
const PYTHON_STRING = /^(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")\s*(?:#.*)?$/;
const PYTHON_CONSTANT = /^(None|True|False|[+-]?(?:0|[1-9]\d*|\d+\.\d+))\s*(?:#.*)?$/;

export function parseAnsibleIni(lines: readonly string[]): Sheet {
  const inventory = new AnsibleInventory();
  const declared = new Set([ALL, UNGROUPED]);
  const mentioned = new Map<string, string>();
  let [group, section] = [UNGROUPED, "hosts"];

  const readLine = (line: string, place: string): void => {
    checkLimit("characters", line.length, LIMITS.textLineBytes);
    const heading = SECTION.exec(line);
    if (heading) {
      [, group, section = "hosts"] = heading;
      if (section === "vars") mentioned.set(group, place);
      else if (section === "hosts" || section === "children") declared.add(group);
      else throw malformed("a section is [NAME], [NAME:vars] or [NAME:children]");
    } else if (line.startsWith("[") && line.endsWith("]")) {
      throw malformed("a group's name has no space or colon");
    } else if (section === "hosts") {
      const [pattern, ...words] = shellWords(line);
      inventory.addHosts(group, pattern, words.map(assignment));
    } else if (section === "vars") {
      inventory.setVariable(group, ...assignment(line));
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
  return inventory.toSheet("an Ansible inventory");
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

/** Ansible reads a value as a Python literal if it is one. A number keeps its spelling here. */
function literal(text: string): unknown {
  const constant = PYTHON_CONSTANT.exec(text)?.[1];
  if (constant !== undefined) return constant === "None" ? null : constant;
  const [, single, double] = PYTHON_STRING.exec(text) ?? [];
  const quoted = single ?? double;
  if (quoted === undefined) return text;
  // Python's other escapes are not worked out, so such a value counts as not being text.
  const isSimple = /^([^\\]|\\["'\\])*$/.test(quoted);
  return isSimple ? quoted.replace(/\\(.)/g, "$1") : [];
}
