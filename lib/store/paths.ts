/** The little path handling that is needed. node:path would add to every start. */

const IS_WINDOWS = Deno.build.os === "windows";

/** `\\server\share`, `\\?\UNC\server\share`, or a device such as `\\?\C:`. */
const NETWORK_ROOT = String.raw`[\\/]{2}(?:[?.][\\/]UNC[\\/]+)?[^\\/]+[\\/]+[^\\/]+`;
/** What no parent lies above: `/`, and on Windows also `C:\`, `C:` and a network root. */
const ROOT = IS_WINDOWS ? new RegExp(String.raw`^(${NETWORK_ROOT}|[a-z]:)?[\\/]?`, "i") : /^\/?/;

function rootLength(path: string): number {
  return ROOT.exec(path)![0].length;
}

function lastSeparator(path: string): number {
  return Math.max(path.lastIndexOf("/"), IS_WINDOWS ? path.lastIndexOf("\\") : -1);
}

export function join(directory: string, name: string): string {
  if (directory === ".") return name;
  // `C:` is the drive's current folder, and `C:/` its top.
  const isDrive = IS_WINDOWS && /^[a-z]:$/i.test(directory);
  if (isDrive || lastSeparator(directory) === directory.length - 1) return directory + name;
  // After `\\?\`, Windows takes no slash.
  return directory + (IS_WINDOWS && directory.includes("\\") ? "\\" : "/") + name;
}

/** A path that ends in a separator has an empty name, inside the folder that it spells. */
export function dirname(path: string): string {
  return path.slice(0, Math.max(lastSeparator(path), rootLength(path))) || ".";
}

export function basename(path: string): string {
  return path.slice(Math.max(lastSeparator(path) + 1, rootLength(path)));
}

export function sibling(path: string, name: string): string {
  return join(dirname(path), name);
}

export function isStdin(path: string): boolean {
  return ["-", "/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"].includes(path);
}

export function isStdout(path: string): boolean {
  return ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].includes(path);
}
