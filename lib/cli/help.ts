/** Help screens, made from the commands' own definitions. */
import { usage } from "../errors.ts";
import { flagsOf, lettersOf, synopsis } from "./application.ts";
import type { Command, Found, Group, Result } from "./command.ts";
import { fitFields } from "./fit.ts";
import type { Flag } from "./flags.ts";
import { fold, foldCommand } from "./fold.ts";
import { hasFlag } from "./route.ts";
import { lineWidth, tellRaw, USUAL_WIDTH } from "./streams.ts";

/** Longer lines of prose are hard to read. */
const WIDEST_SCREEN = 100;
/** A longer label gets a line of its own, so that one flag cannot squeeze all the others. */
const WIDEST_LABEL = 32;
const WIDEST_CHOICES = 16;

/** Answers a line that asks for help or the version, or that names no command. */
export async function explain(found: Found, version: string): Promise<Result> {
  const { path, rest } = found;
  if (path.length === 0 && hasFlag(rest, /^--version$/)) {
    return { json: { version }, lines: [`trustctl ${version}`] };
  }
  const isAskedFor = hasFlag(rest, /^(--help|-h)$/);
  const lines = await screen(found, lineWidth(isAskedFor ? Deno.stdout : Deno.stderr));
  const help = `${lines.join("\n")}\n`;
  if (isAskedFor) return { json: { help }, lines };
  tellRaw(help);
  throw usage("name one of these commands");
}

async function screen({ path, target }: Found, room: number): Promise<string[]> {
  const width = room === Infinity ? USUAL_WIDTH : Math.min(room, WIDEST_SCREEN);
  const name = ["trustctl", ...path].join(" ");
  const parts = "routes" in target
    ? await groupParts(name, target, width)
    : commandParts(name, target, width);
  return [fold(target.brief, width, ""), ...parts].filter((lines) => lines.length > 0)
    .flatMap((lines, at) => at === 0 ? lines : ["", ...lines]);
}

function section(heading: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? [heading, ...lines] : [];
}

/** In a command's details, an indented line is a command. */
function details(text: string | undefined, width: number): string[] {
  return (text?.split("\n") ?? [])
    .flatMap((line) => line.startsWith(" ") ? foldCommand(line, width) : fold(line, width, ""));
}

function list(rows: readonly (readonly [string, string])[], width: number): string[] {
  return fitFields(rows.map(([label, brief]) => [`  ${label}`, brief]), width, WIDEST_LABEL);
}

async function groupParts(name: string, group: Group, width: number): Promise<string[][]> {
  const rows = await Promise.all(
    Object.entries(group.routes).map(async ([word, route]) =>
      [word, (typeof route === "function" ? await route() : route).brief] as const
    ),
  );
  return [
    section("MOST USED", list(Object.entries(group.common ?? {}), width)),
    section("COMMANDS", list(rows, width)),
    fold(`\`${name} help COMMAND\` says more about each.`, width, ""),
  ];
}

function commandParts(name: string, command: Command, width: number): string[][] {
  const args = (command.args ?? []).map(({ name, brief }) => [name, brief] as const);
  const letters = Object.entries(lettersOf(command));
  const flags = Object.entries(flagsOf(command)).map(([name, flag]) =>
    flagRow(name, flag, letters.find(([, meaning]) => meaning === name)?.[0])
  );
  const named = Object.entries(command.flags)
    .map(([key, flag]) => [key, { ...flag, placeholder: placeholderOf(flag) }]);
  const call = `  ${name} ${synopsis({ ...command, flags: Object.fromEntries(named) })}`;
  return [
    section("USAGE", foldCommand(call, width)),
    details(command.details, width),
    section("ARGUMENTS", list(args, width)),
    section("FLAGS", list([...flags, ["-h, --help", "Print this help"]], width)),
    section("EXAMPLES", command.examples.flatMap((example) => foldCommand(`  ${example}`, width))),
  ];
}

/** Many choices are listed in the flag's description instead. */
function placeholderOf({ placeholder, choices }: Flag<unknown>): string | undefined {
  return choices && placeholder!.length > WIDEST_CHOICES ? "WORD" : placeholder;
}

function flagRow(name: string, flag: Flag<unknown>, letter?: string): [string, string] {
  const placeholder = placeholderOf(flag);
  const label = `${letter ? `-${letter},` : "   "} --${name} ${placeholder ?? ""}`.trimEnd();
  const remarks = [
    placeholder !== flag.placeholder && `one of ${flag.choices!.join(", ")}`,
    flag.repeatable && "may be repeated",
    flag.required && "required",
  ];
  return [label, [flag.brief, ...remarks].filter(Boolean).join("; ")];
}
