/** What the scripts share. */
import { fileURLToPath } from "node:url";

export const ROOT: string = fileURLToPath(new URL("..", import.meta.url));

export interface Outcome {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

export function say(line: string): void {
  Deno.stdout.writeSync(new TextEncoder().encode(`${line}\n`));
}

/** `env`, if given, is the whole environment. */
export function tryRun(
  program: string,
  args: readonly string[],
  cwd: string = ROOT,
  env?: Record<string, string>,
): Outcome {
  const { code, stdout, stderr } = new Deno.Command(program, {
    args: [...args],
    cwd,
    ...env && { env, clearEnv: true },
    stdin: "null",
  }).outputSync();
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Returns stdout, or throws with stderr. */
export function run(program: string, args: readonly string[], cwd: string = ROOT): string {
  const { code, stdout, stderr } = tryRun(program, args, cwd);
  if (code === 0) return stdout;
  throw new Error(`${program} ${args.slice(0, 8).join(" ")} exited with ${code}:\n${stderr}`);
}

export async function inTempFolder<T>(work: (folder: string) => T | Promise<T>): Promise<T> {
  const folder = Deno.makeTempDirSync({ prefix: "trustctl-" });
  try {
    return await work(folder);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

export async function sha256Hex(bytes: Uint8Array<ArrayBuffer>): Promise<string> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex();
}

/** A failure that the person who builds can act on, so it is shown without a stack. */
export class BuildError extends Error {}

export async function exitCodeOf(work: () => Promise<void>): Promise<number> {
  try {
    await work();
    return 0;
  } catch (error) {
    if (!(error instanceof BuildError)) throw error;
    Deno.stderr.writeSync(new TextEncoder().encode(`error: ${error.message}\n`));
    return 1;
  }
}
