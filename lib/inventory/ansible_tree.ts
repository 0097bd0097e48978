/** Ansible's YAML inventory, and the JSON of `ansible-inventory --list`. */
import { malformed } from "../errors.ts";
import { Fields, isRecord } from "../formats/fields.ts";
import { quote } from "../formats/text.ts";
import { ALL, AnsibleInventory } from "./ansible_groups.ts";
import type { Sheet } from "./row.ts";

const SECTIONS = ["hosts", "children", "vars"];

export function isAnsibleTree(document: Record<string, unknown>): boolean {
  return Object.values(document)
    .some((group) => isRecord(group) && SECTIONS.some((section) => section in group));
}

export function readAnsibleTree(document: Record<string, unknown>): Sheet {
  const inventory = new AnsibleInventory();
  for (const [name, group] of Object.entries(document)) readGroup(inventory, name, group);
  return inventory.toSheet("an Ansible inventory");
}

/** Ansible warns of a misspelt section and goes on without its hosts. Here that is refused. */
function readGroup(inventory: AnsibleInventory, name: string, group: unknown): void {
  for (const [section, body] of membersOf(group, `the group ${quote(name)}`)) {
    if (!SECTIONS.includes(section)) {
      throw malformed(
        `the group ${quote(name)} has ${quote(section)}; known: ${SECTIONS.join(", ")}`,
      );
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
