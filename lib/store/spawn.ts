import { bestEffort } from "./io_error.ts";

/** The only programs that trustctl may run. scripts/runtime.json holds Deno to the same list. */
type Program = "ykman" | "pkcs11-tool" | "sync";

interface Extras {
  /** Added to the environment, which unlike the arguments is hidden from other users. */
  readonly env?: Readonly<Record<string, string>>;
  readonly input?: Uint8Array;
}

/** Starts a program with no shell. Undefined if it is absent. */
export function spawnClean(
  program: Program,
  args: string[],
  { env, input }: Extras = {},
): Deno.ChildProcess | undefined {
  // Our variables may hold passphrases, and Deno refuses to start a program with loader variables set.
  const inherited = Object.entries(Deno.env.toObject())
    .filter(([name]) => !/^(TRUSTCTL|LD|DYLD)_/.test(name));
  try {
    return new Deno.Command(program, {
      args,
      clearEnv: true,
      env: { ...Object.fromEntries(inherited), ...env },
      stdin: input ? "piped" : "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  } catch {
    return undefined;
  }
}

/** Runs a program to its end, and kills it after `seconds`. */
export async function runWithTimeout(
  program: Program,
  args: string[],
  { seconds, ...extras }: Extras & { readonly seconds: number },
): Promise<Deno.CommandOutput | "missing" | "timeout"> {
  const child = spawnClean(program, args, extras);
  if (!child) return "missing";
  // A program that fails early never reads its input, and its own complaint is the one to show.
  if (extras.input) ReadableStream.from([extras.input]).pipeTo(child.stdin).catch(() => {});
  const expiry = Promise.withResolvers<"timeout">();
  const timer = setTimeout(() => expiry.resolve("timeout"), seconds * 1000);
  const output = await Promise.race([child.output(), expiry.promise]);
  clearTimeout(timer);
  // This fails if it has exited, and something that it started holds its output open.
  if (output === "timeout") bestEffort(() => child.kill("SIGKILL"));
  return output;
}
