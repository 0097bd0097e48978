/** Questions at a terminal. Loaded on demand, since it brings in node: modules. */
import { type CommonOptions, confirm, isCancel, password, S_BAR, select } from "@clack/prompts";
import { openSync } from "node:fs";
import process from "node:process";
import { ReadStream } from "node:tty";
import { TrustError } from "../errors.ts";
import { printable } from "../formats/text.ts";
import { fold } from "./fold.ts";
import { clearProgress, lineWidth } from "./streams.ts";

/** What the prompts draw to the left of a question. */
const MARGIN = 3;

export function cancelled(): TrustError {
  return new TrustError("cancelled", "cancelled; nothing was changed");
}

/** Undefined if there is no terminal to read. stdin may be busy with an inventory or a payload. */
function openKeyboard(): ReadStream | undefined {
  if (Deno.stdin.isTerminal()) return process.stdin;
  try {
    return new ReadStream(openSync("/dev/tty", "r"));
  } catch {
    return undefined;
  }
}

/** Ctrl-D cancels like Ctrl-C. Left alone, it would close the input and leave the prompt hanging. */
async function prompt<T>(
  question: string,
  input: ReadStream,
  show: (options: CommonOptions & { message: string }) => Promise<T | symbol>,
): Promise<T> {
  clearProgress();
  const ending = new AbortController();
  const onKey = (character?: string): void => {
    if (character === "\x04") ending.abort();
  };
  input.on("keypress", onKey);
  const message = fold(printable(question), lineWidth(Deno.stderr) - MARGIN, "").join("\n");
  const answer = await show({ message, input, output: process.stderr, signal: ending.signal });
  input.off("keypress", onKey);
  if (isCancel(answer)) throw cancelled();
  return answer as T;
}

export async function askHidden(question: string): Promise<string | undefined> {
  const input = openKeyboard();
  if (!input) return undefined;
  // Unlike the other prompts, this one leaves the margin out after its first line.
  const show = (options: { message: string }): Promise<string | symbol> =>
    password({ ...options, message: options.message.replaceAll("\n", `\n${S_BAR}  `), mask: "" });
  return await prompt(question, input, show) ?? "";
}

export async function askToGoOn(question: string): Promise<void> {
  const show = (options: { message: string }): Promise<boolean | symbol> =>
    confirm({ ...options, initialValue: false });
  if (!await prompt(question, process.stdin, show)) throw cancelled();
}

export async function askToChoose<T extends string>(
  question: string,
  choices: readonly T[],
): Promise<T> {
  const options = choices.map((choice, value) => ({ value, label: printable(choice) }));
  const show = (common: { message: string }): Promise<number | symbol> =>
    select({ ...common, options });
  return choices[await prompt(question, process.stdin, show)];
}
