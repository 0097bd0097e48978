import { about } from "../errors.ts";
import { bestEffort, io } from "./io_error.ts";

/** Runs `work` with a new private folder as the current one, and removes that folder afterwards. */
export async function inScratchFolder<T>(work: () => Promise<T>): Promise<T> {
  const make = (): string => Deno.realPathSync(Deno.makeTempDirSync({ prefix: "trustctl-" }));
  const folder = about("TMPDIR", () => io("write", "a temporary folder", make));
  // Windows does not remove the current folder. Under sudo, the first may be closed to this user.
  let before = "/";
  bestEffort(() => before = Deno.cwd());
  try {
    io("write", folder, () => Deno.chdir(folder));
    return await work();
  } finally {
    bestEffort(() => Deno.chdir(before));
    bestEffort(() => Deno.removeSync(folder, { recursive: true }));
  }
}
