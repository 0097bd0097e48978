/** What someone may have meant by a word that names no command. */
import { type TrustError, usage } from "../errors.ts";
import type { Group } from "./command.ts";

type Path = readonly string[];

/** What other tools call the same thing. */
const SYNONYMS = new Map([
  ["ls", ["list"]],
  ["remove", ["rm", "revoke"]],
  ["delete", ["rm", "revoke"]],
  ["issue", ["sign"]],
  ["create", ["gen", "init"]],
  ["new", ["gen", "init"]],
  ["keygen", ["gen"]],
  ["log", ["audit"]],
]);

function pathsIn(group: Group): Path[] {
  return Object.entries(group.routes).flatMap(([word, route]) => [
    [word],
    ...typeof route === "function" ? [] : pathsIn(route).map((path) => [word, ...path]),
  ]);
}

/** One letter added, dropped or changed, or two neighbours swapped. */
function isOneSlipFrom(typed: string, name: string): boolean {
  let same = 0;
  while (same < typed.length && typed[same] === name[same]) same++;
  const [a, b] = [typed.slice(same), name.slice(same)];
  return a.slice(1) === b || a === b.slice(1) || a.slice(1) === b.slice(1) ||
    a[1] + a[0] + a.slice(2) === b;
}

function resembles(typed: string, name: string): boolean {
  return typed.length > 1 &&
    (isOneSlipFrom(typed, name) || name.startsWith(typed) || typed.startsWith(name) ||
      (SYNONYMS.get(typed)?.includes(name) ?? false));
}

/** The matches of the first rule that has any. */
function candidates(root: Group, path: Path, [typed, next]: readonly string[]): Path[] {
  const word = typed.toLowerCase();
  const sorted = (words: Path): string => words.toSorted().join(" ");
  const isBelow = (other: Path): boolean => path.every((step, at) => other[at] === step);
  const isNamed = (other: Path): boolean => other.at(-1) === word;
  const isAlike = (other: Path): boolean => resembles(word, other.at(-1)!);
  const rules: ((other: Path) => boolean)[] = [
    (other) => sorted(other) === sorted([...path, word, next]),
    (other) => sorted(other) === sorted([...path, ...word.split(/[-_: ]/)]),
    (other) => isBelow(other) && isNamed(other),
    (other) => isBelow(other) && other.length === path.length + 1 && isAlike(other),
    (other) => other.length === 1 && isNamed(other),
    isNamed,
    (other) => isBelow(other) && isAlike(other),
  ];
  const all = pathsIn(root);
  return rules.map((rule) => all.filter(rule)).find((found) => found.length > 0) ?? [];
}

/** `path` names a group, and the first of `words` is not in it. */
export function unknownCommand(root: Group, path: Path, words: readonly string[]): TrustError {
  const isSibling = (other: Path): boolean => other.slice(0, -1).join() === path.join();
  const names = candidates(root, path, words)
    .map((other) => `\`${isSibling(other) ? other.at(-1) : other.join(" ")}\``);
  const list = [names.slice(0, -1).join(", "), names.at(-1)].filter(Boolean).join(" or ");
  const advice = list ? `did you mean ${list}?` : `see \`${["trustctl", ...path].join(" ")} help\``;
  return usage(`\`${[...path, words[0]].join(" ")}\` is not a command; ${advice}`);
}
