/**
 * Changes an owner or a mode through a handle. By path, whoever can write to the folder could swap
 * a link in, and have root change another file. Deno has these calls only in node:fs, which is
 * slow to load, so they are made only when something has to change.
 */
export interface Handle {
  chown(uid: number, gid: number): void;
  chmod(mode: number): void;
}

/** Throws unless `path` is still the file that `expected` describes. */
export function withHandle(
  path: string,
  expected: Deno.FileInfo,
  change: (handle: Handle) => void,
): void {
  const fs = process.getBuiltinModule("node:fs");
  const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    const { dev, ino } = fs.fstatSync(fd);
    if (dev !== expected.dev || ino !== expected.ino) throw new Error("it was swapped for another");
    change({
      chown: (uid, gid) => fs.fchownSync(fd, uid, gid),
      chmod: (mode) => fs.fchmodSync(fd, mode),
    });
  } finally {
    fs.closeSync(fd);
  }
}
