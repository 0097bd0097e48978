/** Finds the certificates that `verify` is asked about, and has each judged. */
import { attempt, TrustError } from "../errors.ts";
import { signedKindOf } from "../formats/envelope.ts";
import { CERTIFICATE_SUFFIX } from "../formats/names.ts";
import { committedStage, OWN_CERTIFICATE } from "../node/installed.ts";
import type { Operator } from "../operator.ts";
import { join } from "../store/paths.ts";
import { isDirectory, listDirectory } from "../store/read.ts";
import { isWorthAThread } from "../store/second_thread.ts";
import type { Expectations, Trust } from "../trust/certificate.ts";
import { type Candidate, judgeEach, readCandidate, type Verdict } from "./certificate_file.ts";

/** The second thread starts later, so it gets less than half. */
const FIRST_THREAD_SHARE = 0.6;

export interface FileVerdict {
  readonly path: string;
  readonly result: Verdict;
}

/** Every file that is named like a certificate, however damaged, or that starts like one. */
async function certificatesIn(directory: string): Promise<Candidate[]> {
  const found: Candidate[] = [];
  for (const { name, isDirectory, isFile } of listDirectory(directory)) {
    if (isDirectory || /^\.|\.next$/.test(name)) continue;
    const file = { path: join(directory, name), isSpecial: !isFile };
    const isCertificate = name.endsWith(CERTIFICATE_SUFFIX) ||
      !name.endsWith(".key") && await attempt(() => signedKindOf(readCandidate(file))) === "c";
    if (!isCertificate) continue;
    found.push(name === OWN_CERTIFICATE && isFile ? await named(file.path) : file);
  }
  if (found.length > 0) return found;
  throw new TrustError("unreadable", `${directory} holds no certificate; check the path`);
}

/** A node's own certificate goes with its chain, even if an install was interrupted between them. */
async function named(path: string): Promise<Candidate> {
  return { path, staged: await committedStage(path) };
}

export async function verifyFiles(
  paths: readonly string[],
  trust: Trust,
  expectations: Expectations,
  operator: Operator,
): Promise<FileVerdict[]> {
  const groups: Candidate[][] = [];
  for (const path of paths) {
    groups.push(isDirectory(path) ? await certificatesIn(path) : [await named(path)]);
  }
  const candidates = groups.flat();
  // A file that is named may be a pipe, which can be read only once.
  const judge = groups.length === 1 ? judgeMany : judgeEach;
  const progress = (done: number): void => operator.progress("Verifying", done, candidates.length);
  const results = await judge(candidates, trust, expectations, progress);
  return candidates.map(({ path }, index) => ({ path, result: results[index] }));
}

/** As `judgeEach`, on two threads if that is faster. */
export async function judgeMany(
  candidates: readonly Candidate[],
  trust: Trust,
  expectations: Expectations,
  onProgress: (done: number) => void,
): Promise<Verdict[]> {
  if (!isWorthAThread(candidates.length)) {
    return judgeEach(candidates, trust, expectations, onProgress);
  }
  const { acceptedMeanwhile } = await import("./verifying_thread.ts");
  const cut = Math.ceil(candidates.length * FIRST_THREAD_SHARE);
  const [ours, theirs] = [candidates.slice(0, cut), candidates.slice(cut)];
  const progress = (done: number): void => onProgress(Math.floor(done / FIRST_THREAD_SHARE));
  const [accepted, first] = await Promise.all([
    acceptedMeanwhile(theirs, trust, expectations),
    judgeEach(ours, trust, expectations, progress),
  ]);
  const others = theirs.filter((_, index) => !accepted[index]);
  const again = (await judgeEach(others, trust, expectations)).values();
  return [...first, ...theirs.map((_, index) => accepted[index] ?? again.next().value!)];
}
