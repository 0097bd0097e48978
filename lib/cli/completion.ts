import { attempt, TrustError } from "../errors.ts";
import { proposeArguments } from "./application.ts";
import type { Group } from "./command.ts";
import { followWords, mayTakeValue } from "./route.ts";

/** Candidates for the last of `words`. With none, the shell completes file names. */
export async function complete(root: Group, words: readonly string[]): Promise<string[]> {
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
