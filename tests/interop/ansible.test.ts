// Holds the three Ansible readers to ansible-inventory itself, on generated inventories. The hosts,
// groups and variables of each have a prefix of their own, so that one process can read them all.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseInventory } from "../../lib/inventory/parse.ts";
import { test } from "../support/sandbox.ts";
import { A, bytes } from "../support/wire.ts";

const SEED = Number(Deno.env.get("SEED") ?? 23);
const COUNT = 30;
const VARIABLES = ["a", "b", "c"];
/** `P` stands for the prefix. A group's children come later in this list, so there is no circle. */
const GROUPS = ["all", "Pz", "Pm", "Pweb", "PB", "Pa_1", "Pdb"];
const HOSTS = ["Ph1", "Ph[1:3]", "Ph[01:05:2].x", "Ph[a:b]-[:1]", "Ph2:2222", "[Ph3]:22", "Pdb"];

const PYTHON_PIECES = [
  ..."az1 #;,:='\"\\()[]é-.",
  ...["0", "010", "1.10", "0x1F", "1e3", "1_0", "None", "True", "'x y'", '"q"', "r'\\n'", "u'é'"],
  ...["'\\t\\x41\\u00e9\\101\\q'", "'''t'''", " # note", "['a', 1]", "[[1], 2]"],
];
const INI_VALUE = fc.oneof(
  fc.string({ unit: fc.constantFrom(...PYTHON_PIECES), maxLength: 3 }),
  fc.constantFrom("{'k': [1]}", "{k: 1}", "('a')", "('a',)", "80,443", "b'x'", "{{ x }}", "[a, b]"),
);
const YAML_VALUE = fc.constantFrom(
  ...["edge", "1.10", "010", "yes", "~", "", "Null", "'it''s'", '"a\\tb é"', "a # note", "a#b"],
  ...["!!int 22", "!!bool yes", "!!str 7", "!!float 1", "!!null ''", "!!python/unicode x", ".inf"],
  ...["!unsafe text", "!unsafe '{{ x }}'", "'{{ x }}'", "!unsafe [a]", "!unsafe {k: v}"],
  ...["[a, id, b]", "[\n  a,\n]", "{\nk: 1 }", '"two\nlines"', "|\n\tname\n\t]", ">-\n\tx\n\ty"],
  ...["!!omap [k: v]", "{k: 1, k: 2}", "*shared", "!vault |\n\t$ANSIBLE_VAULT;1.1;AES256\n\t6162"],
  `${"[".repeat(20)}${"]".repeat(20)}`,
);

function inventories(value) {
  const variables = fc.array(fc.tuple(fc.constantFrom(...VARIABLES), value), { maxLength: 3 });
  const group = fc.record({
    at: fc.nat(GROUPS.length - 1),
    hosts: fc.array(fc.tuple(fc.constantFrom(...HOSTS), variables), { minLength: 1, maxLength: 2 }),
    children: fc.subarray(GROUPS, { maxLength: 3 }),
    variables,
    priority: fc.option(fc.integer({ min: -1, max: 3 })),
    style: fc.nat(5),
  }).map(({ at, hosts, children, ...rest }) => ({
    name: GROUPS[at],
    // The dump loses a host that is in no group, if a group has its name.
    hosts: hosts.map(([host, own]) => [at === 0 && host === "Pdb" ? "Ph1" : host, own]),
    children: children.filter((child) => GROUPS.indexOf(child) > at),
    ...rest,
  }));
  const groups = fc.uniqueArray(group, { minLength: 2, selector: ({ name }) => name });
  return fc.sample(groups, { seed: SEED, numRuns: COUNT });
}

