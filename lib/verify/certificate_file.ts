/** The verdicts on certificate files, by whichever thread. */
import { attempt, judging, type TrustError } from "../errors.ts";
import { trustForMany } from "../node/trust_for_many.ts";
import { readFile, readIfPresent } from "../store/read.ts";
import {
  type AcceptedCertificate,
  checkCertificate,
  type Expectations,
  type Trust,
} from "../trust/certificate.ts";

export interface Candidate {
  readonly path: string;
  /** Found in a folder, and not a plain file: it may be a pipe, which must not hang the command. */
  readonly isOdd?: boolean;
  /** What counts in place of the file's content. */
  readonly staged?: Uint8Array;
}

export type Verdict = AcceptedCertificate | TrustError;

export function readCandidate({ path, isOdd, staged }: Candidate): Uint8Array {
  return staged ?? (isOdd ? readIfPresent(path) ?? new Uint8Array() : readFile(path));
}

export async function judgeEach(
  candidates: readonly Candidate[],
  trust: Trust,
  expectations: Expectations,
  onProgress?: (done: number) => void,
): Promise<Verdict[]> {
  const faster = await trustForMany(trust, candidates.length);
  const verdicts: Verdict[] = [];
  for (const candidate of candidates) {
    const verdict = await attempt(() => {
      const bytes = readCandidate(candidate);
      return judging(candidate.path, () => checkCertificate(faster, bytes, expectations));
    });
    verdicts.push(verdict);
    onProgress?.(verdicts.length);
  }
  return verdicts;
}
