/**
 * Most of the program is loaded only when a command needs it, so a part can be missing unnoticed.
 * The parts are found in the program's own text, source or bundle, so there is no list to go stale.
 */
import type { Group } from "../../lib/cli/command.ts";
import { digest } from "../../lib/crypto/sha256.ts";
import { fromUtf8 } from "../../lib/formats/bytes.ts";
import { LIMITS } from "../../lib/limits.ts";
import { sibling } from "../../lib/store/paths.ts";
import { readFile, readIfPresent } from "../../lib/store/read.ts";
import { type Check, during, insist } from "./check.ts";

/** The build wraps each name in `String()`, to keep Deno from reading every part at each start. */
const LAZY_IMPORT = /\bimport\(\s*(?:String\()?"([^"]+)"/g;
const OTHER_IMPORT = /(?:\bfrom|\bimport|\bnew URL\()\s*"(\.\.?\/[^"]+\.[jt]s)"/g;

/** The self-unpacking file has this beside its parts, as `sha256sum` would write it. */
const CHECKSUMS = "parts.sha256";

export function partChecks(tree: Group): Check[] {
  return [
    { name: "parts", run: loadEveryPart },
    { name: "commands", run: async () => `${await loadCommands(tree)} load` },
  ];
}

async function loadEveryPart(): Promise<string> {
  const { fileURLToPath } = await import("node:url");
  const summed = await compareChecksums(fileURLToPath(Deno.mainModule));
  const files = new Set([Deno.mainModule]);
  const lazy = new Set<string>();
  for (const file of files) {
    const code = fromUtf8(readFile(fileURLToPath(file), LIMITS.largeFileBytes));
    const named = (pattern: RegExp): string[] =>
      [...code.matchAll(pattern)].map(([, name]) =>
        name.startsWith(".") ? new URL(name, file).href : name
      );
    for (const part of named(LAZY_IMPORT)) lazy.add(part);
    for (const part of [...named(LAZY_IMPORT), ...named(OTHER_IMPORT)]) {
      if (part.startsWith("file:")) files.add(part);
    }
  }
  insist(files.has(import.meta.url), "the search for them did not even find this check");
  for (const part of lazy) {
    await during(part, async () => insist(Object.keys(await import(part)).length > 0, "is empty"));
  }
  const loaded = `${lazy.size} lazy ones load`;
  return summed ? `${loaded}, and ${summed} files match their checksums` : loaded;
}

/** This covers the small programs for `ca sign` and `verify` too, which cannot be loaded here. */
async function compareChecksums(program: string): Promise<number> {
  const list = fromUtf8(readIfPresent(sibling(program, CHECKSUMS)) ?? new Uint8Array());
  const entries = [...list.matchAll(/^(\w{64}) {2}(.+)$/gm)];
  for (const [, sum, name] of entries) {
    const path = sibling(program, name);
    const isWhole = await digest(readFile(path, LIMITS.largeFileBytes)) === sum;
    insist(isWhole, `${path} has changed since it was unpacked; delete its folder and run again`);
  }
  return entries.length;
}

/** Returns how many there are. */
async function loadCommands(group: Group): Promise<number> {
  let count = 0;
  for (const [word, route] of Object.entries(group.routes)) {
    count += await during(word, async () => {
      if (typeof route !== "function") return await loadCommands(route);
      insist(typeof (await route())?.run === "function", "its part holds no such command");
      return 1;
    });
  }
  return count;
}
