/**
 * A folder of files that change as one, for another program that may read them at any moment. Each
 * file is a link into `.current`, which is itself a link to `.a` or `.b`. A new set is written into
 * the other of those two, and one rename then moves `.current`. The set before stays until the next
 * change, so a reader that has just followed the old link still finds its file.
 */
import { sameBytes } from "../formats/bytes.ts";
import { LIMITS } from "../limits.ts";
import { copyToBackups } from "./backups.ts";
import { bestEffort, io, ioError } from "./io_error.ts";
import { changeAccess, modeAfter } from "./ownership.ts";
import { dirname, join } from "./paths.ts";
import { exists, isRegularFile, linkInfo, readIfPresent, statIfPresent } from "./read.ts";
import { tempBeside } from "./temp.ts";
import {
  createSynced,
  ensureDirectory,
  PUBLIC,
  removeFile,
  SECRET,
  syncDirectory,
} from "./write.ts";

const CURRENT = ".current";
/** Exists from just before a change until it is reported, so that a crash hides no change. */
const UNREPORTED = ".unreported";
const OPEN_FOLDER = 0o755;

export interface SetMember {
  readonly bytes: Uint8Array;
  /** For a secret: the file whose owner and mode it takes. */
  readonly secretOf?: string;
}

export class FileSet<Name extends string> {
  constructor(readonly folder: string, private readonly names: readonly Name[]) {}

  /** Whether a set has ever been put in place here. */
  get exists(): boolean {
    return exists(join(this.folder, CURRENT));
  }

  path(name: Name): string {
    return join(this.folder, name);
  }

  /** What the other program would read. */
  read(name: Name): Uint8Array | undefined {
    const path = this.path(name);
    return statIfPresent(path) && readIfPresent(path, LIMITS.bundleBytes);
  }

  /** The paths at which somebody has put something else in place of this set's link. */
  foreignPaths(): string[] {
    return this.names.filter((name) => exists(this.path(name)) && !this.#isLinked(name))
      .map((name) => this.path(name));
  }

  /** Under sudo, a link here would let the folder's owner choose where root writes. */
  checkWritable(): void {
    if (!linkInfo(this.folder)) return;
    throw ioError("write", this.folder, "it is a link; make it a folder, and link to that instead");
  }

  /** Whether the files have changed since `markReported`. Foreign files go to its backups/. */
  write(files: Partial<Record<Name, SetMember>>): boolean {
    this.#replace(files);
    return exists(join(this.folder, UNREPORTED));
  }

  /** Call last. If it fails, the only cost is that a change is reported twice. */
  markReported(): void {
    bestEffort(() => Deno.removeSync(join(this.folder, UNREPORTED)));
  }

  #replace(files: Partial<Record<Name, SetMember>>): void {
    const isSame = this.names.every((name) => this.#holds(name, files[name]));
    const secrets = this.names.filter((name) => files[name]?.secretOf);
    const hasAccess = (wanted: (name: Name) => string): boolean =>
      secrets.every((name) => hasAccessOf(this.path(name), wanted(name)));
    if (isSame && hasAccess((name) => files[name]!.secretOf!)) return;
    const current = join(this.folder, CURRENT);
    const [spare, old] = linkText(current) === ".a" ? [".b", ".a"] : [".a", ".b"];
    this.#fill(join(this.folder, spare), files);
    // Only root can give every owner. If the new copy fares no better, nothing needs to change.
    if (isSame && hasAccess((name) => join(join(this.folder, spare), name))) return;
    ensureDirectory(join(this.folder, UNREPORTED));
    const foreign = this.foreignPaths().filter(isRegularFile);
    if (foreign.length > 0) copyToBackups(foreign, LIMITS.bundleBytes);
    const wanted = this.names.filter((name) => files[name]);
    // These lead nowhere until `.current` moves, so new files appear together with the others.
    for (const name of wanted) if (!exists(this.path(name))) this.#link(name);
    // A copy that followed links has a folder here, and no rename replaces that.
    if (!linkInfo(current)) removeTree(current);
    replaceLink(current, spare);
    if (linkInfo(join(this.folder, old))) removeFile(join(this.folder, old));
    for (const name of this.names) {
      if (files[name] && !this.#isLinked(name)) this.#link(name);
      if (!files[name] && exists(this.path(name))) removeFile(this.path(name));
      // No hidden copy of a secret may outlast its place in the set, or its owner and mode.
      const [before, after] = [old, spare].map((slot) => join(join(this.folder, slot), name));
      const isSecret = secrets.includes(name);
      if (exists(before) && (!files[name] || isSecret && !hasAccessOf(before, after))) {
        removeFile(before);
      }
    }
  }

  #isLinked(name: Name): boolean {
    return linkText(this.path(name)) === join(CURRENT, name);
  }

  #link(name: Name): void {
    replaceLink(this.path(name), join(CURRENT, name));
  }

  #holds(name: Name, file: SetMember | undefined): boolean {
    if (!file) return ![this.path(name), join(join(this.folder, CURRENT), name)].some(exists);
    const found = this.#isLinked(name) ? this.read(name) : undefined;
    return found !== undefined && sameBytes(found, file.bytes);
  }

  #fill(slot: string, files: Partial<Record<Name, SetMember>>): void {
    removeTree(slot);
    ensureDirectory(slot, OPEN_FOLDER);
    // The outer folder decides who may enter, whatever this run's umask is.
    const made = Deno.lstatSync(slot);
    if (made.isDirectory && (made.mode! & 0o777) !== OPEN_FOLDER) {
      bestEffort(() => changeAccess(slot, made, { mode: OPEN_FOLDER }));
    }
    for (const name of this.names) {
      if (!files[name]) continue;
      const { bytes, secretOf } = files[name];
      const isSecret = secretOf !== undefined;
      const options = {
        mode: isSecret ? SECRET : PUBLIC,
        ownerOf: secretOf ?? this.path(name),
        isSecret,
      };
      io("write", this.path(name), () => createSynced(join(slot, name), bytes, options));
    }
    syncDirectory(slot);
  }
}

function linkText(path: string): string | undefined {
  return linkInfo(path) && io("read", path, () => Deno.readLinkSync(path));
}

function replaceLink(path: string, target: string): void {
  const temp = tempBeside(path);
  io("write", path, () => {
    Deno.symlinkSync(target, temp, { type: path.endsWith(CURRENT) ? "dir" : "file" });
    try {
      Deno.renameSync(temp, path);
    } finally {
      bestEffort(() => Deno.removeSync(temp));
    }
  });
  syncDirectory(dirname(path));
}

function removeTree(path: string): void {
  if (exists(path)) io("write", path, () => Deno.removeSync(path, { recursive: true }));
}

function hasAccessOf(path: string, model: string): boolean {
  if (Deno.build.os === "windows") return true;
  const [copy, original] = [statIfPresent(path)!, statIfPresent(model)!];
  return copy.uid === original.uid && copy.gid === original.gid &&
    (copy.mode! & 0o777) === modeAfter(original.mode!, true);
}
