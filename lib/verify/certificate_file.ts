/** Reads and checks certificate files. Both threads of `verify` run this. */
import { attempt, judging, type TrustError } from "../errors.ts";
import { decodeInput } from "../formats/base64_text.ts";
import { trustForMany } from "../node/trust_for_many.ts";
import { readIfPresent, readInput } from "../store/read.ts";
import {
  type AcceptedCertificate,
  checkCertificate,
  type Expectations,
  type Trust,
} from "../trust/certificate.ts";

export interface Candidate {
  readonly path: string;
  /** Found in a folder, and not a plain file: it may be a pipe, which must not hang the command. */
  readonly isSpecial?: boolean;
  /** The version that an interrupted install committed to, which is read instead. */
  readonly staged?: Uint8Array;
}

export type Verdict = AcceptedCertificate | TrustError;

export function readCandidate({ path, isSpecial, staged }: Candidate): Uint8Array {
  if (staged) return staged;
  return isSpecial ? decodeInput(readIfPresent(path) ?? new Uint8Array()) : readInput(path);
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
