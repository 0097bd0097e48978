/**
 * A command whose Worker cannot start does the work alone and says nothing, so each kind of Worker
 * gets a real job here. A test checks that no kind is missing.
 */
import { generateKeyPair } from "../../lib/crypto/ed25519.ts";
import { sameBytes, utf8 } from "../../lib/formats/bytes.ts";
import { CERTIFICATE } from "../../lib/formats/certificate.ts";
import { signFile } from "../../lib/formats/envelope.ts";
import { join } from "../../lib/store/paths.ts";
import { readFile } from "../../lib/store/read.ts";
import { ensureDirectory } from "../../lib/store/write.ts";
import { verifyChain } from "../../lib/trust/chain.ts";
import { assert, type Check } from "./check.ts";

/** Ample even under an emulator. */
const PATIENCE_SECONDS = 60;

export const THREADS: readonly Check[] = [
  { name: "writing thread", run: (scratch) => inTime(writeBatchFiles(join(scratch, "thread"))) },
  { name: "verifying thread", run: () => inTime(judgeFiles()) },
];

async function writeBatchFiles(folder: string): Promise<string> {
  const { BlankFiles } = await import("../../lib/store/blank_files.ts");
  const names = ["ours", "theirs"];
  ensureDirectory(folder);
  const files = new BlankFiles(folder, names);
  const isDone = await files.fill(names.map(utf8), () => {}).finally(() => files.close());
  assert(isDone, "it did not start, or could not write");
  assert(names.every((name) => sameBytes(readFile(join(folder, name)), utf8(name))), "wrong bytes");
  return "writes a batch's files";
}

async function judgeFiles(): Promise<string> {
  const { acceptedMeanwhile } = await import("../../lib/verify/verifying_thread.ts");
  const pair = await generateKeyPair();
  const node = pair.publicKey;
  const chain = await verifyChain(node);
  const certificate = { issuer: chain.newest.hint, node, expiresAt: 1, metadata: new Map() };
  const genuine = await signFile(CERTIFICATE, certificate, pair);
  const forged = await signFile(CERTIFICATE, certificate, await generateKeyPair());
  const files = [genuine, forged].map((staged) => ({ path: "", staged }));
  const accepted = await acceptedMeanwhile(files, { chain }, { now: 0 });
  assert(accepted.length === 2, "it did not start");
  assert(!!accepted[0] && !accepted[1], "wrong verdicts");
  return "judges a folder's certificates";
}

/** A Worker that runs the wrong code never answers. */
async function inTime<T>(job: Promise<T>): Promise<T> {
  const { promise: late, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => reject(new Error("it does not answer")), PATIENCE_SECONDS * 1000);
  return await Promise.race([job, late]).finally(() => clearTimeout(timer));
}
