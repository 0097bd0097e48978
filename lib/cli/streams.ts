/** stdout and stderr. Text from files is escaped here, at the last moment, so none can be missed. */
import { base64, utf8 } from "../formats/bytes.ts";
import { printable, tryDecodeText } from "../formats/text.ts";
import { bestEffort, errorCode, ioError } from "../store/io_error.ts";

const COLOURS = { error: 31, warning: 33 } as const;

/** For a terminal that does not know its size, as on a serial line. */
export const USUAL_WIDTH = 80;

/** So that a fleet's table is never in memory a second time. */
const CHARACTERS_AT_ONCE = 32 * 1024;

let progressIsShown = false;
let fold = (line: string, _width: number): string[] => [line];

/** Only a terminal's lines are folded, so a script is spared the loading of the width tables. */
export async function prepareTerminal(): Promise<void> {
  if (Deno.stdout.isTerminal() || Deno.stderr.isTerminal()) ({ fold } = await import("./fold.ts"));
}

/** Infinite for a file or a pipe, whose text is never fitted to anything. */
export function lineWidth(stream: typeof Deno.stdout = Deno.stdout): number {
  if (!stream.isTerminal()) return Infinity;
  try {
    return Deno.consoleSize().columns || USUAL_WIDTH;
  } catch {
    return USUAL_WIDTH;
  }
}

function send(stream: typeof Deno.stdout, bytes: Uint8Array): void {
  for (let offset = 0; offset < bytes.length;) {
    try {
      offset += stream.writeSync(bytes.subarray(offset));
    } catch (error) {
      // A reader that has seen enough, such as `head`, is no failure of ours.
      if (errorCode(error) === "EPIPE") return;
      if (errorCode(error) !== "EAGAIN" && !(error instanceof Deno.errors.WouldBlock)) {
        throw ioError("write", "the output", error);
      }
    }
  }
}

export function printLines(lines: Iterable<string>): void {
  clearProgress();
  let text = "";
  for (const line of lines) {
    text += `${printable(line)}\n`;
    if (text.length < CHARACTERS_AT_ONCE) continue;
    send(Deno.stdout, utf8(text));
    text = "";
  }
  send(Deno.stdout, utf8(text));
}

/** Folds lines for a terminal, but not one that is a value of `json`, such as a path or a script. */
export function printFolded(lines: Iterable<string>, json: () => unknown): void {
  const width = lineWidth();
  if (width === Infinity) return printLines(lines);
  const values = new Set(linesIn(json()));
  printLines(
    [...lines].flatMap((line) => values.has(line) ? [line] : fold(printable(line), width)),
  );
}

function linesIn(value: unknown): string[] {
  if (typeof value === "string") return [value, ...value.split("\n")];
  return typeof value === "object" && value ? Object.values(value).flatMap(linesIn) : [];
}

/** Exact for a file or a pipe; a terminal gets escaped text, or base64. */
export function printBytes(bytes: Uint8Array): void {
  if (!Deno.stdout.isTerminal()) return send(Deno.stdout, bytes);
  const text = tryDecodeText(bytes, "utf-8");
  if (text === undefined) {
    tell("This is binary, so it is shown in base64; redirect it to get the bytes.");
  }
  printLines(text?.replace(/\n$/, "").split(/\r?\n/) ?? [base64.encode(bytes)]);
}

/** Writes to stderr as is: only for text that trustctl made itself. */
export function tellRaw(text: string): void {
  bestEffort(() => send(Deno.stderr, utf8(text)));
}

export function usesColour(): boolean {
  return !Deno.noColor && Deno.stderr.isTerminal() && Deno.env.get("TERM") !== "dumb";
}

export function tell(message: string, level?: keyof typeof COLOURS): void {
  clearProgress();
  const label = level ? `${level}:` : "";
  const line = level ? `${label} ${printable(message)}` : printable(message);
  const text = fold(line, lineWidth(Deno.stderr)).join("\n").slice(label.length);
  tellRaw(`${level && usesColour() ? `\x1b[1;${COLOURS[level]}m${label}\x1b[0m` : label}${text}\n`);
}

export function showProgress(text: string): void {
  progressIsShown = true;
  // A line that wrapped could not be written over.
  tellRaw(`\r${text.slice(0, lineWidth(Deno.stderr) - 1)}\x1b[K`);
}

export function clearProgress(): void {
  if (progressIsShown) tellRaw("\r\x1b[K");
  progressIsShown = false;
}