const SHELL_QUOTINGS = [
  (text) => `'${text.replaceAll("'", `'"'"'`)}'`,
  (text) => `"${text.replace(/["\\]/g, "\\$&")}"`,
  (text) => text.replace(/[\s#'"\\]/g, "\\$&"),
];

function asIni(groups) {
  const sections = groups.flatMap(({ name, hosts, children, variables, priority, style }, at) => {
    const isBare = at === 0 && name === "all";
    const hostLines = hosts.map(([host, own]) =>
      `${host} node_id=${A.id} ansible_tags=a,name,b ` +
      own.map(([key, value]) => `P${key}=${SHELL_QUOTINGS[style % 3](value)}`).join(" ") + " # c"
    );
    const rank = priority === null || name === "all" ? [] : [`ansible_group_priority=${priority}`];
    const own = [
      [isBare ? "; no group" : `[${name}]`, ...hostLines],
      [`[${name}:vars]`, ...rank, ...variables.map(([key, value]) => `P${key} = ${value}`)],
      [`[${name}:children]`, ...children, ...children.map((child) => `[${child}]`)],
    ];
    return style < 3 || isBare ? own : own.reverse();
  });
  return sections.flat().join("\n");
}

function asYaml(groups) {
  const pairs = (variables, indent) =>
    variables.map(([key, value]) =>
      `${indent}P${key}: ${value.replaceAll("\n\t", `\n${indent} `)}`
    );
  const lines = groups.flatMap(({ name, hosts, children, variables, priority, style }) => {
    const hostLines = [...new Map(hosts)].flatMap(([host, own]) => [
      `    "${host}":`,
      `      node_id: ${A.id}`,
      ...style % 2 ? ["      <<: *defaults"] : [],
      ...pairs(own, "      "),
    ]);
    const rank = priority === null || name === "all"
      ? []
      : [`    ansible_group_priority: ${priority}`];
    const own = [
      ["  hosts:", ...hostLines],
      ["  vars:", ...rank, ...pairs(variables, "    ")],
      ["  children:", ...children.map((child) => `    ${child}:`)],
    ];
    return [`${name}:`, ...(style < 3 ? own : own.reverse()).flat()];
  });
  return ["Pbase: &defaults", "  Pa: &shared merged", ...lines, ""].join(
    "\n",
  );
}

/** Whether `cell` is what Ansible's `value` should become. Undefined stands for an empty cell. */
function agrees(cell, value, isDump) {
  if (value?.__ansible_unsafe !== undefined) return cell === value.__ansible_unsafe;
  if (value === null || value === undefined) return cell === undefined;
  if (typeof value === "boolean") return /^(true|yes)$/i.test(cell) === value;
  if (value === "Infinity") return cell === (isDump ? value : ".inf");
  if (typeof value === "number") {
    // A scalar keeps its spelling, and to YAML a leading zero means octal.
    return Number(cell.replaceAll("_", "")) === value || cell === "010" && value === 8;
  }
  if (typeof value === "string" && !/\{[{%#]/.test(value)) {
    return cell === (value.trim() || undefined);
  }
  const isBareNumbers = Array.isArray(value) && /^[-\d.][^'"]*,/.test(cell);
  return cell === "refused" || isBareNumbers && !isDump;
}

function hostsOf(dump, name) {
  const { hosts = [], children = [] } = dump[name] ?? {};
  return [...new Set([...hosts, ...children.flatMap((child) => hostsOf(dump, child))])].sort();
}

/** Each variable is read alone, so the others are left out, and must not get in the way. */
async function compare(text, dump, prefixes, isDump) {
  let compared = 0;
  for (const prefix of prefixes) {
    const own = (names) => names.filter((name) => name.startsWith(prefix));
    const context = isDump ? "the dump" : text;
    const groups = own(Object.keys(dump)).filter((name) => hostsOf(dump, name).length > 0);
    for (const group of ["all", ...isDump ? groups.slice(0, 1) : groups]) {
      const { rows } = await parseInventory(bytes(text), { group: [group], columns: ["name"] });
      const names = own(rows.map(({ metadata }) => metadata.get("name"))).sort();
      assert.deepEqual(names, own(hostsOf(dump, group)), `${group} of ${context}`);
    }
    for (const key of VARIABLES.map((name) => prefix + name)) {
      const hosts = own(hostsOf(dump, "all"));
      if (!hosts.some((host) => key in (dump._meta.hostvars[host] ?? {}))) continue;
      const { rows } = await parseInventory(bytes(text), { columns: [key] });
      for (const host of hosts) {
        const { [key]: value, node_id } = dump._meta.hostvars[host] ?? {};
        const { fault, metadata, nodeId } = rows.find(({ place }) => place === `host "${host}"`);
        assert.equal(/--group/.test(fault), node_id === undefined, `${host} of ${context}`);
        if (node_id === undefined) continue;
        const cell = fault ? "refused" : metadata.get(key);
        const outcome = JSON.stringify({ host, key, cell, value });
        assert.ok(
          agrees(cell, value, isDump) && (fault || nodeId === node_id),
          `${outcome}\n${context}`,
        );
        compared++;
      }
    }
  }
  return compared;
}

for (const [ending, value, print] of [["ini", INI_VALUE, asIni], ["yml", YAML_VALUE, asYaml]]) {
  test(`generated .${ending} inventories mean what they mean to Ansible`, async (box) => {
    const files = (await inventories(value)).map((groups, at) => {
      const prefix = `i${at}_`;
      box.write(`hosts/${prefix}.${ending}`, print(groups).replaceAll("P", prefix));
      return [prefix, `hosts/${prefix}.${ending}`];
    });
    const env = {
      HOME: box.dir,
      LC_ALL: "C.UTF-8",
      ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: "1",
      // A folder's .ini files are skipped by default.
      ANSIBLE_INVENTORY_IGNORE: ".bak",
      ANSIBLE_INVENTORY_ENABLED: ending === "ini" ? "ini" : "yaml",
      ANSIBLE_VARS_ENABLED: "",
    };
    const list = (flags) => box.sh(`ansible-inventory --list -i hosts ${flags}`, { env });
    const [listed, exported] = [await list(""), await list("--export")];
    const dump = JSON.parse(listed.replace(/ Infinity/g, ' "Infinity"'));
    let compared = 0;
    for (const [prefix, file] of files) compared += await compare(box.text(file), dump, [prefix]);
    assert.ok(compared > 5 * COUNT, `only ${compared} values`);
    // Every host of the dump has every inventory's `all` variables, so it is slow to read.
    const some = files.slice(0, 3).map(([prefix]) => prefix);
    for (const text of [listed, exported]) assert.ok(await compare(text, dump, some, true) > 0);
  }, { needs: ["ansible-inventory"] });
}
