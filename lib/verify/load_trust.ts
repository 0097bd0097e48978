/** Finds the files that a verifier relies on, and holds them to the folder's own record. */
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
import { dirname, join } from "../store/paths.ts";
import { exists, isRegularFile, readFile, readLarge, realPath } from "../store/read.ts";
import { stagedPath } from "../store/staging.ts";
import { authenticateBundle } from "../trust/bundle.ts";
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

/** What a folder is known to have had: a CA's log, or a node's installed bundle. */
interface Witness {
  readonly path: string;
  readonly state: PublicState;
  readonly isLog: boolean;
}

/** Files that are not named are looked for beside the CA's key file, or else in `dir`. */
export async function loadTrust(sources: TrustSources, operator: Operator): Promise<Trust> {
  const { bundle, crl, chain, minSequence } = sources;
  if (bundle !== undefined && (crl ?? chain) !== undefined) {
    throw usage("--bundle holds the list and the chain, so it cannot go with --crl or --chain");
  }
  // Outside the lock, since these may be piped in by a command that is waiting for it.
  const { key, folder } = await trustedKey(sources);
  const offered = bundle === undefined ? undefined : await readBundle(bundle, key);
  return await withWitness(folder, operator, async (witness) => {
    const trust = offered ?? await readLoose(key, folder, sources, witness);
    // Whoever names a list from elsewhere asks about that list.
    const isOwn = crl === undefined || isSameFile(crl, join(folder, CA_FILES.list));
    const fault = witness && isOwn ? rollback(witness, trust, bundle ?? folder) : undefined;
    return { chain: trust.chain, list: fault ?? trust.list, minSequence };
  });
}

async function trustedKey({ ca, dir }: TrustSources): Promise<{ key: PublicKey; folder: string }> {
  const path = ca ?? join(dir, CA_FILES.publicKey);
  const staged = await committedStage(path);
  if (staged) return { key: await readPublicKey(path, staged), folder: dirname(path) };
  if (ca === undefined && !exists(path)) {
    throw new TrustError("unreadable", `there is no ${path}; name the CA's key with --ca or --dir`);
  }
  return { key: await resolveKey(path), folder: isRegularFile(path) ? dirname(path) : dir };
}

function readBundle(path: string, key: PublicKey): Promise<Trust> {
  const bytes = readFile(path, sizeLimit);
  return judging(path, () => authenticateBundle(key, bytes));
}

function isSameFile(a: string, b: string): boolean {
  return isRegularFile(a) && isRegularFile(b) && realPath(a) === realPath(b);
}

function withWitness<T>(
  folder: string,
  operator: Operator,
  work: (witness?: Witness) => Promise<T>,
): Promise<T> {
  const [log, installed] = [join(folder, CA_FILES.log), join(folder, INSTALLED)];
  if (exists(log)) {
    return inspectCa(
      folder,
      operator,
      (ca) => work(ca.line && { path: log, state: ca, isLog: true }),
    );
  }
  if (!exists(installed)) return work();
  return withLock(folder, "shared", operator, async () => {
    const state = await readInstalled(folder);
    return await work(state && { path: installed, state, isLog: false });
  });
}

async function readLoose(
  key: PublicKey,
  folder: string,
  sources: TrustSources,
  witness?: Witness,
): Promise<Trust> {
  // A change that committed and was then interrupted counts as finished.
  const find = (
    given: string | undefined,
    name: string,
    committed?: Uint8Array,
  ): Uint8Array | undefined => {
    const path = join(folder, name);
    if (given !== undefined && !isSameFile(given, path)) {
      return readFile(given, LIMITS.largeFileBytes);
    }
    const staged = committed && readLarge(stagedPath(path));
    return staged && sameBytes(staged, committed) ? staged : readLarge(path);
  };
  const known = witness?.state.chain;
  const chainFile = find(sources.chain, CA_FILES.rotations, known?.file) ?? new Uint8Array();
  const listFile = find(sources.crl, CA_FILES.list, witness?.state.list?.bytes);
  const isKnown = known?.everyKey.has(key) && sameBytes(known.file, chainFile);
  const chain = isKnown ? known! : await verifyChain(key, chainFile);
  return { chain, list: listFile && await attempt(() => authenticateList(chain, listFile)) };
}

/** Why `trust` must not be used beside `witness`, if it must not. */
function rollback(
  witness: Witness,
  { chain, list }: Trust,
  source: string,
): TrustError | undefined {
  if (list instanceof TrustError) return undefined;
  const [held, found] = [witness.state, { chain, list }];
  const standing = compareStates(held, found);
  if (standing !== "behind" && standing !== "diverged") return undefined;
  const lost = lostRevocations(held, found).length;
  // A CA rebuilds its files at its next change. Until then, only a wrong verdict matters.
  const hasSameKeys = chain.newest.publicKey === held.chain.newest.publicKey && !held.chain.root;
  if (witness.isLog && lost === 0 && hasSameKeys) return undefined;
  const remedy = witness.isLog ? "crl build" : "node install";
  return new TrustError(
    "crl_rollback",
    `the list or the chain in ${source} is ${list ? "older than" : "missing, unlike in"} ` +
      `${witness.path}${lost > 0 ? ", and lacks a revocation" : ""}; run \`trustctl ${remedy}\``,
  );
}

/** A list to look at. It is authenticated if a CA key is named or lies beside it. */
export async function loadList(
  path: string,
  { ca, chain }: Pick<TrustSources, "ca" | "chain">,
  operator: Operator,
): Promise<{ list: RevocationList; verified: boolean }> {
  const dir = isRegularFile(path) ? dirname(path) : ".";
  if (ca === undefined && (!isRegularFile(path) || !exists(join(dir, CA_FILES.publicKey)))) {
    const bytes = readFile(path, LIMITS.largeFileBytes);
    const list = about(path, () => decodeFile(REVOCATION_LIST, bytes).value);
    operator.warn(`the signature of ${path} was not verified; pass --ca to check it`);
    return { list, verified: false };
  }
  const sources = { dir, ca, chain, crl: path };
  const { key, folder } = await trustedKey(sources);
  const { list } = await withWitness(
    folder,
    operator,
    (witness) => readLoose(key, folder, sources, witness),
  );
  if (list instanceof TrustError) throw new TrustError(list.reason, `${path}: ${list.message}`);
  return { list: list!.decoded, verified: true };
}
