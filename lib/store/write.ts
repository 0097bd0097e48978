import { TrustError, usage } from "../errors.ts";
import { bestEffort, errorCode, io } from "./io_error.ts";
import { linkTarget, publicTarget } from "./links.ts";
import { changeAccess, giveOwner, modeAfter, ROOT_UID } from "./ownership.ts";
import { dirname, isStdin } from "./paths.ts";
import { exists, isDirectory, statIfPresent } from "./read.ts";
import { tempBeside } from "./temp.ts";

export const SECRET = 0o600;
export const PUBLIC = 0o644;
export const PRIVATE_FOLDER = 0o700;

export interface WriteOptions {
  /** For a new file. One that replaces another keeps that one's mode, as far as is safe. */
  readonly mode: number;
  /** The file that this one will replace, whose owner and mode it takes. */
  readonly ownerOf?: string;
  /** The file that this one is a copy of. It takes that one's owner, and so gains no reader. */
  readonly copyOf?: string;
  /** By default, what `mode` closes to others, except a .pub: Barrel P2P has those at 0600 too. */
  readonly isSecret?: boolean;
}

export function alreadyExists(path: string): TrustError {
  return new TrustError("exists", `${path} already exists; choose another path, or pass --force`);
}

export function writeAll(sink: { writeSync(bytes: Uint8Array): number }, bytes: Uint8Array): void {
  for (let offset = 0; offset < bytes.length;) offset += sink.writeSync(bytes.subarray(offset));
}

function holdsSecret(path: string, { mode, isSecret }: WriteOptions): boolean {
  return isSecret ?? ((mode & 0o077) === 0 && !path.endsWith(".pub"));
}

function fileAt(path: string | undefined): Deno.FileInfo | undefined {
  const info = path === undefined ? undefined : statIfPresent(path);
  return info?.isFile ? info : undefined;
}

/** A new file that has its owner and mode before its first byte, and is on the disk on return. */
export function createSynced(path: string, bytes: Uint8Array, options: WriteOptions): void {
  const old = fileAt(options.ownerOf);
  const isSecret = holdsSecret(options.ownerOf ?? path, options);
  const kept = old && Deno.build.os !== "windows" ? modeAfter(old.mode!, isSecret) : undefined;
  const mode = kept === undefined ? options.mode : options.mode & (kept | 0o600);
  using file = Deno.openSync(path, { write: true, createNew: true, mode });
  try {
    const made = restoreOwnerAccess(path, file.statSync(), mode);
    const group = giveOwner(path, made, old ?? fileAt(options.copyOf));
    // A secret's right to be read was given to one group, and must not pass to another.
    if (kept !== undefined) {
      setMode(path, made, isSecret && group !== old?.gid ? kept & 0o700 : kept);
    }
    writeAll(file, bytes);
    file.syncSync();
  } catch (error) {
    bestEffort(() => Deno.removeSync(path));
    throw error;
  }
}

/** Gives a public file that was made elsewhere the owner and mode of the one that it will replace. */
export function copyOwnerAndMode(path: string, replaced: string): void {
  const [made, old] = [Deno.lstatSync(path), fileAt(replaced)];
  if (!old || Deno.build.os === "windows") return;
  giveOwner(path, made, old);
  setMode(path, made, modeAfter(old.mode!, false));
}

/** A failure is ignored, since some file systems keep no modes. */
function setMode(path: string, made: Deno.FileInfo, mode: number): void {
  if ((made.mode! & 0o777) === mode) return;
  bestEffort(() => changeAccess(path, made, { mode }));
}

/** A umask can take away even the owner's bits. Returns the file as it then is. */
function restoreOwnerAccess(path: string, made: Deno.FileInfo, mode: number): Deno.FileInfo {
  const actual = made.mode ?? mode;
  if ((mode & 0o700 & ~actual) === 0) return made;
  const restored = actual & 0o777 | mode & 0o700;
  // Only root can open what it may not read, and only root has to fear a swapped link.
  if (made.uid === ROOT_UID) changeAccess(path, made, { mode: restored });
  else Deno.chmodSync(path, restored);
  return { ...made, mode: restored };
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
    setDirectoryOwner(path, mode);
  });
  syncDirectory(parent);
}

/** Gives a folder that was just made its owner, and that owner access. */
export function setDirectoryOwner(path: string, mode: number): void {
  const made = Deno.lstatSync(path);
  if (made.isDirectory) giveOwner(path, restoreOwnerAccess(path, made, mode));
}

function writeThroughTemp(
  path: string,
  bytes: Uint8Array,
  options: WriteOptions,
  publish: (temp: string) => void,
): void {
  const temp = tempBeside(path);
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

/** The file that a write to `path` changes: itself, or what it is a link to. */
export function writeTarget(path: string, options: WriteOptions): string {
  return holdsSecret(path, options) ? linkTarget(path) : publicTarget(path);
}

/** Temp file, fsync, rename: a reader finds the old content or the new, never a part. */
export function replaceFile(path: string, bytes: Uint8Array, options: WriteOptions): void {
  const target = writeTarget(path, options);
  const forTarget = { mode: options.mode, isSecret: holdsSecret(path, options), ownerOf: target };
  writeThroughTemp(target, bytes, forTarget, (temp) => Deno.renameSync(temp, target));
}

/** For files that a command must write back: to record a used code, or to change a passphrase. */
export function checkRewritable(path: string): void {
  if (!isStdin(path) && statIfPresent(path)?.isFile !== false) return;
  throw usage(`${path} has to be written back, so it must be a file and not a pipe`);
}

export function rewriteFile(path: string, bytes: Uint8Array, mode: number): void {
  replaceFile(path, bytes, { mode });
}

/** As `replaceFile`, but throws `exists` rather than replace, even in a race. */
export function createFile(path: string, bytes: Uint8Array, options: WriteOptions): void {
  writeThroughTemp(path, bytes, options, (temp) => {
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
