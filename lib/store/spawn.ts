/** Starts one of the two programs that trustctl may run, with no shell. Undefined if it is absent. */
export function spawnClean(
  program: "ykman" | "sync",
  args: string[],
): Deno.ChildProcess | undefined {
  // Passphrases stay here. Deno refuses to start a program with loader variables set.
  const env = Object.entries(Deno.env.toObject())
    .filter(([name]) => !/^(TRUSTCTL|LD|DYLD)_/.test(name));
  try {
    return new Deno.Command(program, {
      args,
      clearEnv: true,
      env: Object.fromEntries(env),
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  } catch {
    return undefined;
  }
}
