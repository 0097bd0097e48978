import { type Command, command, type Group } from "../lib/cli/command.ts";
import { digest } from "../lib/crypto/sha256.ts";
import { TrustError } from "../lib/errors.ts";
import { fromUtf8 } from "../lib/formats/bytes.ts";
import { plural } from "../lib/formats/text.ts";
import { currentTime, formatTime } from "../lib/formats/time.ts";
import { LIMITS } from "../lib/limits.ts";
import { sibling } from "../lib/store/paths.ts";
import { readFile, readIfPresent } from "../lib/store/read.ts";
import { withScratchFolder } from "../lib/store/temp.ts";
import { assert, causeOf, type Check, during } from "./selftest/check.ts";

interface Outcome {
  readonly name: string;
  readonly ok: boolean;
  readonly detail: string;
}

/** The tree is an argument because this command is part of it. */
export function selftestOf(tree: Group): Command {
  return command({
    brief: "Check that this executable works on this machine",
    details: "Loads every part of the program, runs published vectors for each primitive, starts " +
      "the second thread, and takes a sealed CA through its life in a temporary folder. It asks " +
      "nothing, and uses none of your files or TRUSTCTL_ settings. It exits 1 if a check fails.",
    examples: ["trustctl selftest"],
    flags: {},
    async run(_flags, _args, operator) {
      const checks = await withScratchFolder((scratch) => runChecks(tree, scratch));
      const time = currentTime();
      operator.note(`Check the clock yourself: it says ${formatTime(time)}.`);
      const problems = checks.filter(({ ok }) => !ok).map((c) => `${c.name}: ${c.detail}`);
      const verdict = `${plural(problems.length, "check")} failed; do not use this copy with a key`;
      return {
        json: { checks, time },
        lines: checks.map(({ name, ok, detail }) =>
          ok ? `ok      ${name}: ${detail}` : `FAILED  ${name}`
        ),
        refusal: problems.length ? new TrustError("problems_found", verdict, problems) : undefined,
      };
    },
  });
}

async function runChecks(tree: Group, scratch: string): Promise<Outcome[]> {
  const parts = await runEach([
    { name: "parts", run: loadEveryPart },
    { name: "commands", run: async () => `${await loadCommands(tree)} load` },
  ], scratch);
  // The other checks are made of those parts.
  if (parts.some(({ ok }) => !ok)) return parts;
  const { VECTORS } = await import("./selftest/vectors.ts");
  const { THREADS } = await import("./selftest/threads.ts");
  const { lifeCheck } = await import("./selftest/life.ts");
  return [...parts, ...await runEach([...VECTORS, ...THREADS, lifeCheck(tree)], scratch)];
}

async function runEach(checks: readonly Check[], scratch: string): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const { name, run } of checks) {
    try {
      outcomes.push({ name, ok: true, detail: await run(scratch) });
    } catch (error) {
      outcomes.push({ name, ok: false, detail: causeOf(error) });
    }
  }
  return outcomes;
}

/** The build wraps each name in `String()`, to keep Deno from reading every part at each start. */
const LAZY_IMPORT = /\bimport\(\s*(?:String\()?"([^"]+)"/g;
const OTHER_IMPORT = /(?:\bfrom|\bimport|\bnew URL\()\s*"(\.\.?\/[^"]+\.[jt]s)"/g;

/** The self-unpacking file has this beside its parts, as `sha256sum` would write it. */
const CHECKSUMS = "parts.sha256";

/**
 * Most of the program is loaded only when a command needs it, so a part can be missing unnoticed.
 * The parts are found in the program's own text, source or bundle, so there is no list to go stale.
 */
async function loadEveryPart(): Promise<string> {
  const { fileURLToPath } = await import("node:url");
  // The launcher may have started the program through a descriptor of its folder.
  const pathOf = (url: string): string =>
    fileURLToPath(url).replace("/proc/self/fd/9", () => Deno.env.get("TRUSTCTL_UNPACKED") ?? "");
  const summed = await compareChecksums(pathOf(Deno.mainModule));
  const files = new Set([Deno.mainModule]);
  const lazy = new Set<string>();
  for (const file of files) {
    const code = fromUtf8(readFile(pathOf(file), LIMITS.largeFileBytes));
    const named = (pattern: RegExp): string[] =>
      [...code.matchAll(pattern)].map(([, name]) =>
        name.startsWith(".") ? new URL(name, file).href : name
      );
    for (const part of named(LAZY_IMPORT)) lazy.add(part);
    for (const part of [...named(LAZY_IMPORT), ...named(OTHER_IMPORT)]) {
      if (part.startsWith("file:")) files.add(part);
    }
  }
  assert(files.has(import.meta.url), "the search for them did not even find this check");
  for (const part of lazy) {
    await during(part, async () => assert(Object.keys(await import(part)).length > 0, "is empty"));
  }
  const loaded = `${lazy.size} lazy ones load`;
  return summed ? `${loaded}, and ${summed} files match their checksums` : loaded;
}

/** This covers the small programs in scripts/entries/ too, which cannot be loaded here. */
async function compareChecksums(program: string): Promise<number> {
  const list = fromUtf8(readIfPresent(sibling(program, CHECKSUMS)) ?? new Uint8Array());
  const entries = [...list.matchAll(/^(\w{64}) {2}(.+)$/gm)];
  for (const [, sum, name] of entries) {
    const path = sibling(program, name);
    const isWhole = await digest(readFile(path, LIMITS.largeFileBytes)) === sum;
    assert(isWhole, `${path} has changed since it was unpacked; delete its folder and run again`);
  }
  return entries.length;
}

/** Returns how many there are. */
async function loadCommands(group: Group): Promise<number> {
  let count = 0;
  for (const [word, route] of Object.entries(group.routes)) {
    count += await during(word, async () => {
      if (typeof route !== "function") return await loadCommands(route);
      assert(typeof (await route())?.run === "function", "its part holds no such command");
      return 1;
    });
  }
  return count;
}
