/** Inventories with no header: `ID` or `NAME ID` on each line, or the lines of `known_hosts`. */
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { ID_HEADINGS, isAmong, NODE_ID, ownColumn } from "./headings.ts";
import { aboutLines, type Entry, type Sheet, sheetOf } from "./row.ts";
import { isBlankOrComment, isRule, looksLikeKey, looksLikeName } from "./row.ts";

/** Hosts (or the options of `authorized_keys`), the key's type, the key, and a comment. */
export const SSH_LINE = /^(?:([^\s@#;/]\S*)\s+)?((?:ssh|ecdsa|sk)-[\w@.-]+)\s+(AAAA\S+)(\s.*)?$/;
const SSH_OPTION = /=|^(restrict|cert-authority|(no-)?(pty|user-rc|\w+-(forwarding|required)))$/i;
const ADDRESS = /^[\d.]+$/;
const ID_ONLY = [NODE_ID];
const NAME_AND_ID = ["name", NODE_ID];
const NOT_A_LIST = {
  pem: "a PEM block, not a list of nodes; give a folder with a file for each node",
  vault: "it is encrypted with ansible-vault; pipe in: ansible-inventory -i FILE --list",
};

interface SshLine {
  readonly number: number;
  /** Empty for a line that has no hosts. */
  readonly hosts: readonly string[];
  readonly key: string;
  readonly isEd25519: boolean;
}

/** Whether a line is the header `name node_id`, which a plain list may have. */
export function isPlainHeader(line: string): boolean {
  const [name, id = "", more] = line.trim().split(/\s+/, 3);
  return ownColumn(name) === "name" && isAmong(ID_HEADINGS, id) && more === undefined;
}

export function parseLines(lines: readonly string[]): Sheet {
  const entries = new Map<number, Entry>();
  const add = (number: number, key?: string, name?: string): void => {
    const [headings, cells] = name === undefined ? [ID_ONLY, [key]] : [NAME_AND_ID, [name, key]];
    entries.set(number, { place: `line ${number}`, headings, cells });
    checkLimit("or more rows", entries.size, LIMITS.inventoryRows);
  };
  const hostKeys: SshLine[] = [];
  const nameless: number[] = [];
  for (const [index, line] of lines.entries()) {
    if (isBlankOrComment(line) || isRule(line)) continue;
    const text = line.replace(/\s#.*/, "").trim();
    const isFirst = entries.size === 0;
    if (isFirst && isPlainHeader(text)) continue;
    // An error for each line would print the whole of a private key.
    if (text.startsWith("-----BEGIN")) throw malformed(`line ${index + 1}: ${NOT_A_LIST.pem}`);
    if (text.startsWith("$ANSIBLE_VAULT")) throw malformed(NOT_A_LIST.vault);
    const [name, id = "", more] = text.split(/\s+/, 3);
    const isPair = id !== "" && more === undefined && looksLikeName(name);
    if (isPair && looksLikeKey(id) && !looksLikeKey(name)) add(index + 1, id, name);
    else if (id !== "" && /\sAAAA/.test(text) && (SSH_LINE.test(text) || looksLikeKey(text))) {
      const [, prefix = "", type, key] = SSH_LINE.exec(text) ?? [];
      const hosts = prefix.split(",").map((host) => host.replace(/^\[(.*)\]:\d+$/, "$1"));
      const hasHosts = prefix !== "" &&
        !hosts.some((host) => SSH_OPTION.test(host) && host[0] !== "|");
      const host = hasHosts ? bestName(hosts) : undefined;
      add(index + 1, text, host);
      if (hasHosts) {
        hostKeys.push({ number: index + 1, hosts, key, isEd25519: type === "ssh-ed25519" });
      }
      if (host === undefined && more !== undefined) nameless.push(index + 1);
    } else if (isFirst && /[,;\t]/.test(text)) {
      throw malformed("no header row has a node_id column; add one, such as: node_id,name,expires");
    } else add(index + 1, text.replace(/^"(.*)"$/, "$1").trim() || undefined);
  }
  const [otherTypes, repeats] = [keysOfOtherTypes(hostKeys), repeatedKeys(hostKeys)];
  [...otherTypes, ...repeats].forEach((number) => entries.delete(number));
  return {
    ...sheetOf("one node a line", [...entries.values()]),
    warnings: () => [
      ...aboutLines("left out, since the host also has an Ed25519 key", otherTypes),
      ...aboutLines("left out, since another line has the same key", repeats),
      ...aboutLines(
        "no name is read from a comment, an option, a pattern or a hashed host",
        nameless.filter((number) => entries.has(number)),
      ),
    ],
  };
}

/** The first host name, or else an IPv4 address. */
function bestName(hosts: readonly string[]): string | undefined {
  const names = hosts.filter(looksLikeName);
  return names.find((name) => !ADDRESS.test(name)) ?? names[0];
}

/** `ssh-keyscan` prints all of a host's keys. A host with no Ed25519 key stays, and is refused. */
function keysOfOtherTypes(lines: readonly SshLine[]): number[] {
  const served = new Set(lines.filter(({ isEd25519 }) => isEd25519).flatMap(({ hosts }) => hosts));
  return lines.filter(({ isEd25519, hosts }) => !isEd25519 && hosts.some((h) => served.has(h)))
    .map(({ number }) => number);
}

/**
 * `known_hosts` may have a key once by name and again by address. Two names for one key both stay,
 * and are refused, since they may be clones of one machine.
 */
function repeatedKeys(lines: readonly SshLine[]): number[] {
  const rank = (name?: string): number => name === undefined ? 2 : Number(ADDRESS.test(name));
  const named = lines.filter(({ isEd25519 }) => isEd25519)
    .map((line) => ({ ...line, name: bestName(line.hosts) }))
    .sort((a, b) => rank(a.name) - rank(b.name));
  const kept = new Map<string, string | undefined>();
  const repeats: number[] = [];
  for (const { number, key, name } of named) {
    if (!kept.has(key)) kept.set(key, name);
    else if (name === kept.get(key) || rank(name) > rank(kept.get(key)) || name === undefined) {
      repeats.push(number);
    }
  }
  return repeats.sort((a, b) => a - b);
}
