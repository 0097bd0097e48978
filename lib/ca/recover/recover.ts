/** `ca recover`: brings a CA's public state back from bundles and nodes' key directories. */
import { generateKeyPair, type KeyPair, type PublicKey } from "../../crypto/ed25519.ts";
import { TrustError, usage } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { nextUpdateAfter } from "../../formats/revocation_list.ts";
import { formatTime } from "../../formats/time.ts";
import { publicHalf } from "../../keys/files/read.ts";
import { readLogHead } from "../../log/read.ts";
import { INSTALLED } from "../../node/installed.ts";
import type { Operator } from "../../operator.ts";
import { join } from "../../store/paths.ts";
import { exists, isDirectory } from "../../store/read.ts";
import { type CaKey, type Chain, chainAfter, verifyChain } from "../../trust/chain.ts";
import { isNumberFollowed } from "../../trust/list.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Draft, Plan } from "../plan.ts";
import { endOfTerm, type Term } from "../rotate/delegation.ts";
import {
  checkRootMayRotate,
  type NewKeyOptions,
  rotationStep,
  signRotation,
} from "../rotate/new_key.ts";
import { signWithCaKey, storedKeyOf } from "../signing_key.ts";
import { chainTimestamps, checkClock, latestOf, type Timestamp } from "../state/clock.ts";
import type { Ca } from "../state/fleet.ts";
import type { KnownNode } from "../state/identify.ts";
import { emptyCa } from "../state/prove.ts";
import { type CaPaths, caPaths, type CaState } from "../state/state.ts";
import { mergeCertificates, type MergedCertificates } from "./certificates.ts";
import { mergeNamed, nameFinder } from "./keep_revoked.ts";
import {
  authenticate,
  highestList,
  type MergedRevocations,
  type SignedSource,
  timestampsOf,
  warnOfRetiredKeys,
} from "./revocations.ts";
import { longestChain, type Source } from "./sources.ts";

export interface RecoverOptions extends NewKeyOptions {
  /** What became of the signing key. It goes with `root`. */
  readonly fate?: "lost" | "stolen";
  /** Nodes to keep revoked although only a disowned key says so. */
  readonly keepRevoked: readonly KnownNode[] | "all";
  readonly nextUpdate?: Term;
  readonly dryRun?: boolean;
  show(ca: Ca, plan: Plan, draft: Recovery): void;
}

export interface Recovery extends Draft {
  readonly revocations: MergedRevocations;
  readonly certificates: MergedCertificates;
  /** The latest date in any source. A node that has a later state may refuse the result. */
  readonly latest?: Timestamp;
  /** Records of the sources' chain that the CA lacked. */
  readonly newRecords: number;
  nameOf(node: PublicKey): string | undefined;
}

export async function recoverCa(
  dir: string,
  sources: readonly Source[],
  options: RecoverOptions,
  operator: Operator,
): Promise<Outcome<Recovery, undefined>> {
  if (!options.root && !isDirectory(dir)) throw noKeyHere(caPaths(dir));
  const pair = await generateKeyPair();
  return await changeCa<Recovery>(dir, {
    dryRun: options.dryRun,
    merging: sources.flatMap(({ revocations }) => revocations ?? []),
    mayChangeKey: true,
    isAfterTheft: options.fate === "stolen",
    start: (paths) => startingState(paths, sources, options),
    draft: (ca) => draftRecovery(ca, sources, pair, options, operator),
    show: options.show,
    openKeys: (ca, plan, { step }) =>
      step ? signRotation(ca, plan, pair, options, operator) : signWithCaKey(ca, plan, operator),
  }, operator);
}

function noKeyHere({ key }: CaPaths): TrustError {
  return new TrustError(
    "unreadable",
    `there is no ${key}; restore it with \`trustctl key recover\`, or pass --root with --lost or --stolen`,
  );
}

/** For a directory with no CA. The signing key or the root must then show whose the sources are. */
async function startingState(
  paths: CaPaths,
  sources: readonly Source[],
  { root }: RecoverOptions,
): Promise<CaState | undefined> {
  if (await readLogHead(paths.log)) return undefined;
  if (exists(join(paths.dir, INSTALLED))) {
    throw new TrustError(
      "policy",
      `${paths.dir} is a node's key directory; name the CA's with --dir`,
    );
  }
  if ([paths.publicKey, paths.list, paths.rotations].some(exists)) return undefined;
  if (!root && !exists(paths.key)) throw noKeyHere(paths);
  // A chain that lacks the root is refused once the longest one is known.
  return emptyCa(
    paths,
    await verifyChain(root ? firstKeyIn(sources) : await publicHalf(paths.key)),
  );
}

function firstKeyIn(sources: readonly Source[]): PublicKey {
  const chain = sources.find((source) => source.chain)?.chain;
  if (chain) return chain.keys[0].publicKey;
  throw usage("no source has the chain; give a bundle or a node's key directory");
}

