/** Finds the command that a line names, also after flags or `help`: `--dir . ca list`, `ca help`. */
import { usage } from "../errors.ts";
import { flagsOf, lettersOf } from "./application.ts";
import type { Command, Found, Group, Route } from "./command.ts";

export function hasFlag(words: readonly string[], flag: RegExp): boolean {
  const end = words.indexOf("--");
  return (end === -1 ? words : words.slice(0, end)).some((word) => flag.test(word));
}

/** The parser takes `-yf`, but not `-fo FILE`. */
function splitLetters(words: readonly string[]): string[] {
  const end = words.includes("--") ? words.indexOf("--") : words.length;
  return words.flatMap((word, at) =>
    at < end && /^-[yf]+o$/.test(word) ? [word.slice(0, -1), "-o"] : word
  );
}

/** A flag before the command, and the next word if that is taken for its value. */
type LeadingFlag = readonly [flag: string, value?: string];

/** One way to read a line, as far as it leads: to a command, or to a group and no further. */
interface Reading {
  readonly route: Route;
  readonly path: readonly string[];
  readonly leading: readonly LeadingFlag[];
  readonly later: readonly string[];
}

/** The parser would take any other word for an argument. */
const FLAG = /^(-[a-z]+|(-[a-z]|--[a-z][a-z\d-]+)(=.+)?)$/i;

/** False for the flags that are switches whatever the command turns out to be. */
export function mayTakeValue(word: string): boolean {
  return /^-[^=]+$/.test(word) && !/^(--(help|json|yes|force|dry-run)|-[hyf]+)$/.test(word);
}

/** Only the command knows which flags take a value, so `--dir ca ca list` is read both ways. */
function readings(from: Reading): Reading[] {
  const { route, path, leading, later: [word, ...later] } = from;
  if (typeof route === "function" || word === undefined) return [from];
  const inner = Object.hasOwn(route.routes, word) && route.routes[word];
  if (inner) return readings({ route: inner, path: [...path, word], leading, later });
  if (word === "help") return readings({ ...from, leading: [["--help"], ...leading], later });
  if (path.length === 0 && /^(--)?version$/.test(word)) {
    return [{ ...from, leading: [["--version"]], later: [] }];
  }
  if (!FLAG.test(word)) return [from];
  const alone = readings({ ...from, leading: [...leading, [word]], later });
  if (!mayTakeValue(word) || later.length === 0 || FLAG.test(later[0])) return alone;
  const withValue: LeadingFlag = [word, later[0]];
  return [
    ...alone,
    ...readings({ ...from, leading: [...leading, withValue], later: later.slice(1) }),
  ];
}

/** Why this reading must be wrong. Running it could take a flag's value for an argument. */
function flagProblem(command: Command, { path, leading }: Reading): string | undefined {
  if (leading.length === 0) return;
  const flags = flagsOf(command);
  const letters: Record<string, string> = { ...lettersOf(command), h: "help" };
  for (const [typed, value] of leading) {
    const [flag, attached] = typed.split("=");
    const names = flag.startsWith("--")
      ? [flag.slice(2)]
      : [...flag.slice(1)].map((letter) => letters[letter]);
    for (const name of names.filter((name) => name !== "help")) {
      if (!Object.hasOwn(flags, name)) return `\`${path.join(" ")}\` has no flag ${flag}`;
      const needsValue = flags[name].placeholder !== undefined;
      if (needsValue && (value ?? attached) === undefined) return `${flag} needs a value`;
      if (!needsValue && value !== undefined) return `${flag} takes no value`;
    }
  }
}

function found(target: Command | Group, { path, leading, later }: Reading): Found {
  return { path, target, rest: [...leading.flat() as string[], ...later] };
}

/** Throws `usage` for a word that names nothing. */
export async function followWords(root: Group, words: readonly string[]): Promise<Found> {
  const all = readings({ route: root, path: [], leading: [], later: splitLetters(words) });
  const problems: string[] = [];
  for (const reading of all) {
    if (typeof reading.route !== "function") continue;
    const command = await reading.route();
    const problem = flagProblem(command, reading);
    if (problem === undefined) return found(command, reading);
    problems.push(problem);
  }
  const group = all.findLast(({ route, later }) => typeof route === "object" && later.length === 0);
  if (group) return found(group.route as Group, group);
  if (problems.length > 0) throw usage(`${problems[0]} (see --help)`);
  const { path, later } = all.at(-1)!;
  throw (await import("./suggestions.ts")).unknownCommand(root, path, later);
}
