import { TRUSTCTL } from "../commands/mod.ts";
import type { Command, Group } from "../lib/cli/command.ts";

/** Every command, by the words that name it. */
export async function allCommands(group: Group = TRUSTCTL): Promise<[string, Command][]> {
  const found: [string, Command][] = [];
  for (const [word, route] of Object.entries(group.routes)) {
    if (typeof route === "function") found.push([word, await route()]);
    else {for (const [rest, command] of await allCommands(route)) {
        found.push([`${word} ${rest}`, command]);
      }}
  }
  return found;
}
