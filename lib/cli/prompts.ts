/** Questions at a terminal. Loaded on demand, since it brings in node: modules. */
import { confirm, isCancel, password } from "@clack/prompts";
import { openSync } from "node:fs";
import process from "node:process";
import { ReadStream } from "node:tty";
import { TrustError } from "../errors.ts";
import { printable } from "../formats/text.ts";
import { clearProgress } from "./streams.ts";

function cancelled(): TrustError {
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

export async function askHidden(question: string): Promise<string | undefined> {
  const input = openKeyboard();
  if (!input) return undefined;
  clearProgress();
  const message = printable(question);
  const answer = await password({ message, mask: "", input, output: process.stderr });
  if (isCancel(answer)) throw cancelled();
  return answer ?? "";
}

export async function askToGoOn(question: string): Promise<void> {
  clearProgress();
  const message = printable(question);
  const answer = await confirm({ message, initialValue: false, output: process.stderr });
  if (answer !== true) throw cancelled();
}
