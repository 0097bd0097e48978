import { attempt, TrustError } from "../errors.ts";
import { proposeArguments } from "./application.ts";
import type { Group } from "./command.ts";
import { followWords, mayTakeValue } from "./route.ts";

/** Candidates for the last of `words`. With none, the shell completes file names. */
export async function complete(root: Group, typed: readonly string[]): Promise<string[]> {
  const words = rejoin(typed);
  const [, flag, value] = /^(--[a-z-]+)=(.*)$/s.exec(words.at(-1) ?? "") ?? [];
  if (flag === undefined) return await completeWord(root, words);
  const values = (await completeWord(root, [...words.slice(0, -1), flag, value]))
    .filter((word) => !word.startsWith("-"));
  // A shell replaces the word as it has split it.
  return typed.at(-1) === words.at(-1) ? values.map((word) => `${flag}=${word}`) : values;
}

/** bash passes `--to=pem` as three words. */
function rejoin(typed: readonly string[]): string[] {
  const words: string[] = [];
  typed.forEach((word, at) => {
    const continues = at > 0 && (word === "=" || typed[at - 1] === "=" && word !== "");
    words.push(continues ? words.pop() + word : word);
  });
  return words;
}

async function completeWord(root: Group, words: readonly string[]): Promise<string[]> {
  const partial = words.at(-1) ?? "";
  const found = await attempt(() => followWords(root, words.slice(0, -1)));
  if (found instanceof TrustError) return [];
  const { target, rest } = found;
  const candidates = !("routes" in target)
    ? await proposeArguments(target, [...rest, partial])
    : mayTakeValue(words.at(-2) ?? "")
    ? []
    : Object.keys(target.routes);
  // Flags are offered only once a dash is typed, which leaves a bare Tab to complete file names.
  const isOffered = (word: string): boolean =>
    !word.startsWith("-") || partial.startsWith("-") && /^--./.test(word);
  return [...candidates, "--help"].filter((word) => word.startsWith(partial) && isOffered(word));
}
