/** Takes a node from the state that it holds to a bundle's, whole or not at all. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, judging, TrustError, usage } from "../errors.ts";
import { encodeBundle, forOneNode, sizeLimit } from "../formats/bundle.ts";
import { currentTime, formatTime, isAhead } from "../formats/time.ts";
import { readPublicKey } from "../keys/files/read.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { withLock } from "../store/lock.ts";
import { join } from "../store/paths.ts";
import { exists, readInput, readLarge } from "../store/read.ts";
import { bundleIn, checkBundleIsOf, type OpenBundle } from "../trust/bundle.ts";
import type { AcceptedCertificate } from "../trust/certificate.ts";
import { checkForward } from "../trust/state.ts";
import { commit, keepWhole, looseFiles, type TrustedKeyFile } from "./install_files.ts";
import { committedStage, LOOSE_FILES, readInstalled, readWhole, WHOLE } from "./installed.ts";
import { ownId } from "./key_pair.ts";
import { looseState } from "./loose_state.ts";
import { chooseEntry, heldEntry, judgeOwnCertificate, offeredEntry } from "./own_certificate.ts";
import { PIN_RECORD } from "./pins/files.ts";
import type { PinChanges } from "./pins/follow.ts";
import type { TlsState } from "./tls.ts";
import { tlsFolder } from "./tls_folder.ts";

export interface InstallOptions {
  readonly ca?: PublicKey;
  /** Forget what is installed, and trust `ca` alone. */
  readonly reset: boolean;
  /** These two stay on, once an install has had them. */
  readonly pins: boolean;
  readonly tls: boolean;
}

export interface InstallResult {
  readonly node: PublicKey;
  readonly bundle: OpenBundle;
  readonly changed: boolean;
  /** A node that is refused has still taken the list. */
  readonly verdict: AcceptedCertificate | TrustError;
  readonly pins?: PinChanges;
  readonly tls?: TlsState & { readonly changed: boolean };
}

export async function installBundle(
  path: string,
  keys: string,
  { ca, reset, ...wanted }: InstallOptions,
  operator: Operator,
): Promise<InstallResult> {
  if (reset && !ca) throw usage("--reset needs --ca, the key to start over from");
  const bytes = readInput(path, sizeLimit);
  const node = await ownId(keys);
  if (exists(join(keys, CA_FILES.log))) {
    throw new TrustError(
      "policy",
      `${keys} is a CA directory; name the node's key directory with --keys`,
    );
  }
  const bundle = await judging(path, () => bundleIn(bytes));
  const [now, { isWhole }] = [currentTime(), bundle.parts];
  return await withLock(keys, "exclusive", operator, async () => {
    // 1. The bundle is of this node's CA, and goes forward.
    const trusted = reset ? undefined : await readTrustedKey(keys, ca);
    checkTrusted(path, bundle, trusted?.key, ca);
    const installed = reset ? undefined : await readInstalled(keys);
    const loss = reset ? undefined : await checkGoesForward(path, bundle, keys, installed);
    const lastWhole = reset || bundle.coversCertificates
      ? undefined
      : await heldWhole(keys, operator);

    // 2. Choose the node's certificate, and plan the files. Nothing is written yet.
    const offered = await judging(path, () => offeredEntry(bundle, node, lastWhole));
    const held = reset ? undefined : await heldEntry(keys, installed, node);
    const entry = await chooseEntry(bundle, { held, offered }, { node, now }, operator);
    const files = looseFiles(keys, bundle, { trusted, certificate: entry?.certificate }, operator);
    const writeTls = wanted.tls || tlsFolder(keys).exists
      ? await (await import("./tls.ts")).planTls(keys, bundle, { entry, reset, now }, operator)
      : undefined;
    const source = { path, bundle, lastWhole, isAskedFor: wanted.pins };
    const writePins = wanted.pins || exists(join(keys, PIN_RECORD))
      ? await (await import("./pins/follow.ts")).planPins(keys, source, now, operator)
      : undefined;
    const downgrade = describeDowngrade(path, bundle, lastWhole);
    const warnings = [describeReplacedKey(bundle, ca), describeClock(bundle, now), loss, downgrade];
    for (const warning of warnings) if (warning) operator.warn(warning);

    // 3. Commit. After a crash, the next install writes whatever comes after that.
    const record = await encodeBundle(forOneNode(bundle.parts, entry));
    const whole = isWhole ? bytes : reset ? new Uint8Array() : undefined;
    const keepsOld = reset || (loss ?? downgrade) !== undefined;
    const isWritten = await commit(keys, { record, files, whole, keepsOld }, operator);
    const tls = writeTls?.();
    const isNewWhole = whole && keepWhole(keys, whole);
    const pins = await writePins?.();

    const changed = [isWritten, isNewWhole, tls?.changed, pins?.changed].includes(true);
    const verdict = offered || isWhole || bundle.list.find(node)
      ? await attempt(() => judgeOwnCertificate(bundle, node, offered && entry?.certificate, now))
      : new TrustError("unknown_node", `${path} is for another node, so only its list was taken`);
    if (tls?.changed) tlsFolder(keys).markReported();
    return { node, bundle, changed, verdict, pins, tls };
  });
}

