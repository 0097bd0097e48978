/** From a directory to proven state. This changes nothing and needs no secret. */
import { checkPublicKey, type PublicKey } from "../../crypto/ed25519.ts";
import { digest } from "../../crypto/sha256.ts";
import { about, TrustError } from "../../errors.ts";
import { ListFile } from "../../formats/list_file.ts";
import { currentTime } from "../../formats/time.ts";
import { readLogHead } from "../../log/read.ts";
import { readLarge } from "../../store/read.ts";
import { readCommittedStage } from "../../store/staging.ts";
import { type Chain, verifyChain } from "../../trust/chain.ts";
import { authenticateList } from "../../trust/list.ts";
import { compareFiles, readCaKey } from "./findings.ts";
import { History, replayHistory } from "./history.ts";
import { type CaPaths, type CaState, noCaHere } from "./state.ts";

/**
 * Whoever can write here can sign a log with a key of their own. So the last step is signing_key.ts's,
 * before anything is signed: the private key must be `chain.newest`, or the root `chain.root`.
 */
export async function prove(paths: CaPaths): Promise<CaState> {
  // 1. The last committed line bears the signature of the key that it names. Anything after it
  //    is ignored.
  const line = await readLogHead(paths.log);
  if (!line) return await proveWithoutLog(paths);
  const { key, rotations_sha256: chainHash, list_sha256: listHash } = line.checkpoint;

  // 2. Earlier lines are believed only as a hash chain that leads to that line.
  let history: Promise<History> | undefined;
  const readOnce = (): Promise<History> => history ??= replayHistory(paths.log, line);

  // 3. The chain and the list are the bytes that the line names: from the disk, or else the log.
  const load = (
    path: string,
    hash: string,
    file: "chainFile" | "listFile",
  ): Promise<CommittedFile> =>
    committedFile(paths, path, hash, async () => (await readOnce())[file]());
  const chainFile = await load(paths.rotations, chainHash, "chainFile");
  const listFile = await load(paths.list, listHash, "listFile");

  // 4. The line's key is the newest key of that chain, and the chain verifies.
  const chain = await chainEndingAt(key, paths, chainFile.committed);

  // 5. A file on the disk that differs from these is only reported, for a writer to repair.
  const state = { chain, list: new ListFile(listFile.committed), line };
  const found = await compareFiles(paths, state, { chain: chainFile.other, list: listFile.other });
  return { ...state, paths, found, readHistory: readOnce, now: currentTime() };
}

interface CommittedFile {
  readonly committed: Uint8Array;
  /** What the disk has instead, if it differs; empty for a lost file. */
  readonly other?: Uint8Array;
}

async function committedFile(
  paths: CaPaths,
  path: string,
  hash: string,
  rebuild: () => Promise<Uint8Array>,
): Promise<CommittedFile> {
  const onDisk = readLarge(path) ?? new Uint8Array();
  const found = await digest(onDisk) === hash ? onDisk : await readCommittedStage(path, hash);
  if (found) return { committed: found };
  const committed = await rebuild();
  if (await digest(committed) === hash) return { committed, other: onDisk };
  throw new TrustError("log_invalid", `${paths.log}: its entries contradict its checkpoint`);
}

async function chainEndingAt(key: PublicKey, paths: CaPaths, file: Uint8Array): Promise<Chain> {
  const chain = await about(paths.rotations, () => verifyChain(key, file));
  if (chain.newest.publicKey === key) return chain;
  throw new TrustError("log_invalid", `${paths.log} ends with a line by a retired key`);
}

/** With no log, the public files are all there is, so none of them may be damaged. */
async function proveWithoutLog(paths: CaPaths): Promise<CaState> {
  const key = readCaKey(paths.publicKey);
  if (key === undefined) throw noCaHere(paths.dir);
  about(paths.publicKey, () => checkPublicKey(key));
  const chain = await about(paths.rotations, () => verifyChain(key, readLarge(paths.rotations)));
  if (key !== chain.newest.publicKey && key !== chain.root) {
    const message = `${paths.rotations} retires the key in ca.pub; restore the newer pair`;
    throw new TrustError("chain_invalid", message);
  }
  const listFile = readLarge(paths.list);
  const subject = `${paths.list}, which no log is there to rebuild`;
  const newerList = listFile && await about(subject, () => authenticateList(chain, listFile));
  return { ...emptyCa(paths, chain), found: { outOfDate: [], newerList } };
}

/** A CA that has done nothing yet, so that there is nothing to prove. */
export function emptyCa(paths: CaPaths, chain: Chain): CaState {
  const readHistory = (): Promise<History> => Promise.resolve(new History());
  return { paths, chain, readHistory, found: { outOfDate: [] }, now: currentTime() };
}
