import { TrustError } from "../errors.ts";

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "no such file or folder; check the path",
  EACCES: "permission denied; check its owner and mode",
  EISDIR: "it is a folder, not a file",
  ENOTDIR: "a part of the path is not a folder",
  ENOSPC: "the disk is full; free some space and run the command again",
  EROFS: "the file system is read-only",
  sandbox: "Deno keeps trustctl out of /dev, /proc and /sys; use another folder, such as /run",
};

export function errorCode(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

export function ioError(action: "read" | "write", path: string, error: unknown): TrustError {
  if (error instanceof TrustError) return error;
  const code = error instanceof Deno.errors.NotCapable ? "sandbox" : errorCode(error);
  const cause = CAUSES[code ?? ""] ??
    (error instanceof Error ? error.message : String(error)).replace(/ \(os error.*/s, "");
  const reason = action === "read" ? "unreadable" : "unwritable";
  return new TrustError(reason, `cannot ${action} ${path}: ${cause}`);
}

/** Runs file system calls and turns their failure into an error that names the path. */
export function io<T>(action: "read" | "write", path: string, calls: () => T): T {
  try {
    return calls();
  } catch (error) {
    throw ioError(action, path, error);
  }
}

/** For steps whose failure must not hide the real error, or the real success. */
export function bestEffort(step: () => void): void {
  try {
    step();
  } catch {
    // The caller has decided that this failure changes nothing.
  }
}
