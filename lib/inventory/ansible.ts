/** Ansible's hosts, groups and variables, read from YAML or from `ansible-inventory --list`. */
import { malformed, usage } from "../errors.ts";
import { isRecord } from "../formats/fields.ts";
import { quote } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { type Cell, cellFrom, entryOf, firstFew, pairsFrom, type Sheet, sheetOf } from "./row.ts";

export const ALL = "all";
export const UNGROUPED = "ungrouped";
const PRIORITY = "ansible_group_priority";
export const TEMPLATE = /\{[{%#]/;
/** `ansible-inventory --list` wraps literal text, and encrypted text, in objects with these keys. */
export const UNSAFE = "__ansible_unsafe";
export const VAULT = "__ansible_vault";
const SECTIONS = ["hosts", "children", "vars"];
const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const MAX_PATTERN_LENGTH = 255;
const WITH_PORT = [/^((?:[^:[\]]|\[[^\]:]*:[^\]]*\])+):\d+$/, /^\[(.+)\]:\d+$/];

type Variables = Iterable<readonly [string, unknown]>;

interface Host {
  readonly parents: Set<Group>;
  readonly variables: Map<string, unknown>;
}

interface Group extends Host {
  readonly name: string;
  priority: number;
  /** False while it has only been named as a child. */
  isDeclared: boolean;
  /** The length of the longest path from `all` to this group. */
  depth?: number;
}

export class AnsibleInventory {
  readonly warnings = new Set<string>();
  readonly #groups = new Map<string, Group>();
  readonly #hosts = new Map<string, Host>();
  #values = 0;

  declareGroup(name: string): void {
    this.#group(name).isDeclared = true;
  }

  addHosts(group: string, pattern: string, variables: Variables): void {
    for (const name of expandHostPattern(pattern)) {
      const isAlsoGroup = this.#groups.get(name)?.isDeclared;
      this.addHost(group, name, isAlsoGroup ? [] : variables);
      for (const [key, value] of isAlsoGroup ? variables : []) {
        this.setVariable(name, key, value);
        this.warnings.add(
          `${quote(name)} is a host and a group, so Ansible gives its variables to the group`,
        );
      }
    }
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
    else if (/^[+-]?\d+(\.\d*)?$/.test(String(value))) {
      this.#group(group).priority = Math.trunc(Number(value));
    } else throw malformed(`the ${PRIORITY} of ${quote(group)} is not a whole number`);
  }

  /** With `only`, the sheet has the hosts of those groups and of the groups below them. */
  toSheet(only?: readonly string[]): Sheet {
    for (const group of [...this.#groups.values()]) this.#depth(group, 0);
    const wanted = only?.map((name) => this.#existingGroup(name)) ?? [this.#group(ALL)];
    const entries = [...this.#hosts].flatMap(([name, host]) => {
      const groups = this.#groupsOf(host);
      if (!wanted.some((group) => groups.includes(group))) return [];
      const layers = [...groups, host].flatMap(({ variables }) => [...variables]);
      this.#count(layers.length);
      const pairs = pairsFrom(new Map([["name", name], ...layers]), variableCell);
      return [entryOf(`host ${quote(name)}`, pairs)];
    });
    return {
      ...sheetOf("an Ansible inventory", entries),
      ignored: /^ansible_/i,
      hasGroups: true,
      hasVariableFolders: true,
      warnings: () => [...this.warnings],
    };
  }

  #existingGroup(name: string): Group {
    if (this.#groups.has(name) || name === ALL || name === UNGROUPED) return this.#group(name);
    const known = firstFew([...this.#groups.keys()].sort().map(quote), 10);
    throw usage(`--group names ${quote(name)}, but there is no such group; there are ${known}`);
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
      { name, parents: new Set(), variables: new Map(), priority: 1, isDeclared: false };
    checkLimit("or more groups", this.#groups.set(name, group).size, LIMITS.inventoryRows);
    return group;
  }

  /** Ranges and groups multiply, so a short file can stand for a great many values. */
  #count(values: number): void {
    checkLimit("or more values", this.#values += values, LIMITS.values);
  }
}

function variableCell(value: unknown): Cell {
  if (isRecord(value) && UNSAFE in value) return cellFrom(value[UNSAFE]);
  if (isRecord(value) && VAULT in value) {
    return { fault: "is encrypted with ansible-vault; leave it out with --columns" };
  }
  if (typeof value !== "string" || !TEMPLATE.test(value)) return cellFrom(value);
  return { fault: "is a template; write its value, or leave it out with --columns" };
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

export function readAnsibleTree(document: Record<string, unknown>): AnsibleInventory {
  const inventory = new AnsibleInventory();
  for (const [name, group] of Object.entries(document)) {
    if (isGroup(group)) readGroup(inventory, name, group);
    else {inventory.warnings.add(
        `${quote(name)} is not a group, and is skipped as Ansible skips it`,
      );}
  }
  return inventory;
}

/** A top-level entry may only be there to hold an anchor. One with a map in it could hold hosts. */
function isGroup(entry: unknown): boolean {
  if (!isRecord(entry)) return entry === null;
  const members = Object.entries(entry);
  return members.length === 0 ||
    members.some(([key, value]) => SECTIONS.includes(key) || isRecord(value));
}

/** Ansible warns of a misspelt section and goes on without its hosts. Here that is refused. */
function readGroup(inventory: AnsibleInventory, name: string, group: unknown): void {
  inventory.declareGroup(name);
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

export function readAnsibleDump({ _meta, ...groups }: Record<string, unknown>): AnsibleInventory {
  const inventory = new AnsibleInventory();
  for (
    const [host, variables] of membersOf((_meta as { hostvars: unknown }).hostvars, "hostvars")
  ) {
    inventory.addHost(ALL, host, membersOf(variables, `the host ${quote(host)}`));
  }
  for (const [name, group] of Object.entries(groups)) {
    const what = `the group ${quote(name)}`;
    const { hosts = [], children = [], vars = null } = Object.fromEntries(membersOf(group, what));
    for (const host of namesIn(hosts, what)) inventory.addHost(name, host, []);
    for (const child of namesIn(children, what)) inventory.addChild(name, child);
    // Only --export leaves variables with their groups.
    for (const [key, value] of membersOf(vars, what)) inventory.setVariable(name, key, value);
  }
  return inventory;
}

function namesIn(list: unknown, what: string): string[] {
  const names = Array.isArray(list) && list.map((name) => isRecord(name) ? name[UNSAFE] : name);
  if (names && names.every((name) => typeof name === "string")) return names;
  throw malformed(`the hosts and children of ${what} must be lists of names`);
}
