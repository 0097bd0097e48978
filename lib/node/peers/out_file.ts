/** Replaces a file of peers whole, so that the program that reads it never sees half of one. */
import { TrustError } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { splitLines, tryDecodeText } from "../../formats/text.ts";
import { checkOutput } from "../../keys/files/outputs.ts";
import { LIMITS } from "../../limits.ts";
import type { Operator } from "../../operator.ts";
import { copyToBackups } from "../../store/backups.ts";
import { dirname } from "../../store/paths.ts";
import { readIfPresent } from "../../store/read.ts";
import { ensureDirectory, PUBLIC, replaceFile } from "../../store/write.ts";

/** Returns whether the file changed. Lines that `ownLine` does not match are backed up first. */
export async function writePeers(
  path: string,
  bytes: Uint8Array,
  ownLine: RegExp,
  operator: Operator,
): Promise<boolean> {
  await checkOutput({ path, force: true });
  const old = readIfPresent(path, LIMITS.bundleBytes);
  if (old && sameBytes(old, bytes)) return false;
  const text = old ? tryDecodeText(old) : "";
  if (text === undefined) {
    throw new TrustError("exists", `${path} is no list of peers; choose another path`);
  }
  if (splitLines(text).some((line) => line !== "" && !ownLine.test(line))) {
    const folder = copyToBackups([path], LIMITS.bundleBytes);
    operator.warn(`${path} had lines from elsewhere, which are now only in ${folder}`);
  }
  ensureDirectory(dirname(path));
  replaceFile(path, bytes, { mode: PUBLIC, isSecret: false });
  return true;
}
