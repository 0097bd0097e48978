import { attempt, judging, TrustError } from "../errors.ts";
import { signedKindOf } from "../formats/envelope.ts";
import { CERTIFICATE_SUFFIX } from "../formats/names.ts";
import { committedStage, OWN_CERTIFICATE } from "../node/installed.ts";
import type { Operator } from "../operator.ts";
import { join } from "../store/paths.ts";
import { isDirectory, listDirectory, readFile, readIfPresent } from "../store/read.ts";
import {
  type AcceptedCertificate,
  checkCertificate,
  type Expectations,
  type Trust,
} from "../trust/certificate.ts";

/** Signatures are checked on other threads while this one reads and parses. */
const IN_FLIGHT = 128;

export interface FileVerdict {
  readonly path: string;
  readonly result: AcceptedCertificate | TrustError;
}

interface Candidate {
  readonly path: string;
  read(): Uint8Array;
}

/** Every file that is named like a certificate, however damaged, or that starts like one. */
async function certificatesIn(directory: string): Promise<Candidate[]> {
  const found: Candidate[] = [];
  for (const entry of listDirectory(directory)) {
    if (entry.isDirectory || /^\.|\.next$/.test(entry.name)) continue;
    const path = join(directory, entry.name);
    const read = (): Uint8Array =>
      entry.isFile ? readFile(path) : readIfPresent(path) ?? new Uint8Array();
    const isCertificate = entry.name.endsWith(CERTIFICATE_SUFFIX) ||
      !entry.name.endsWith(".key") && await attempt(() => signedKindOf(read())) === "c";
    if (isCertificate) {
      found.push(
        entry.name === OWN_CERTIFICATE && entry.isFile ? await named(path) : { path, read },
      );
    }
  }
  if (found.length > 0) return found;
  throw new TrustError("unreadable", `${directory} holds no certificate; check the path`);
}

/** A node's own certificate goes with its chain, even if an install was interrupted between them. */
async function named(path: string): Promise<Candidate> {
  const staged = await committedStage(path);
  return { path, read: () => staged ?? readFile(path) };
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
  const check = async ({ path, read }: Candidate): Promise<FileVerdict> => ({
    path,
    result: await attempt(() => {
      const bytes = read();
      return judging(path, () => checkCertificate(trust, bytes, expectations));
    }),
  });
  const verdicts: FileVerdict[] = [];
  while (verdicts.length < candidates.length) {
    const next = candidates.slice(verdicts.length, verdicts.length + IN_FLIGHT);
    verdicts.push(...await Promise.all(next.map(check)));
    operator.progress("Verifying", verdicts.length, candidates.length);
  }
  return verdicts;
}
