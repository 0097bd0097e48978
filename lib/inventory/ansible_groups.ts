/** Ansible's hosts and groups, and the order in which their variables override one another. */
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { quote } from "../formats/text.ts";
import { expandHostPattern } from "./ansible_patterns.ts";
import { type Entry, entryOf, type Sheet, sheetOf } from "./row.ts";
import { type Pair, pairsFrom } from "./values.ts";

export const ALL = "all";
export const UNGROUPED = "ungrouped";
const PRIORITY = "ansible_group_priority";
const TEMPLATE = /\{[{%]/;

export type Variables = Iterable<readonly [string, unknown]>;

interface Group {
  readonly name: string;
  readonly parents: Set<Group>;
  readonly variables: Map<string, unknown>;
  priority: number;
  /** The longest way down from `all`. */
  depth?: number;
}

interface Host {
  readonly groups: Set<Group>;
  readonly variables: Map<string, unknown>;
}

export class AnsibleInventory {
  readonly #groups = new Map<string, Group>();
  readonly #hosts = new Map<string, Host>();
  #values = 0;

  addHosts(group: string, pattern: string, variables: Variables): void {
    for (const name of expandHostPattern(pattern)) this.addHost(group, name, variables);
  }

  addHost(group: string, name: string, variables: Variables): void {
    const host = this.#hosts.get(name) ?? { groups: new Set(), variables: new Map() };
    checkLimit("or more hosts", this.#hosts.set(name, host).size, LIMITS.inventoryRows);
    host.groups.add(this.#group(group));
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

  toSheet(form: string): Sheet {
    for (const group of [...this.#groups.values()]) this.#depth(group, 0);
    const entries = [...this.#hosts].map(([name, host]) => this.#entry(name, host));
    const isForeign = (heading: string): boolean => /^ansible_/i.test(heading);
    return { ...sheetOf(form, entries), isForeign, hasVariableFolders: true };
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

  /** The weakest first: parents before their children, then by priority, then by name. */
  #groupsOf(host: Host): Group[] {
    const [all, ungrouped] = [this.#group(ALL), this.#group(UNGROUPED)];
    const own = [...host.groups].filter((group) => group !== all && group !== ungrouped);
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
