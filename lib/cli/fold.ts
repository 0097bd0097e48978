/** Breaks a line to fit a terminal, but never inside something that a person may copy. */
import stringWidth from "fast-string-width";

/** A space ends a word, but not in backticks or double quotes, nor in `node ID` or `until TIME`. */
const PROSE_WORD = / *(?:(?:node|until) (?=[0-9a-f]{64}|\d{4}-))?(?:`[^`]*`|"[^"]*"|[^ ])+/g;
/** A flag stays with its value, and a comment stays whole. */
const SHELL_WORD = / *(?:#.*|(?:--[a-z-]+ (?![-|&#>])|> )?(?:\\.|'[^']*'|"(?:\\.|[^"])*"|[^ ])+)/g;
const PROGRAM = "(?:sudo|trustctl|chmod|chown|chgrp|cp|install|ln|mkdir|mount|mv|rm) ";
/** Matches advice that ends in a shell command, which only an error's reason code may follow. */
const ADVICE = new RegExp(
  `^(.*?\\b(?:[Rr]un:|fix:(?:.*?:)??(?= +${PROGRAM}))|(?= +trustctl ))( +.+?)( \\[\\w+\\])?$`,
);
/** Stands for a space that is no place to break. `printable` leaves none in the text. */
const GLUE = "\x01";

/** In the cells of a terminal. */
export function widthOf(text: string): number {
  // The library counts the parts of a decomposed Hangul syllable one by one.
  return /[^ -~…]/.test(text) ? stringWidth(text.normalize()) : text.length;
}

/** Each word with the spaces before it. An argument, such as a path with spaces, is one word. */
export function wordsOf(text: string): string[] {
  const glued = Deno.args.filter((argument) => /\S \S/.test(argument)).reduce(
    (text, argument) => text.replaceAll(argument, () => argument.replaceAll(" ", GLUE)),
    text,
  );
  return (glued.match(PROSE_WORD) ?? []).map((word) => word.replaceAll(GLUE, " "));
}

function fill(words: readonly string[], width: number, indent: string): string[] {
  const lines = [words[0] ?? ""];
  for (const word of words.slice(1)) {
    if (widthOf(lines.at(-1) + word) <= width) lines[lines.length - 1] += word;
    else lines.push(indent + word.trimStart());
  }
  return lines;
}

function indentOf(text: string): string {
  return /^ */.exec(text)![0];
}

/** Joins its lines with backslashes, so that pasting them runs the same command. */
export function foldCommand(command: string, width: number): string[] {
  if (widthOf(command) <= width) return [command];
  const lines = fill(command.match(SHELL_WORD) ?? [], width - 2, `${indentOf(command)}  `);
  return lines.map((line, at) => at < lines.length - 1 ? `${line} \\` : line);
}

/** A word that is longer than a line is left to the terminal, which keeps it whole for copying. */
export function fold(
  text: string,
  width: number,
  indent: string = `${indentOf(text)}  `,
): string[] {
  if (widthOf(text) <= width) return [text];
  const [, prose = text, command, reason] = ADVICE.exec(text) ?? [];
  const words = [...wordsOf(prose), ...[command, reason].filter(Boolean)];
  return fill(words, width, indent).flatMap((line) => {
    const isCommand = line.trim() === command?.trim() || /^ *`trustctl .*`\W*$/.test(line);
    return isCommand ? foldCommand(line, width) : [line];
  });
}
