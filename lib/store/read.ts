import { TrustError, usage } from "../errors.ts";
import { base64Header, decodeInput } from "../formats/base64_text.ts";
import { LIMITS } from "../limits.ts";
import { errorCode, io, ioError } from "./io_error.ts";
import { isStdin, join } from "./paths.ts";

export { decodeInput };

const FIRST_READ_BYTES = 512;

/** A number of bytes, or one that depends on how the file starts. */
export type Limit = number | ((start: Uint8Array) => number);

let stdinWasRead = false;
let promptToType = (): void => {};

/** `prompt` is called before a read that would wait for somebody to type. It may throw. */
export function onTerminalRead(prompt: () => void): void {
  promptToType = prompt;
}

/** Whether somebody would have to type it. */
export function isTyped(path: string): boolean {
  return isStdin(path) && Deno.stdin.isTerminal();
}

/**
 * As `readFile`, for a file that a user names: a signed file may also be in base64. The stored
 * state of a CA or a node is never read this way.
 */
export function readInput(path: string, limit: Limit = LIMITS.smallFileBytes): Uint8Array {
  // Base64 and its line breaks take less than twice the room.
  const bytes = decodeInput(readFile(path, (start) => {
    const header = base64Header(start);
    return header ? 2 * bytesAllowed(limit, header) : bytesAllowed(limit, start);
  }));
  checkSize(path, bytes.length, bytesAllowed(limit, bytes));
  return bytes;
}

function bytesAllowed(limit: Limit, start: Uint8Array): number {
  return typeof limit === "number" ? limit : limit(start);
}

function checkSize(name: string, size: number, most: number): void {
  if (size <= most) return;
  const limit = `${Math.floor(most / 1024 / 1024)} MiB`;
  throw new TrustError("too_large", `${name} is above the ${limit} limit for this kind of file`);
}

/** Reads a file, a pipe or (`-`) stdin, and stops at `limit` whatever size it claims to have. */
export function readFile(path: string, limit: Limit = LIMITS.smallFileBytes): Uint8Array {
  return io("read", path, () => {
    if (!isStdin(path)) {
      using file = Deno.openSync(path);
      if (file.isTerminal()) promptToType();
      return readBounded(file, path, limit);
    }
    if (stdinWasRead) throw usage("stdin can serve only one input; give the other as a file");
    stdinWasRead = true;
    if (Deno.stdin.isTerminal()) promptToType();
    return readBounded(Deno.stdin, "stdin", limit);
  });
}

function readBounded(
  source: { readSync(buffer: Uint8Array): number | null; statSync?(): Deno.FileInfo },
  name: string,
  limit: Limit,
): Uint8Array {
  let buffer = new Uint8Array(FIRST_READ_BYTES);
  let total = 0;
  for (let count; (count = source.readSync(buffer.subarray(total))) !== null;) {
    total += count;
    const most = bytesAllowed(limit, buffer);
    checkSize(name, total, most);
    if (total < buffer.length) continue;
    // The size that a file claims is only a hint. One more byte shows its end, or the excess.
    const grown = new Uint8Array(
      Math.min(Math.max(source.statSync?.().size ?? 0, 4 * total), most) + 1,
    );
    grown.set(buffer);
    buffer = grown;
  }
  return buffer.subarray(0, total);
}

function ifPresent<T>(path: string, look: (path: string) => T): T | undefined {
  try {
    return look(path);
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes(errorCode(error) ?? "")) return undefined;
    throw ioError("read", path, error);
  }
}

/** Follows links. */
export function statIfPresent(path: string): Deno.FileInfo | undefined {
  return ifPresent(path, Deno.statSync);
}

/** A dangling link exists: something was meant to be there. */
export function exists(path: string): boolean {
  return ifPresent(path, Deno.lstatSync) !== undefined;
}

export function isDirectory(path: string): boolean {
  return !isStdin(path) && statIfPresent(path)?.isDirectory === true;
}

function regularFileInfo(path: string): Deno.FileInfo | undefined {
  const info = isStdin(path) ? undefined : statIfPresent(path);
  return info?.isFile ? info : undefined;
}

/** False for stdin, a pipe or a device, none of which has neighbours. */
export function isRegularFile(path: string): boolean {
  return regularFileInfo(path) !== undefined;
}

/** For files that were found rather than named: a pipe in their place must not hang the command. */
export function readIfPresent(path: string, limit?: number): Uint8Array | undefined {
  const entry = ifPresent(path, Deno.lstatSync);
  if (!entry) return undefined;
  if (!entry.isFile && statIfPresent(path)?.isFile === false) {
    throw new TrustError("unreadable", `cannot read ${path}: it is not a regular file`);
  }
  return readFile(path, limit);
}

/** As `readIfPresent`, for lists and stores. */
export function readLarge(path: string): Uint8Array | undefined {
  return readIfPresent(path, LIMITS.largeFileBytes);
}

/** Sorted by name; empty if the folder is absent. */
export function listDirectory(path: string): Deno.DirEntry[] {
  if (!exists(path)) return [];
  const entries = io("read", path, () => [...Deno.readDirSync(path)]);
  return entries.sort((a, b) => a.name < b.name ? -1 : 1);
}

/** Does not follow links to folders. */
export function filesUnder(directory: string, depth: number): string[] {
  return listDirectory(directory).flatMap(({ name, isDirectory }) => {
    const path = join(directory, name);
    return !isDirectory ? [path] : depth > 0 ? filesUnder(path, depth - 1) : [];
  });
}

export function realPath(path: string): string {
  return io("read", path, () => Deno.realPathSync(path));
}

/** Undefined for anything but a link. */
export function linkInfo(path: string): Deno.FileInfo | undefined {
  const info = ifPresent(path, Deno.lstatSync);
  return info?.isSymlink ? info : undefined;
}

/** Where a link leads, for reading. To write there, use links.ts, which asks who made the link. */
export function followLink(path: string): string {
  return linkInfo(path) ? realPath(path) : path;
}

export function isOpenToOthers(path: string): boolean {
  if (Deno.build.os === "windows") return false;
  return ((regularFileInfo(path)?.mode ?? 0) & 0o077) !== 0;
}
