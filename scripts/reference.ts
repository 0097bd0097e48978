/** Writes docs/commands.md from the commands' own definitions. A test keeps the two in step. */
import { join } from "node:path";
import { synopsis } from "../lib/cli/application.ts";
import type { Command } from "../lib/cli/command.ts";
import { kebabCase } from "../lib/cli/shared_flags.ts";
import { type Reason, REASONS, TrustError } from "../lib/errors.ts";
import { allCommands } from "./commands.ts";
import { ROOT } from "./run.ts";

function table(headings: readonly string[], rows: readonly (readonly string[])[]): string {
  const lines = [headings, headings.map(() => "---"), ...rows];
  return lines.map((cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`)
    .join("\n");
}

function section(name: string, command: Command): string {
  const rows = [
    ...(command.args ?? []).map((argument) => [`\`${argument.name}\``, argument.brief]),
    ...Object.entries(command.flags).map(([key, { placeholder, brief, repeatable }]) => [
      `\`${[`--${kebabCase(key)}`, placeholder].join(" ").trim()}\``,
      repeatable ? `${brief}; may be repeated` : brief,
    ]),
  ];
  return [
    `## ${name}`,
    `\`trustctl ${name} ${synopsis(command)}\``,
    `${command.brief}. ${command.details ?? ""}`.trim(),
    table(["argument or flag", "meaning"], rows),
    ["```bash", ...command.examples, "```"].join("\n"),
  ].join("\n\n");
}

export async function reference(): Promise<string> {
  const commands = await allCommands();
  const reasons = Object.entries(REASONS).map(([reason, meaning]) => [
    `\`${reason}\``,
    new TrustError(reason as Reason, "").isRefusal ? "1" : "2",
    meaning,
  ]);
  return [
    "# Command reference",
    "Made by `deno task reference`. Every command also takes `--json`, `--yes` and `--help`; " +
    "[conventions.md](conventions.md) has the rules that they share.",
    table(
      ["command", "does"],
      commands.map(([name, { brief }]) => [`[${name}](#${name.replaceAll(" ", "-")})`, brief]),
    ),
    "## Reason codes",
    "When the file under test is itself malformed, too large or of an unknown version, that is a verdict, and the exit code is 1.",
    table(["reason", "exit", "meaning"], reasons),
    ...commands.map(([name, command]) => section(name, command)),
  ].join("\n\n") + "\n";
}

if (import.meta.main) Deno.writeTextFileSync(join(ROOT, "docs/commands.md"), await reference());