/** A damaged whole.bundle must not hold back a new list. */
async function heldWhole(keys: string, operator: Operator): Promise<OpenBundle | undefined> {
  const whole = await attempt(() => readWhole(keys));
  if (!(whole instanceof TrustError)) return whole;
  operator.warn(whole.message);
}

/** The key in ca.pub. If that file is damaged and --ca is given, it is simply replaced. */
async function readTrustedKey(
  keys: string,
  given?: PublicKey,
): Promise<TrustedKeyFile | undefined> {
  const path = join(keys, CA_FILES.publicKey);
  const file = await committedStage(path) ?? readLarge(path);
  if (!file) return undefined;
  const key = await attempt(() => readPublicKey(path, file));
  if (!(key instanceof TrustError)) return { key, file };
  if (given) return undefined;
  throw new TrustError(key.reason, `${key.message}; pass --ca to replace it`);
}

/** The bundle must be of the CA that the node trusts, and of the one that --ca names. */
function checkTrusted(path: string, bundle: OpenBundle, held?: PublicKey, given?: PublicKey): void {
  if (!held && !given) {
    const advice = "pass --ca with the id that the CA's operator gave you";
    throw usage(`this node trusts no CA yet; ${advice}`);
  }
  if (given) about(path, () => checkBundleIsOf(given, bundle));
  const subject = given ? `${path} needs --reset to replace this node's CA` : path;
  if (held) about(subject, () => checkBundleIsOf(held, bundle));
}

/** The loose files count too: they may be from before the first install, or newer than the last. */
async function checkGoesForward(
  path: string,
  bundle: OpenBundle,
  keys: string,
  installed?: OpenBundle,
): Promise<string | undefined> {
  // An interrupted --reset leaves loose files that its record has overruled.
  const stages = await Promise.all(LOOSE_FILES.map((name) => committedStage(join(keys, name))));
  const loose = stages.some(Boolean) ? undefined : await looseState(keys, bundle.chain);
  const names = { held: `what ${keys} holds`, offered: path, heldList: keys };
  return [installed, loose].map((held) => held && checkForward(held, bundle, names)).find(Boolean);
}

/** Whoever has a replaced key can fork the chain there, for every node that starts from that key. */
function describeReplacedKey({ chain }: OpenBundle, given?: PublicKey): string | undefined {
  if (!given || given === chain.trustedKey || given === chain.newest.publicKey) return undefined;
  const key = chain.keys.find(({ publicKey }) => publicKey === given);
  const what = !key
    ? "a root that has been replaced"
    : `a signing key that has been ${key.isDisowned ? "disowned" : "retired"}`;
  const better = chain.root ? "root" : "newest key";
  return `--ca is ${what}, and whoever has it could take over a new node; pass the ${better} ` +
    `instead, after checking it with the CA: --ca ${chain.trustedKey}`;
}

function describeClock({ line }: OpenBundle, now: number): string | undefined {
  if (!isAhead(line.time, now)) return undefined;
  const [clock, made] = [now, line.time].map(formatTime);
  return `this clock says ${clock}, but the bundle is of ${made}; check both`;
}

/** A CA that was last changed by an older release writes such a bundle, and so can a carrier. */
function describeDowngrade(
  path: string,
  bundle: OpenBundle,
  held?: OpenBundle,
): string | undefined {
  if (!bundle.parts.isWhole || !held?.coversCertificates) return undefined;
  return `nothing shows that ${path} has all of the CA's certificates, as ${WHOLE} did, which ` +
    "goes to backups/; unless an older trustctl last changed the CA, the bundle was altered";
}
