/** Finds the command that a line names. */
import { type Found, type Group, type Route, routeOf } from "./command.ts";

export function hasFlag(words: readonly string[], flag: RegExp): boolean {
  const end = words.indexOf("--");
  return (end === -1 ? words : words.slice(0, end)).some((word) => flag.test(word));
}

/** The parser takes `-yf`, but not `-fo FILE`. */
function splitLetters(words: readonly string[]): string[] {
  const end = words.includes("--") ? words.indexOf("--") : words.length;
  return words.flatMap((word, at) =>
    at < end && /^-[yf]+o$/.test(word) ? [word.slice(0, -1), "-o"] : word
  );
}

/** Throws `usage` for a word that names nothing. */
export async function followWords(root: Group, line: readonly string[]): Promise<Found> {
  const words = splitLetters(line);
  let route: Route | undefined = root;
  let depth = 0;
  while (typeof route === "object") route = routeOf(route, words[depth++]);
  if (!route) return await (await import("./loose_route.ts")).followLooseWords(root, words);
  return { path: words.slice(0, depth), target: await route(), rest: words.slice(depth) };
}
