/** The committed state of a CA directory. Reading it changes nothing and needs no secret. */
import { checkPublicKey, type PublicKey } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { about, attempt, TrustError } from "../errors.ts";
import type { Checkpoint } from "../formats/log_entry.ts";
import type { Revocation } from "../formats/revocation.ts";
import type { RevocationList } from "../formats/revocation_list.ts";
import { currentTime } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES, readCurrent } from "../store/ca_files.ts";
import { readKeyMaterial, statedKey } from "../store/key_files.ts";
import { withLock } from "../store/lock.ts";
import { type LogHead, readLogHead, scanLog } from "../store/log.ts";
import { join } from "../store/paths.ts";
import { exists, isDirectory, readLarge } from "../store/read.ts";
import { stagedPath } from "../store/staging.ts";
import { type Chain, verifyChain } from "../trust/chain.ts";
import { authenticateList } from "../trust/list.ts";
import { Ledger } from "./ledger.ts";
import { LoggedList } from "./logged_list.ts";

export type CaPaths = Readonly<Record<keyof typeof CA_FILES | "dir", string>>;

export interface CaState {
  readonly paths: CaPaths;
  /** One reading of the clock for the whole command, taken once the lock is held. */
  readonly now: number;
  readonly chain: Chain;
  /** Empty before the first rotation. */
  readonly rotationsFile: Uint8Array;
  /** Absent, like `list`, only in a directory whose log has not started. */
  readonly head?: LogHead;
  readonly listFile?: Uint8Array;
  readonly list?: LoggedList;
  /** Set when crl.bin is a genuine list that the log does not know; the next change adopts it. */
  readonly unlogged?: RevocationList;
  /** The public files on disk that differ from what the log says they must be. */
  readonly outOfDate: readonly string[];
  /** Reads the whole log, once. */
  ledger(): Promise<Ledger>;
}

export function caPaths(dir: string): CaPaths {
  const files = Object.entries(CA_FILES).map(([role, name]) => [role, join(dir, name)]);
  return { ...Object.fromEntries(files), dir };
}

export function noCaHere(dir: string): TrustError {
  return new TrustError(
    "unreadable",
    `there is no CA in ${dir} (no ca.pub); run \`trustctl ca init\`, or name one with --dir`,
  );
}

/** Runs `work` while no command is writing. */
export async function readCa<T>(
  dir: string,
  operator: Operator,
  work: (ca: CaState) => T | Promise<T>,
): Promise<T> {
  if (!isDirectory(dir)) throw noCaHere(dir);
  return await withLock(dir, "shared", operator, async () => {
    const paths = caPaths(dir);
    return await work(await loadState(paths, await readLogHead(paths.log)));
  });
}

export async function loadState(paths: CaPaths, head: LogHead | undefined): Promise<CaState> {
  let replayed: Promise<Ledger> | undefined;
  const ledger = (): Promise<Ledger> => replayed ??= replay(paths.log, head);
  const files = head ? await loggedFiles(paths, head.checkpoint, ledger) : await bareFiles(paths);
  return { ...files, paths, head, ledger, now: currentTime() };
}

export function revocationOf(ca: CaState, node: PublicKey): Revocation | undefined {
  return ca.list?.find(node) ?? ca.unlogged?.revoked.get(node);
}

async function replay(path: string, head: LogHead | undefined): Promise<Ledger> {
  const ledger = new Ledger();
  if (head) await scanLog(path, (entry) => ledger.apply(entry));
  return ledger;
}

type Files = Omit<CaState, "paths" | "head" | "ledger" | "now">;

function readCaKey(path: string): PublicKey | undefined {
  return exists(path) ? statedKey(readKeyMaterial(path)) : undefined;
}

async function chainEndingAt(key: PublicKey, path: string, bytes: Uint8Array): Promise<Chain> {
  const chain = await about(path, () => verifyChain(key, bytes));
  if (chain.newest.publicKey === key) return chain;
  throw new TrustError(
    "chain_invalid",
    `${path} retires the key in ca.pub; restore the newer pair`,
  );
}

