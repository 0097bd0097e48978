/**
 * Judges part of a large folder on a second thread, which runs this module. It reports only what
 * passes: the first thread judges the others again, and so words every refusal itself.
 */
import type { PublicKey } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import { askThread, serve } from "../store/second_thread.ts";
import type { AcceptedCertificate, Expectations, Trust } from "../trust/certificate.ts";
import { verifyChain } from "../trust/chain.ts";
import { authenticateList } from "../trust/list.ts";
import { type Candidate, judgeEach } from "./certificate_file.ts";

const THREAD_NAME = "trustctl-verifying";

interface Job {
  readonly candidates: readonly Candidate[];
  readonly key: PublicKey;
  readonly chainFile: Uint8Array;
  readonly listFile?: Uint8Array;
  readonly minSequence?: number;
  readonly expectations: Expectations;
}

/** In the order of the candidates, with nothing for one that did not pass. */
type Accepted = (AcceptedCertificate | undefined)[];

async function perform(job: Job): Promise<Accepted> {
  const { candidates, listFile, minSequence, expectations } = job;
  const chain = await verifyChain(job.key, job.chainFile);
  const list = listFile && await authenticateList(chain, listFile);
  const verdicts = await judgeEach(candidates, { chain, list, minSequence }, expectations);
  return verdicts.map((verdict) => verdict instanceof TrustError ? undefined : verdict);
}

/** Empty if the thread fails. */
export async function acceptedMeanwhile(
  candidates: readonly Candidate[],
  { chain, list, minSequence }: Trust,
  expectations: Expectations,
): Promise<Accepted> {
  if (list instanceof TrustError) return [];
  const files = { key: chain.newest.publicKey, chainFile: chain.file, listFile: list?.bytes };
  const worker = new Worker(import.meta.url, { type: "module", name: THREAD_NAME });
  const job = { candidates, ...files, minSequence, expectations };
  const accepted = await askThread<Job, Accepted>(worker, job);
  worker.terminate();
  return accepted ?? [];
}

serve(THREAD_NAME, perform);
