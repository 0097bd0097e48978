/** Finds the files that a verifier relies on, and checks them against the folder's own record. */
import { inspectCa } from "../ca/state/open.ts";
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, judging, TrustError, usage } from "../errors.ts";
import { sizeLimit } from "../formats/bundle.ts";
import { sameBytes } from "../formats/bytes.ts";
import { decodeFile } from "../formats/envelope.ts";
import { REVOCATION_LIST, type RevocationList } from "../formats/revocation_list.ts";
import { LIMITS } from "../limits.ts";
import { resolveKey } from "../keys/files/argument.ts";
import { committedStage, INSTALLED, readInstalled } from "../node/installed.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { withLock } from "../store/lock.ts";
import { basename, dirname, join } from "../store/paths.ts";
import { exists, isRegularFile, readInput, readLarge, realPath } from "../store/read.ts";
import { stagedPath } from "../store/staging.ts";
import { authenticateBundle, type OpenBundle } from "../trust/bundle.ts";
import type { Trust } from "../trust/certificate.ts";
import { verifyChain } from "../trust/chain.ts";
import { authenticateList } from "../trust/list.ts";
import { compareStates, lostRevocations, type PublicState } from "../trust/state.ts";

export interface TrustSources {
  readonly dir: string;
  readonly ca?: string;
  readonly crl?: string;
  readonly chain?: string;
  readonly bundle?: string;
  readonly minSequence?: number;
}

/** `bundle` is the one that the sources named. It may be a pipe, which cannot be read again. */
export type LoadedTrust = Trust & { readonly bundle?: OpenBundle };

/** The newest state that a folder has recorded: in a CA's log, or a node's installed bundle. */
interface RecordedState extends PublicState {
  readonly path: string;
}

/** Files that are not named are looked for beside the trusted key's file, or else in `dir`. */
export async function loadTrust(sources: TrustSources, operator: Operator): Promise<LoadedTrust> {
  const { bundle, crl, chain, minSequence } = sources;
  if (bundle !== undefined && (crl ?? chain) !== undefined) {
    throw usage("--bundle holds the list and the chain, so it cannot go with --crl or --chain");
  }
  const { found, offered, rollback } = await load(sources, operator);
  return { chain: found.chain, list: rollback ?? found.list, minSequence, bundle: offered };
}

async function load(
  sources: TrustSources,
  operator: Operator,
): Promise<{ found: Trust; offered?: OpenBundle; rollback?: TrustError }> {
  const { bundle, crl } = sources;
  // Outside the lock, since these may be piped in by a command that is waiting for it.
  const { key, folder } = await trustedKey(sources);
  const offered = bundle === undefined ? undefined : await readBundle(bundle, key);
  return await withRecorded(folder, operator, async (recorded) => {
    const found = offered ?? await readLoose(key, folder, sources, recorded);
    // A list from elsewhere is judged by itself, not against this folder's.
    const isOwn = crl === undefined || isSameFile(crl, join(folder, CA_FILES.list));
    if (!recorded || !isOwn) return { found, offered };
    return { found, offered, rollback: rollbackFrom(recorded, found, bundle ?? folder) };
  });
}

async function trustedKey({ ca, dir }: TrustSources): Promise<{ key: PublicKey; folder: string }> {
  const path = ca ?? join(dir, CA_FILES.publicKey);
  const staged = await committedStage(path);
  if (staged) return { key: await readPublicKey(path, staged), folder: dirname(path) };
  if (ca === undefined && !exists(path)) {
    throw new TrustError(
      "unreadable",
      `there is no ${path}; name the trusted key with --ca or --dir`,
    );
  }
  return { key: await resolveKey(path), folder: isRegularFile(path) ? dirname(path) : dir };
}

function readBundle(path: string, key: PublicKey): Promise<OpenBundle> {
  const bytes = readInput(path, sizeLimit);
  return judging(path, () => authenticateBundle(key, bytes));
}

