import { join } from "node:path";
import { run } from "../run.ts";

export type CommandLine = readonly [string, ...string[]];

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

/** Wall time in milliseconds. A failure throws, so a refusal cannot pass for speed. */
function timed([program, ...args]: CommandLine, cwd: string): number {
  const start = performance.now();
  const options = { args, cwd, stdin: "null", stdout: "null", stderr: "piped" } as const;
  const { success, stderr } = new Deno.Command(program, options).outputSync();
  if (success) return performance.now() - start;
  throw new Error(`${program} ${args.slice(0, 6).join(" ")}: ${new TextDecoder().decode(stderr)}`);
}

/**
 * The median time of each command. They take turns, so that a slow spell of the machine falls on
 * all alike. Rounds below 0 warm the caches and are not counted.
 */
export function race<K extends string>(
  commands: Record<K, (round: number) => CommandLine>,
  { rounds, warmUp, cwd }: { rounds: number; warmUp: number; cwd: string },
): Record<K, number> {
  const names = Object.keys(commands) as K[];
  const times = names.map((): number[] => []);
  for (let round = -warmUp; round < rounds; round++) {
    for (const [index, name] of names.entries()) {
      const line = commands[name](round);
      // Otherwise one tool's unsynced files are flushed in the next tool's time.
      run("sync", []);
      const time = timed(line, cwd);
      if (round >= 0) times[index].push(time);
    }
  }
  return Object.fromEntries(names.map((name, index) => [name, median(times[index])])) as Record<
    K,
    number
  >;
}

/** The same command, with its peak memory noted under `name` for `peakOf`. */
export function watched(name: string, line: CommandLine): CommandLine {
  return ["time", "-f", "%M", "-a", "-o", `${name}.peak`, ...line];
}

/** In MiB: the largest of the runs. */
export function peakOf(name: string, cwd: string): number {
  const runs = Deno.readTextFileSync(join(cwd, `${name}.peak`)).trim().split("\n");
  return Math.max(...runs.map(Number)) / 1024;
}
