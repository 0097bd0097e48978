/** The little path handling that is needed. node:path would add to every start. */

const IS_WINDOWS = Deno.build.os === "windows";

function lastSeparator(path: string): number {
  return Math.max(path.lastIndexOf("/"), IS_WINDOWS ? path.lastIndexOf("\\") : -1);
}

export function join(directory: string, name: string): string {
  if (directory === ".") return name;
  return lastSeparator(directory) === directory.length - 1
    ? directory + name
    : `${directory}/${name}`;
}

export function dirname(path: string): string {
  const index = lastSeparator(path);
  return index === -1 ? "." : path.slice(0, Math.max(index, 1));
}

export function basename(path: string): string {
  return path.slice(lastSeparator(path) + 1);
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
