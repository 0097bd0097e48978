/** Hands a command to the argument parser. No other file knows which parser that is. */
import {
  type Application,
  buildApplication,
  buildCommand,
  type CommandContext,
  proposeCompletions,
  run,
} from "@stricli/core";
import { about, usage } from "../errors.ts";
import type { Argument, Command } from "./command.ts";
import type { Flag, Flags } from "./flags.ts";
import { EVERY_COMMAND, kebabCase } from "./shared_flags.ts";

type Typed = Readonly<Record<string, string | boolean | string[] | undefined>>;

export interface Invocation {
  readonly flags: Readonly<Record<string, unknown>>;
  readonly args: readonly string[];
}

/** Each letter stands for the first of its flags that a command has. */
const LETTERS = { y: ["yes"], f: ["force"], o: ["out", "out-dir"] };

/** Every flag that the command takes, by the name that is typed. */
export function flagsOf(command: Command): Flags {
  const flags = Object.entries({ ...command.flags, ...EVERY_COMMAND });
  return Object.fromEntries(flags.map(([name, flag]) => [kebabCase(name), flag]));
}

/** The command's one-letter flags, each with the name that it stands for. */
export function lettersOf(command: Command): Record<string, string> {
  const flags = flagsOf(command);
  const meanings = Object.entries(LETTERS)
    .map(([letter, names]) => [letter, names.find((name) => name in flags)]);
  return Object.fromEntries(meanings.filter(([, name]) => name));
}

export function synopsis({ args = [], flags }: Command): string {
  const argument = ({ name, optional, repeatable }: Argument): string => {
    const word = repeatable ? `${name}...` : name;
    return optional ? `[${word}]` : word;
  };
  const needed = Object.entries(flags).filter(([, flag]) => flag.required)
    .map(([name, flag]) => `--${kebabCase(name)} ${flag.placeholder}`);
  return [...args.map(argument), ...needed, "[flags]"].join(" ");
}

function describeFlag(flag: Flag<unknown>): object {
  const { brief, placeholder, choices, repeatable, required } = flag;
  if (placeholder === undefined) {
    return { kind: "boolean", brief, optional: true, withNegated: false };
  }
  const optional = !required;
  if (choices) return { kind: "enum", values: choices, brief, optional };
  return { kind: "parsed", parse: String, brief, optional, variadic: repeatable };
}

function describeArguments(args: readonly Argument[]): object {
  const parameters = args.map((arg) => ({ ...arg, placeholder: arg.name, parse: String }));
  if (!args[0]?.repeatable) return { kind: "tuple", parameters };
  return { kind: "array", parameter: parameters[0], minimum: args[0].optional ? 0 : 1 };
}

function build(
  command: Command,
  func: (typed: Typed, ...given: (string | undefined)[]) => void,
): Application<CommandContext> {
  const flags = Object.entries(flagsOf(command)).map(([name, flag]) => [name, describeFlag(flag)]);
  const parameters = {
    flags: Object.fromEntries(flags),
    aliases: lettersOf(command),
    positional: describeArguments(command.args ?? []),
  };
  return buildApplication(
    // The parser's types check flags that are written out; these are generated from typed ones.
    buildCommand({ func, parameters, docs: { brief: command.brief } } as never),
    { name: "trustctl", scanner: { allowArgumentEscapeSequence: true } },
    {},
  );
}

/** An empty value is nearly always a shell variable that was not set. */
function refuseEmpty(values: readonly string[]): readonly string[] {
  if (values.includes("")) throw usage("an empty value was given; is a shell variable unset?");
  return values;
}

function convertFlags(command: Command, typed: Typed): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries({ ...command.flags, ...EVERY_COMMAND }).map(([name, flag]) => {
      const given = [typed[kebabCase(name)] ?? []].flat().map(String);
      return [name, about(`--${kebabCase(name)}`, () => flag.convert(refuseEmpty(given)))];
    }),
  );
}

/** `words` are those after the command's name. Throws `usage` if they do not fit it. */
export async function parseArguments(
  command: Command,
  words: readonly string[],
): Promise<Invocation> {
  let complaints = "";
  const stream = { write: (text: string) => complaints += text };
  let parsed: { typed: Typed; given: (string | undefined)[] } | undefined;
  const application = build(command, (typed, ...given) => void (parsed = { typed, given }));
  await run(application, words, { process: { stdout: stream, stderr: stream } });
  if (!parsed) {
    const problem = complaints.trim().replaceAll("\n", "; ").replace("No alias", "No flag");
    throw usage(`${problem} (see --help)`);
  }
  const args = refuseEmpty(parsed.given.filter((word) => word !== undefined));
  return { flags: convertFlags(command, parsed.typed), args };
}

/** Flags and values that could be the last of `words`. */
export async function proposeArguments(
  command: Command,
  words: readonly string[],
): Promise<string[]> {
  const silent = { write: (): void => {} };
  const context = { process: { stdout: silent, stderr: silent } };
  const proposals = await proposeCompletions(build(command, () => {}), words, context);
  return proposals.map(({ completion }) => completion);
}
