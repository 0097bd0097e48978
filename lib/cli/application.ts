/** Hands the command tree to the argument parser. No other file knows which parser that is. */
import {
  type Application,
  buildApplication,
  buildCommand,
  buildRouteMap,
  type CommandContext,
  help,
  proposeCompletions,
  type RouteMap,
  run,
} from "@stricli/core";
import { about, usage } from "../errors.ts";
import type { Argument, Command, Group } from "./command.ts";
import type { Flag, Flags } from "./flags.ts";
import { EVERY_COMMAND, kebabCase } from "./shared_flags.ts";

type Target = ReturnType<RouteMap<CommandContext>["getAllEntries"]>[number]["target"];
type Typed = Readonly<Record<string, string | boolean | string[] | undefined>>;

export interface Invocation {
  readonly command: Command;
  readonly flags: Readonly<Record<string, unknown>>;
  readonly args: readonly string[];
}

interface Context extends CommandContext {
  select(command: Command, typed: Typed, args: (string | undefined)[]): void;
}

function flagsOf(command: Command): Flags {
  return { ...command.flags, ...EVERY_COMMAND };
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

function describeFlag(
  { brief, placeholder, choices, repeatable, required }: Flag<unknown>,
): object {
  if (placeholder === undefined) {
    return { kind: "boolean", brief, optional: true, withNegated: false };
  }
  const optional = !required;
  if (choices) return { kind: "enum", values: choices, brief, optional };
  return {
    kind: "parsed",
    parse: String,
    brief: `${placeholder}: ${brief}`,
    optional,
    variadic: repeatable,
  };
}

function describeArguments(args: readonly Argument[]): object {
  const parameters = args.map(({ name, brief, optional }) => ({
    placeholder: name,
    brief,
    optional,
    parse: String,
  }));
  if (!args[0]?.repeatable) return { kind: "tuple", parameters };
  return { kind: "array", parameter: parameters[0], minimum: args[0].optional ? 0 : 1 };
}

function buildTarget(command: Command): Target {
  const flags = Object.entries(flagsOf(command))
    .map(([name, flag]) => [kebabCase(name), describeFlag(flag)]);
  const positional = describeArguments(command.args ?? []);
  return buildCommand({
    func(this: CommandContext, typed: Typed, ...given: string[]) {
      (this as Context).select(command, typed, given);
    },
    // The parser's types check flags that are written out; these are generated from typed ones.
    parameters: { flags: Object.fromEntries(flags), positional } as never,
    // Getters, so that only --help pays for them.
    docs: {
      brief: command.brief,
      get fullDescription() {
        return description(command);
      },
      get customUsage() {
        return [synopsis(command)];
      },
    },
  });
}

function description({ brief, details, examples }: Command): string {
  const wrapped = details?.replace(/(.{1,80})(?: |$)/g, "$1\n").trimEnd();
  const exampleLines = ["EXAMPLES", ...examples.map((example) => `  ${example}`)].join("\n");
  return [brief, wrapped, exampleLines].filter(Boolean).join("\n\n");
}

/** Loads only what `words` leads to, or the whole group where they lead nowhere. */
async function buildGroup(
  group: Group,
  words: readonly string[],
): Promise<RouteMap<CommandContext>> {
  const [word, ...rest] = words;
  const isChosen = Object.hasOwn(group.routes, word);
  const routes: Record<string, Target> = {};
  for (const name of isChosen ? [word] : Object.keys(group.routes)) {
    const route = group.routes[name];
    routes[name] = typeof route === "function"
      ? buildTarget(await route())
      : await buildGroup(route, isChosen ? rest : []);
  }
  const fullDescription = group.details && `${group.brief}\n\n${group.details}`;
  return buildRouteMap({ routes, docs: { brief: group.brief, fullDescription } });
}

async function build(root: Group, words: readonly string[]): Promise<Application<CommandContext>> {
  const formatting = {
    useAliasInUsageLine: false,
    onlyRequiredInUsageLine: true,
    caseStyle: "original",
  } as const;
  return buildApplication(
    await buildGroup(root, words),
    { name: "trustctl", scanner: { allowArgumentEscapeSequence: true } },
    { help: help({ brief: "Print this help", defaultForRouteMap: true, formatting }) },
  );
}

/** An empty value is nearly always a shell variable that was not set. */
function refuseEmpty(values: readonly string[]): readonly string[] {
  if (values.includes("")) throw usage("an empty value was given; is a shell variable unset?");
  return values;
}

function convertFlags(command: Command, typed: Typed): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(flagsOf(command)).map(([name, flag]) => {
      const given = [typed[kebabCase(name)] ?? []].flat().map(String);
      return [name, about(`--${kebabCase(name)}`, () => flag.convert(refuseEmpty(given)))];
    }),
  );
}

/** The command to run, or the help that was asked for. Throws `usage` otherwise. */
export async function parseCommandLine(
  root: Group,
  words: readonly string[],
): Promise<Invocation | { readonly help: string }> {
  let [printed, complaints] = ["", ""];
  let selected: Parameters<Context["select"]> | undefined;
  const context: Context = {
    process: {
      stdout: { write: (text) => printed += text },
      stderr: { write: (text) => complaints += text },
    },
    select: (...selection) => selected = selection,
  };
  await run(await build(root, words), words, context);
  if (complaints) throw usage(`${complaints.trim().replaceAll("\n", "; ")} (see --help)`);
  // The parser opens a group's help with the usage of every command, which buries the list.
  if (!selected) return { help: printed.replace(/^USAGE\n( {2}.*\n)+\n(?=[^]*^COMMANDS$)/m, "") };
  const [command, typed, given] = selected;
  const args = refuseEmpty(given.filter((word) => word !== undefined));
  return { command, flags: convertFlags(command, typed), args };
}

/** Candidates for the last of `words`. */
export async function complete(root: Group, words: readonly string[]): Promise<string[]> {
  const silent = { write: (): void => {} };
  const context = { process: { stdout: silent, stderr: silent } };
  const proposals = await proposeCompletions(await build(root, words.slice(0, -1)), words, context);
  // Flags are offered only once a dash is typed, which leaves a bare Tab to complete file names.
  return proposals.map(({ completion }) => completion)
    .filter((word) => !word.startsWith("-") || words.at(-1)!.startsWith("-") && word !== "--");
}
