import { randomBytes } from "../crypto/random.ts";
import { TrustError, usage } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { bestEffort, errorCode, io } from "./io_error.ts";
import { dirname, isStdin, sibling } from "./paths.ts";
import { exists, followLink, isDirectory, statIfPresent } from "./read.ts";

export const SECRET = 0o600;
export const PUBLIC = 0o644;
export const PRIVATE_FOLDER = 0o700;

export const TEMP_PREFIX = ".trustctl-";

export interface WriteOptions {
  readonly mode: number;
  /** A path whose owner the file gets, so that a run as root does not lock a service out. */
  readonly ownerOf?: string;
}

export function alreadyExists(path: string): TrustError {
  return new TrustError("exists", `${path} already exists; choose another path, or pass --force`);
}

export function writeAll(sink: { writeSync(bytes: Uint8Array): number }, bytes: Uint8Array): void {
  for (let offset = 0; offset < bytes.length;) offset += sink.writeSync(bytes.subarray(offset));
}

/** A new file that has its mode before its first byte, and is on the disk when this returns. */
export function createSynced(path: string, bytes: Uint8Array, options: WriteOptions): void {
  using file = Deno.openSync(path, { write: true, createNew: true, mode: options.mode });
  try {
    restoreOwnerAccess(path, options.mode);
    inheritOwner(path, options.ownerOf);
    writeAll(file, bytes);
    file.syncSync();
  } catch (error) {
    bestEffort(() => Deno.removeSync(path));
    throw error;
  }
}

/** A umask can take away even the owner's bits. */
function restoreOwnerAccess(path: string, mode: number): void {
  const actual = Deno.statSync(path).mode ?? mode;
  if (mode & 0o700 & ~actual) Deno.chmodSync(path, actual & 0o777 | mode & 0o700);
}

function inheritOwner(path: string, model: string | undefined): void {
  const info = model === undefined ? undefined : statIfPresent(model);
  // Only root may give a file away; for anyone else the owner is right already.
  if (info) bestEffort(() => Deno.chownSync(path, info.uid, info.gid));
}

/** Makes new names and renames in a folder survive a power cut. */
export function syncDirectory(path: string): void {
  if (Deno.build.os === "windows") return;
  io("write", path, () => {
    try {
      using directory = Deno.openSync(path);
      directory.syncSync();
    } catch (error) {
      // Some file systems cannot sync a folder, and a drop box cannot be opened.
      if (!["EINVAL", "ENOTSUP", "EACCES"].includes(errorCode(error) ?? "")) throw error;
    }
  });
}

export function ensureDirectory(path: string, mode: number = 0o755): void {
  if (isDirectory(path)) return;
  const parent = dirname(path);
  if (parent !== path) ensureDirectory(parent);
  io("write", path, () => {
    Deno.mkdirSync(path, { mode, recursive: true });
    restoreOwnerAccess(path, mode);
  });
  syncDirectory(parent);
}

function throughTemp(
  path: string,
  bytes: Uint8Array,
  options: WriteOptions,
  publish: (temp: string) => void,
): void {
  const temp = sibling(path, `${TEMP_PREFIX}${hex.encode(randomBytes(8))}.tmp`);
  io("write", path, () => {
    createSynced(temp, bytes, options);
    try {
      publish(temp);
    } finally {
      bestEffort(() => Deno.removeSync(temp));
    }
  });
  syncDirectory(dirname(path));
}

/** Temp file, fsync, rename: a reader finds the old content or the new, never a part. */
export function replaceFile(path: string, bytes: Uint8Array, options: WriteOptions): void {
  throughTemp(path, bytes, options, (temp) => Deno.renameSync(temp, path));
}

/** For files that a command must write back: to record a used code, or to change a passphrase. */
export function checkRewritable(path: string): void {
  if (!isStdin(path) && statIfPresent(path)?.isFile !== false) return;
  throw usage(`${path} has to be written back, so it must be a file and not a pipe`);
}

/** Replaces the content of the file that `path` leads to, and keeps its owner. */
export function rewriteFile(path: string, bytes: Uint8Array, mode: number): void {
  const target = followLink(path);
  replaceFile(target, bytes, { mode, ownerOf: target });
}

/** As `replaceFile`, but throws `exists` rather than replace, even in a race. */
export function createFile(path: string, bytes: Uint8Array, options: WriteOptions): void {
  throughTemp(path, bytes, options, (temp) => {
    try {
      Deno.linkSync(temp, path);
    } catch {
      if (exists(path)) throw alreadyExists(path);
      // FAT and exFAT, the usual formats of a USB stick, have no hard links.
      Deno.renameSync(temp, path);
    }
  });
}

export function moveFile(from: string, to: string): void {
  io("write", to, () => Deno.renameSync(from, to));
  for (const directory of new Set([dirname(to), dirname(from)])) syncDirectory(directory);
}

export function removeFile(path: string): void {
  io("write", path, () => Deno.removeSync(path));
  syncDirectory(dirname(path));
}