/** With no log, the public files are all there is, so none of them may be damaged. */
async function bareFiles(paths: CaPaths): Promise<Files> {
  const key = readCaKey(paths.publicKey);
  if (key === undefined) throw noCaHere(paths.dir);
  about(paths.publicKey, () => checkPublicKey(key));
  const rotationsFile = readLarge(paths.rotations) ?? new Uint8Array();
  const chain = await chainEndingAt(key, paths.rotations, rotationsFile);
  const listFile = readLarge(paths.list);
  const subject = `${paths.list}, which no log is there to rebuild`;
  const unlogged = listFile && await about(subject, () => authenticateList(chain, listFile));
  return { chain, rotationsFile, listFile, unlogged, outOfDate: [] };
}

/** A public file that matches the log's checkpoint is used as is; any other is rebuilt. */
async function loggedFiles(
  paths: CaPaths,
  checkpoint: Checkpoint,
  ledger: () => Promise<Ledger>,
): Promise<Files> {
  await checkLogBelongsHere(paths, checkpoint.key);
  const outOfDate: string[] = [];
  const load = async (
    path: string,
    expected: string,
    rebuild: (ledger: Ledger) => Uint8Array | Promise<Uint8Array>,
  ): Promise<{ found: Uint8Array; committed: Uint8Array }> => {
    const found = await readCurrent(path, expected) ?? new Uint8Array();
    if (await digest(found) === expected) return { found, committed: found };
    outOfDate.push(path);
    const committed = await rebuild(await ledger());
    if (await digest(committed) === expected) return { found, committed };
    throw new TrustError("log_invalid", `${paths.log}: its entries contradict its checkpoint`);
  };
  const rotations = await load(
    paths.rotations,
    checkpoint.rotations_sha256,
    (log) => log.rotationsFile(),
  );
  if (outOfDate.includes(paths.rotations)) await checkNoLaterRotation(paths, checkpoint.key);
  const chain = await chainEndingAt(checkpoint.key, paths.rotations, rotations.committed);
  const { found, committed } = await load(
    paths.list,
    checkpoint.list_sha256,
    (log) => log.listFile(),
  );
  const list = new LoggedList(committed);
  const files = { chain, rotationsFile: rotations.committed, listFile: committed, list, outOfDate };
  if (found === committed) return files;
  const other = await attempt(() => authenticateList(chain, found));
  return other instanceof TrustError || !knowsMore(other, list.decoded)
    ? files
    : { ...files, unlogged: other };
}

async function checkNoLaterRotation(paths: CaPaths, logKey: PublicKey): Promise<void> {
  const chain = await attempt(() => verifyChain(logKey, readLarge(paths.rotations)));
  if (chain instanceof TrustError || chain.newest.publicKey === logKey) return;
  throw logIsBehind(paths, paths.rotations);
}

function knowsMore(other: RevocationList, logged: RevocationList): boolean {
  return other.sequence >= logged.sequence ||
    [...other.revoked.keys()].some((node) => !logged.revoked.has(node));
}

/** A lost ca.pub can be rebuilt. A different one means that the files are of two CAs, or two ages. */
async function checkLogBelongsHere(paths: CaPaths, logKey: PublicKey): Promise<void> {
  if (await attempt(() => readCaKey(stagedPath(paths.publicKey))) === logKey) return;
  const key = readCaKey(paths.publicKey) ?? logKey;
  if (key === logKey) return;
  await checkNoLaterRotation(paths, logKey);
  throw new TrustError(
    "keypair_mismatch",
    `${paths.publicKey} is not the key of ${paths.log}, which is ${logKey}; restore the right ` +
      "ca.pub, or remove it and the next signing command rebuilds it",
  );
}

export function logIsBehind(paths: CaPaths, witness: string): TrustError {
  return new TrustError(
    "log_truncated",
    `${witness} is newer than ${paths.log}: the log was cut, or restored from an old backup`,
  );
}
