/**
 * A command whose Worker cannot start does the work alone and says nothing, so each kind of Worker
 * gets a real job here. A test holds this file to the source.
 */
import { sameBytes, utf8 } from "../../lib/formats/bytes.ts";
import { join } from "../../lib/store/paths.ts";
import { readFile } from "../../lib/store/read.ts";
import { ensureDirectory } from "../../lib/store/write.ts";
import { type Check, insist } from "./check.ts";

/** Ample even under an emulator. */
const PATIENCE_SECONDS = 60;

export const THREADS: readonly Check[] = [
  { name: "second thread", run: (scratch) => inTime(writeBatchFiles(join(scratch, "thread"))) },
];

async function writeBatchFiles(folder: string): Promise<string> {
  const { BlankFiles } = await import("../../lib/store/blank_files.ts");
  const names = ["ours", "theirs"];
  ensureDirectory(folder);
  const files = new BlankFiles(folder, names);
  const isDone = await files.fill(names.map(utf8), () => {}).finally(() => files.close());
  insist(isDone, "it did not start, or could not write");
  insist(names.every((name) => sameBytes(readFile(join(folder, name)), utf8(name))), "wrong bytes");
  return "writes a batch's files";
}

/** A Worker that runs the wrong code never answers. */
async function inTime<T>(job: Promise<T>): Promise<T> {
  const { promise: late, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => reject(new Error("it does not answer")), PATIENCE_SECONDS * 1000);
  return await Promise.race([job, late]).finally(() => clearTimeout(timer));
}