function isSameFile(a: string, b: string): boolean {
  return isRegularFile(a) && isRegularFile(b) && realPath(a) === realPath(b);
}

function withRecorded<T>(
  folder: string,
  operator: Operator,
  work: (recorded?: RecordedState) => Promise<T>,
): Promise<T> {
  const [log, installed] = [join(folder, CA_FILES.log), join(folder, INSTALLED)];
  const within = (path: string, state?: PublicState): Promise<T> =>
    work(state?.line && { path, chain: state.chain, list: state.list });
  if (exists(log)) return inspectCa(folder, operator, (ca) => within(log, ca));
  if (!exists(installed)) return work();
  return withLock(folder, "shared", operator, async () => {
    return await within(installed, await readInstalled(folder));
  });
}

async function readLoose(
  key: PublicKey,
  folder: string,
  sources: TrustSources,
  recorded?: RecordedState,
): Promise<Trust> {
  // A change that committed and was then interrupted counts as finished.
  const find = (name: string, given?: string, committed?: Uint8Array): Uint8Array | undefined => {
    const path = join(folder, name);
    if (given !== undefined && !(recorded && isSameFile(given, path))) {
      return readInput(given, LIMITS.largeFileBytes);
    }
    const staged = committed && readLarge(stagedPath(path));
    return staged && sameBytes(staged, committed) ? staged : readLarge(path);
  };
  const known = recorded?.chain;
  const chainFile = find(CA_FILES.rotations, sources.chain, known?.file) ?? new Uint8Array();
  const listFile = find(CA_FILES.list, sources.crl, recorded?.list?.bytes);
  const isKnown = known?.everyKey.has(key) && sameBytes(known.file, chainFile);
  const chain = isKnown ? known! : await verifyChain(key, chainFile);
  return { chain, list: listFile && await attempt(() => authenticateList(chain, listFile)) };
}

/** The refusal, if the files that were found are behind what the folder has recorded. */
function rollbackFrom(held: RecordedState, found: Trust, source: string): TrustError | undefined {
  const { chain, list } = found;
  if (list instanceof TrustError) return undefined;
  const standing = compareStates(held, { chain, list });
  if (standing !== "behind" && standing !== "diverged") return undefined;
  const lost = lostRevocations(held, { chain, list }).length;
  const isCa = basename(held.path) === CA_FILES.log;
  // A CA rebuilds its files at its next change. Until then, only a wrong verdict matters.
  const hasSameKeys = chain.newest.publicKey === held.chain.newest.publicKey && !held.chain.root;
  if (isCa && lost === 0 && hasSameKeys) return undefined;
  const remedy = isCa ? "crl build" : "node install";
  return new TrustError(
    "crl_rollback",
    `the list or the chain in ${source} is ${list ? "older than" : "missing, unlike in"} ` +
      `${held.path}${lost > 0 ? ", and lacks a revocation" : ""}; run \`trustctl ${remedy}\``,
  );
}

/** A list to look at. It is authenticated if a trusted key is named or lies beside it. */
export async function loadList(
  path: string,
  { ca, chain }: Pick<TrustSources, "ca" | "chain">,
  operator: Operator,
): Promise<{ list: RevocationList; verified: boolean }> {
  const dir = isRegularFile(path) ? dirname(path) : ".";
  if (ca === undefined && (!isRegularFile(path) || !exists(join(dir, CA_FILES.publicKey)))) {
    const bytes = readInput(path, LIMITS.largeFileBytes);
    const list = about(path, () => decodeFile(REVOCATION_LIST, bytes).value);
    operator.warn(`the signature of ${path} was not verified; pass --ca to check it`);
    return { list, verified: false };
  }
  const { list } = (await load({ dir, ca, chain, crl: path }, operator)).found;
  if (list instanceof TrustError) throw new TrustError(list.reason, `${path}: ${list.message}`);
  return { list: list!.decoded, verified: true };
}
