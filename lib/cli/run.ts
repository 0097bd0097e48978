/** Runs one command line, and turns its result or failure into output and an exit code. */
import { TrustError, usage } from "../errors.ts";
import { isStdout } from "../store/paths.ts";
import { onTerminalRead } from "../store/read.ts";
import { parseArguments } from "./application.ts";
import type { Group, Result } from "./command.ts";
import { followWords, hasFlag } from "./route.ts";
import { prepareTerminal, printBytes, printFolded, printLines, tell } from "./streams.ts";
import { TerminalOperator } from "./terminal_operator.ts";

const EXIT = { done: 0, refused: 1, unusable: 2 } as const;

const TRACE_VARIABLE = "TRUSTCTL_TRACE";

/** What the scripts of `trustctl completions` call. */
export const COMPLETION_WORD = "__complete";

export async function runCli(
  root: Group,
  version: string,
  words: readonly string[],
): Promise<number> {
  // Making a stack trace for each absent file slows the start.
  Object.assign(Error, { stackTraceLimit: Deno.env.get(TRACE_VARIABLE) ? 50 : 0 });
  onTerminalRead(promptToType);
  const wantsJson = words[0] !== COMPLETION_WORD && hasFlag(words, /^--json(=true)?$/);
  try {
    await prepareTerminal();
    return report(await execute(root, version, words, wantsJson), wantsJson);
  } catch (error) {
    const refusal = error instanceof TrustError ? error : internalError(error);
    try {
      return report({ json: {}, refusal }, wantsJson);
    } catch {
      tell(refusal.message, "error");
      return EXIT.unusable;
    }
  }
}

/** The error's own message is never shown, since it may quote a secret that was being read. */
function internalError(error: unknown): TrustError {
  const { name, message, stack } = error instanceof Error ? error : new Error();
  const fault = `a fault in trustctl (${name}); please report it`;
  if (!Deno.env.get(TRACE_VARIABLE)) {
    const advice = `with the stack trace that you get by setting ${TRACE_VARIABLE}=1`;
    return new TrustError("internal", `${fault}, ${advice}`);
  }
  const frames = stack?.replace(`${name}: ${message}`, "").match(/^ {4}at .*:\d+:\d+\)?$/gm) ?? [];
  return new TrustError("internal", `${fault} with this trace`, frames.map((at) => at.trim()));
}

function promptToType(): void {
  if (!Deno.stderr.isTerminal()) {
    throw usage("the input is a terminal, but no prompt can be shown; give a file or a pipe");
  }
  tell("Type or paste the input, which will be visible. End it with Ctrl-D on a line of its own.");
}

async function execute(
  root: Group,
  version: string,
  words: readonly string[],
  wantsJson: boolean,
): Promise<Result> {
  if (words[0] === COMPLETION_WORD) {
    const { complete } = await import("./completion.ts");
    return { json: {}, lines: await complete(root, words.slice(1)) };
  }
  const found = await followWords(root, words);
  const { target: command, rest } = found;
  if ("routes" in command || hasFlag(rest, /^(--help|-h)$/)) {
    return await (await import("./help.ts")).explain(found, version);
  }
  const { flags, args } = await parseArguments(command, rest);
  if (flags.json && typeof flags.out === "string" && isStdout(flags.out)) {
    throw usage("--json and --out - both need stdout; drop one");
  }
  const operator = new TerminalOperator(flags);
  const result = await command.run(flags, args, operator);
  if (!wantsJson) return result;
  return { json: { ...result.json, ...operator.extras }, refusal: result.refusal };
}

function report(result: Result, wantsJson: boolean): number {
  const { bytes, refusal } = result;
  if (wantsJson) {
    const problems = refusal?.problems.length ? refusal.problems : undefined;
    const failure = refusal && { reason: refusal.reason, message: refusal.message, problems };
    printLines([JSON.stringify({ ok: !refusal, ...result.json, ...failure })]);
  } else {
    if (bytes) printBytes(bytes);
    else printFolded(result.lines ?? [], () => result.json);
    for (const problem of refusal?.problems ?? []) tell(problem);
    if (refusal) tell(`${refusal.message} [${refusal.reason}]`, "error");
  }
  return !refusal ? EXIT.done : refusal.isRefusal ? EXIT.refused : EXIT.unusable;
}
