import { about } from "../errors.ts";
import { bestEffort, io } from "./io_error.ts";

/** Gives `work` the absolute path of a new private folder, and removes the folder afterwards. */
export async function withScratchFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const make = (): string => Deno.realPathSync(Deno.makeTempDirSync({ prefix: "trustctl-" }));
  const folder = about("TMPDIR", () => io("write", "a temporary folder", make));
  try {
    return await work(folder);
  } finally {
    bestEffort(() => Deno.removeSync(folder, { recursive: true }));
  }
}

/** Runs `work` with `folder` as the current one. */
export async function workingIn<T>(folder: string, work: () => Promise<T>): Promise<T> {
  // Under sudo, the folder that the command began in may be closed to this user.
  let before = "/";
  bestEffort(() => before = Deno.cwd());
  io("read", folder, () => Deno.chdir(folder));
  try {
    return await work();
  } finally {
    bestEffort(() => Deno.chdir(before));
  }
}
