/** Finds the command in a line that does not start with its name: `--dir . ca list`, `ca help`. */
import { usage } from "../errors.ts";
import { flagsOf, lettersOf } from "./application.ts";
import { type Command, type Found, type Group, type Route, routeOf } from "./command.ts";
import { unknownCommand } from "./suggestions.ts";

/** A flag before the command, and the next word if that is taken for its value. */
type Early = readonly [flag: string, value?: string];

/** One way to read a line, as far as it leads: to a command, or to a group and no further. */
interface Reading {
  readonly route: Route;
  readonly path: readonly string[];
  readonly early: readonly Early[];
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
  const { route, path, early, later: [word, ...later] } = from;
  if (typeof route === "function" || word === undefined) return [from];
  const inner = routeOf(route, word);
  if (inner) return readings({ route: inner, path: [...path, word], early, later });
  if (word === "help") return readings({ ...from, early: [["--help"], ...early], later });
  if (path.length === 0 && /^(--)?version$/.test(word)) {
    return [{ ...from, early: [["--version"]], later: [] }];
  }
  if (!FLAG.test(word)) return [from];
  const alone = readings({ ...from, early: [...early, [word]], later });
  if (!mayTakeValue(word) || later.length === 0 || FLAG.test(later[0])) return alone;
  const withValue = {
    ...from,
    early: [...early, [word, later[0]] as const],
    later: later.slice(1),
  };
  return [...alone, ...readings(withValue)];
}

/** Why the command cannot have been meant. To run it anyway could make a value its argument. */
function objection(command: Command, { path, early }: Reading): string | undefined {
  const flags = flagsOf(command);
  const letters: Record<string, string> = { ...lettersOf(command), h: "help" };
  for (const [typed, value] of early) {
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

function found(target: Command | Group, { path, early, later }: Reading): Found {
  return { path, target, rest: [...early.flat() as string[], ...later] };
}

export async function followLooseWords(root: Group, words: readonly string[]): Promise<Found> {
  const all = readings({ route: root, path: [], early: [], later: words });
  const objections: string[] = [];
  for (const reading of all) {
    if (typeof reading.route !== "function") continue;
    const command = await reading.route();
    const problem = objection(command, reading);
    if (problem === undefined) return found(command, reading);
    objections.push(problem);
  }
  const group = all.findLast(({ route, later }) => typeof route === "object" && later.length === 0);
  if (group) return found(group.route as Group, group);
  if (objections.length > 0) throw usage(`${objections[0]} (see --help)`);
  const { path, later } = all.at(-1)!;
  throw unknownCommand(root, path, later);
}