async function draftRecovery(
  ca: Ca,
  sources: readonly Source[],
  pair: KeyPair,
  options: RecoverOptions,
  operator: Operator,
): Promise<Recovery> {
  // 1. The chain is the longest that extends the CA's own. Then the key stays, or is replaced.
  const known = longestChain(ca.found.newerChain ?? ca.chain, sources);
  const isReplaced = await needsNewKey(ca, known, sources, options, operator);
  const step = isReplaced ? rotationStep(known, pair, options, ca.now) : undefined;
  const chain = step ? await chainAfter(known, step) : known;

  // 2. Take what the CA lacks, unless it is signed by a key which that chain disowns.
  const nameOf = nameFinder(ca, chain, sources);
  const revocations = await mergeNamed(ca, chain, sources, options.keepRevoked, nameOf);
  const certificates = await mergeCertificates(ca, chain, sources, operator);

  // 3. The clock must not be behind the sources, unless a thief may have dated them.
  const { signed, taken: revoke } = revocations;
  const trusted = signed.filter(({ issuer }) => !issuer.isDisowned);
  const last = latestOf([
    ...timestampsOf(trusted),
    ...known === ca.chain ? [] : chainTimestamps(known),
  ]);
  if (last && last.time > (ca.line?.time ?? 0)) checkClock(ca, operator, last);
  warnOfRetiredKeys(revocations, known.newest.publicKey, operator);

  // 4. Sign a list above theirs, unless the CA is already ahead of every source.
  checkHasList(ca, signed);
  const [highest, asked] = [highestList(known, trusted), endOfTerm(options.nextUpdate, ca.now)];
  const isDue = !ca.line || step || known !== ca.chain || ca.found.newerList ||
    revoke.length + certificates.taken.length > 0 || changesNextUpdate(ca, asked) ||
    trusted.some((source) => isAheadOfLog(ca, known, source));
  const isNewer = highest && highest.sequence > (ca.list?.decoded.sequence ?? 0);
  const nextUpdate = asked ?? (isNewer ? nextUpdateAfter(highest, ca.now) : undefined);
  const latest = latestOf(timestampsOf(signed));
  const later = latest ? `later than ${formatTime(latest.time)}` : "to give";
  const bundles = sources.flatMap(({ bundle }) => bundle ?? []);
  return {
    bundles,
    // Even from a stolen key's bundle, since a node with TLS takes no bundle without it.
    tls: bundles.some(({ parts }) => parts.tls),
    chain: known,
    step,
    revoke,
    recover: certificates.taken,
    list: isDue ? { after: highest?.sequence ?? 0, nextUpdate } : undefined,
    lacksCertificates: !knowsFleet(ca, signed),
    question: `Is there no bundle ${later}, and is this plan right?`,
    revocations,
    certificates,
    latest,
    newRecords: known.steps.length - ca.chain.steps.length,
    nameOf,
  };
}

/** The lost or stolen key is the newest that the sources name. A second run finds it replaced. */
async function needsNewKey(
  ca: Ca,
  chain: Chain,
  sources: readonly Source[],
  { root, fate }: RecoverOptions,
  operator: Operator,
): Promise<boolean> {
  const hasKey = await storedKeyOf(ca.paths) === chain.newest.publicKey;
  if (!root) {
    if (hasKey) return false;
    if (!exists(ca.paths.key)) throw noKeyHere(ca.paths);
    const advice = chain.root
      ? "pass --root with --lost or --stolen"
      : "restore that key into an empty folder, and recover there";
    throw new TrustError(
      "keypair_mismatch",
      `${ca.paths.key} is not the newest key, ${chain.newest.publicKey}; ${advice}`,
    );
  }
  if (!chain.root) {
    throw usage(
      "neither this CA nor a source has a root; if it was given one, add a newer bundle. With " +
        "none, a lost key comes back only by `trustctl key recover`, and a stolen one needs a new CA",
    );
  }
  await checkRootMayRotate(ca, chain, root);
  const key = await newestKeyIn(chain, sources);
  if (!hasKey || (fate === "stolen" ? !key.isDisowned : key === chain.newest)) return true;
  const rotate = `trustctl rotate ca --root KEY${fate === "stolen" ? " --grace 0" : ""}`;
  operator.warn(
    `the sources' newest key, ${key.hint}, has been replaced already, so ca.key stays; if that ` +
      `is ${fate} too, give a newer bundle, or run \`${rotate}\``,
  );
  return false;
}

async function newestKeyIn(chain: Chain, sources: readonly Source[]): Promise<CaKey> {
  const named = new Set<PublicKey>();
  for (const source of sources) {
    named.add((source.chain?.newest ?? (await authenticate(chain, source)).issuer).publicKey);
  }
  return chain.keys.findLast(({ publicKey }) => named.has(publicKey))!;
}

function isAheadOfLog(ca: Ca, chain: Chain, { list, revocations, bundle }: SignedSource): boolean {
  if (!list || !isNumberFollowed(chain, list)) return false;
  const lead = list.sequence - ca.list!.decoded.sequence;
  if (lead !== 0) return lead > 0;
  return !sameBytes(revocations!, ca.list!.bytes) ||
    !!bundle && ca.fleet.history.commits.get(bundle.line.seq) !== bundle.line.hash;
}

function checkHasList(ca: Ca, signed: readonly SignedSource[]): void {
  if (ca.list || ca.found.newerList || signed.some(({ list }) => list)) return;
  throw usage("no source has the list; give a bundle or a node's key directory");
}

/** Neither the same date nor the same lifetime is a change, so that a second run signs nothing. */
function changesNextUpdate({ list, now }: Ca, asked: number | undefined): boolean {
  const own = list?.decoded;
  return asked !== undefined && asked !== own?.nextUpdate && asked !== nextUpdateAfter(own, now);
}

/** Whether the CA will have every certificate that there was at the sources' latest line. */
function knowsFleet({ fleet }: Ca, signed: readonly SignedSource[]): boolean {
  const lines = signed.flatMap(({ bundle }) => bundle?.line ?? []);
  const last = lines.sort((a, b) => a.time - b.time || a.seq - b.seq).at(-1);
  if (!last) return false;
  return fleet.history.commits.get(last.seq) === last.hash ||
    signed.some(({ bundle, issuer }) =>
      bundle?.coversCertificates && bundle.line.hash === last.hash && !issuer.isDisowned
    );
}
