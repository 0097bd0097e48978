/** Ansible's inventories: INI, YAML and `ansible-inventory --list`. No error quotes a value. */
import { about, malformed } from "../errors.ts";
import { Fields, isRecord } from "../formats/fields.ts";
import { quote } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { type Entry, entryOf, type Pair, pairsFrom, type Sheet, sheetOf } from "./row.ts";

const ALL = "all";
const UNGROUPED = "ungrouped";
const PRIORITY = "ansible_group_priority";
const TEMPLATE = /\{[{%]/;
const SECTIONS = ["hosts", "children", "vars"];
const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const MAX_PATTERN_LENGTH = 255;
const WITH_PORT = [/^((?:[^:[\]]|\[[^\]:]*:[^\]]*\])+):\d+$/, /^\[(.+)\]:\d+$/];

const SECTION = /^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:#.*)?$/;
const CHILD = /^([^:\]\s]+)\s*(?:#.*)?$/;
/** A piece of a word as a shell sees it: blank, a comment, quoted, escaped, plain, or unclosed. */
const SHELL_PIECE = /([ \t]+|#.*)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t#'"\\]+)|./gs;
const PYTHON_STRING = /^(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")\s*(?:#.*)?$/;
const PYTHON_CONSTANT = /^(None|True|False|[+-]?(?:0|[1-9]\d*|\d+\.\d+))\s*(?:#.*)?$/;

type Variables = Iterable<readonly [string, unknown]>;

interface Host {
  readonly parents: Set<Group>;
  readonly variables: Map<string, unknown>;
}

interface Group extends Host {
  readonly name: string;
  priority: number;
  /** The length of the longest path from `all` to this group. */
  depth?: number;
}

class AnsibleInventory {
  readonly #groups = new Map<string, Group>();
  readonly #hosts = new Map<string, Host>();
  #values = 0;

  addHosts(group: string, pattern: string, variables: Variables): void {
    for (const name of expandHostPattern(pattern)) this.addHost(group, name, variables);
  }

  addHost(group: string, name: string, variables: Variables): void {
    const host = this.#hosts.get(name) ?? { parents: new Set(), variables: new Map() };
    checkLimit("or more hosts", this.#hosts.set(name, host).size, LIMITS.inventoryRows);
    host.parents.add(this.#group(group));
    for (const [key, value] of variables) host.variables.set(key, value);
    this.#count(1 + host.variables.size);
  }

  addChild(parent: string, child: string): void {
    this.#group(child).parents.add(this.#group(parent));
  }

  setVariable(group: string, key: string, value: unknown): void {
    if (key !== PRIORITY) this.#group(group).variables.set(key, value);
    else if (/^[+-]?\d+$/.test(String(value))) this.#group(group).priority = Number(value);
    else throw malformed(`the ${PRIORITY} of ${quote(group)} is not a whole number`);
  }

  toSheet(form = "an Ansible inventory"): Sheet {
    for (const group of [...this.#groups.values()]) this.#depth(group, 0);
    const entries = [...this.#hosts].map(([name, host]) => this.#entry(name, host));
    return { ...sheetOf(form, entries), ignored: /^ansible_/i, hasVariableFolders: true };
  }

  #entry(name: string, host: Host): Entry {
    const layers = [...this.#groupsOf(host), host].flatMap(({ variables }) => [...variables]);
    this.#count(layers.length);
    const pairs = pairsFrom(new Map([["name", name], ...layers])).map(([key, cell]): Pair =>
      typeof cell === "string" && TEMPLATE.test(cell)
        ? [key, { fault: "is a template; write its value, or leave it out with --columns" }]
        : [key, cell]
    );
    return entryOf(`host ${quote(name)}`, pairs);
  }

  /** Later groups override earlier ones. They are sorted by depth, priority and name. */
  #groupsOf(host: Host): Group[] {
    const [all, ungrouped] = [this.#group(ALL), this.#group(UNGROUPED)];
    const own = [...host.parents].filter((group) => group !== all && group !== ungrouped);
    const groups = new Set([all, ...own.length > 0 ? own : [ungrouped]]);
    for (const { parents } of groups) {
      this.#count(1 + parents.size);
      parents.forEach((parent) => groups.add(parent));
    }
    return [...groups].sort((a, b) =>
      this.#depth(a, 0) - this.#depth(b, 0) || a.priority - b.priority || (a.name < b.name ? -1 : 1)
    );
  }

  #depth(group: Group, below: number): number {
    if (below > LIMITS.nesting) {
      throw malformed(`the group ${quote(group.name)} is its own child, or nested too deep`);
    }
    return group.depth ??= [...group.parents].reduce(
      (depth, parent) => Math.max(depth, this.#depth(parent, below + 1) + 1),
      group.name === ALL ? 0 : 1,
    );
  }

  #group(name: string): Group {
    const group = this.#groups.get(name) ??
      { name, parents: new Set(), variables: new Map(), priority: 1 };
    checkLimit("or more groups", this.#groups.set(name, group).size, LIMITS.inventoryRows);
    return group;
  }

  /** Ranges and groups multiply, so a short file can stand for a great many values. */
  #count(values: number): void {
    checkLimit("or more values", this.#values += values, LIMITS.values);
  }
}

/** Expands a pattern such as `web[01:20].example.com:2222` into host names. */
function expandHostPattern(pattern: string): string[] {
  checkLimit("characters in a host's name", pattern.length, MAX_PATTERN_LENGTH);
  // An IPv6 address in brackets has more colons than a range.
  const forms = /^\[[^\]]*(::|(:[^\]:]*){3})/.test(pattern) ? WITH_PORT.slice(1) : WITH_PORT;
  const host = forms.map((form) => form.exec(pattern)?.[1]).find(Boolean) ?? pattern;
  // The pieces alternate between plain text and the inside of a range.
  return host.split(/\[([^\]]*)\]/).reduce((names, piece, at) => {
    const endings = at % 2 === 0 ? [piece] : expandRange(piece);
    checkLimit("hosts", names.length * endings.length, LIMITS.inventoryRows);
    return names.flatMap((name) => endings.map((ending) => name + ending));
  }, [""]);
}

function expandRange(range: string): string[] {
  const match = /^(?:(\d{0,9}):(\d{1,9})|([a-z]):([a-z]))(?::([1-9]\d{0,8}))?$/i.exec(range) ?? [];
  const [, from = "", to, fromLetter, toLetter, step = "1"] = match;
  const [first, last] = fromLetter
    ? [LETTERS.indexOf(fromLetter), LETTERS.indexOf(toLetter)]
    : [Number(from), Number(to)];
  const width = /^0./.test(from) ? from.length : 0;
  if (!(first <= last) || width > 0 && width !== to.length) {
    throw malformed(`${quote(`[${range}]`)} is not a range such as [1:9], [01:20:2] or [a:f]`);
  }
  const length = Math.floor((last - first) / Number(step)) + 1;
  checkLimit("hosts", length, LIMITS.inventoryRows);
  return Array.from({ length }, (_, index) => first + index * Number(step))
    .map((value) => fromLetter ? LETTERS[value] : String(value).padStart(width, "0"));
}

export function isAnsibleTree(document: Record<string, unknown>): boolean {
  return Object.values(document)
    .some((group) => isRecord(group) && SECTIONS.some((section) => section in group));
}

export function readAnsibleTree(document: Record<string, unknown>): Sheet {
  const inventory = new AnsibleInventory();
  for (const [name, group] of Object.entries(document)) readGroup(inventory, name, group);
  return inventory.toSheet();
}

/** Ansible warns of a misspelt section and goes on without its hosts. Here that is refused. */
function readGroup(inventory: AnsibleInventory, name: string, group: unknown): void {
  const what = `the group ${quote(name)}`;
  for (const [section, body] of membersOf(group, what)) {
    if (!SECTIONS.includes(section)) {
      throw malformed(`${what} has ${quote(section)}; known: ${SECTIONS.join(", ")}`);
    }
    const members = typeof body === "string" ? { [body]: null } : body;
    for (const [key, value] of membersOf(members, `the ${section} of ${quote(name)}`)) {
      if (section === "vars") inventory.setVariable(name, key, value);
      else if (section === "hosts") {
        inventory.addHosts(name, key, membersOf(value, `the host ${quote(key)}`));
      } else {
        inventory.addChild(name, key);
        readGroup(inventory, key, value);
      }
    }
  }
}

function membersOf(value: unknown, what: string): [string, unknown][] {
  if (value === null || isRecord(value)) return Object.entries(value ?? {});
  throw malformed(`${what} must be a map, with lines such as \`key: value\``);
}

export function isAnsibleDump({ _meta: meta }: Record<string, unknown>): boolean {
  return isRecord(meta) && isRecord(meta.hostvars);
}

export function readAnsibleDump(document: Record<string, unknown>): Sheet {
  const inventory = new AnsibleInventory();
  const dump = new Fields(document);
  for (const [host, variables] of Object.entries(dump.object("_meta").object("hostvars").raw)) {
    inventory.addHost(ALL, host, membersOf(variables, `the host ${quote(host)}`));
  }
  for (const name of dump.names().filter((name) => name !== "_meta")) {
    const group = dump.object(name);
    const listed = (section: string): string[] => group.has(section) ? group.strings(section) : [];
    for (const host of listed("hosts")) inventory.addHost(name, host, []);
    for (const child of listed("children")) inventory.addChild(name, child);
    // Only --export leaves variables with their groups.
    for (const [key, value] of membersOf(group.raw.vars ?? null, `the vars of ${quote(name)}`)) {
      inventory.setVariable(name, key, value);
    }
  }
  return { ...inventory.toSheet("the JSON of ansible-inventory"), hasVariableFolders: false };
}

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
  return inventory.toSheet();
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
