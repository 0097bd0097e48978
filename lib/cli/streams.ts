/** stdout and stderr. Text from files is escaped here, at the last moment, so none can be missed. */
import { base64, utf8 } from "../formats/bytes.ts";
import { printable, tryDecodeText } from "../formats/text.ts";
import { bestEffort, errorCode, ioError } from "../store/io_error.ts";

const COLOURS = { error: 31, warning: 33 } as const;

let progressIsShown = false;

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

export function printLines(lines: readonly string[]): void {
  clearProgress();
  send(Deno.stdout, utf8(lines.map((line) => `${printable(line)}\n`).join("")));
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
  const label = level && (usesColour() ? `\x1b[1;${COLOURS[level]}m${level}:\x1b[0m` : `${level}:`);
  tellRaw(`${label ? `${label} ` : ""}${printable(message)}\n`);
}

export function showProgress(text: string): void {
  progressIsShown = true;
  tellRaw(`\r${text}\x1b[K`);
}

export function clearProgress(): void {
  if (progressIsShown) tellRaw("\r\x1b[K");
  progressIsShown = false;
}
