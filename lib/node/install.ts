/** Takes a node from the state that it holds to a bundle's, whole or not at all. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, judging, TrustError, usage } from "../errors.ts";
import { certificateOf, encodeBundle, sizeLimit } from "../formats/bundle.ts";
import { hex, sameBytes } from "../formats/bytes.ts";
import { CLUSTER_CONFIG, clusterConfig, isOwnClusterConfig } from "../formats/cluster_config.ts";
import { currentTime, formatTime, isAhead } from "../formats/time.ts";
import { checkOutput } from "../keys/files/outputs.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { withLock } from "../store/lock.ts";
import { join } from "../store/paths.ts";
import { exists, readFile, readLarge } from "../store/read.ts";
import { commitFiles, finishStaged } from "../store/staging.ts";
import { PUBLIC, removeFile, replaceFile } from "../store/write.ts";
import { bundleIn, checkBundleIsOf, type OpenBundle } from "../trust/bundle.ts";
import type { AcceptedCertificate } from "../trust/certificate.ts";
import { checkForward, type PublicState } from "../trust/state.ts";
import {
  committedStage,
  INSTALLED,
  LOOSE_FILES,
  OWN_CERTIFICATE,
  readInstalled,
} from "./installed.ts";
import { ownId } from "./key_pair.ts";
import { inFormOf, looseState } from "./loose_state.ts";
import { checkSigned, judgeOwnCertificate, laterOf } from "./own_certificate.ts";
import { PIN_RECORD } from "./pins/files.ts";
import type { PinChanges } from "./pins/follow.ts";

export interface InstallOptions {
  readonly ca?: PublicKey;
  /** Forget what is installed, and trust `ca` alone. */
  readonly reset: boolean;
  readonly pins: boolean;
}

/** The node's ca.pub so far. */
type Anchor = { readonly key: PublicKey; readonly file: Uint8Array };

export interface Installed {
  readonly node: PublicKey;
  readonly bundle: OpenBundle;
  readonly changed: boolean;
  /** A node that is refused has still taken the list. */
  readonly verdict: AcceptedCertificate | TrustError;
  readonly pins?: PinChanges;
}

export async function installBundle(
  path: string,
  keys: string,
  options: InstallOptions,
  operator: Operator,
): Promise<Installed> {
  if (options.reset && !options.ca) throw usage("--reset needs --ca, the key to start over from");
  const bytes = readFile(path, sizeLimit);
  const node = await ownId(keys);
  if (exists(join(keys, CA_FILES.log))) {
    throw new TrustError("policy", `${keys} is a CA's own folder; name the node's with --keys`);
  }
  const bundle = await judging(path, () => bundleIn(bytes));
  const now = currentTime();
  return await withLock(keys, "exclusive", operator, async () => {
    const anchor = options.reset ? undefined : await readAnchor(keys, options.ca);
    checkTrusted(path, bundle, anchor?.key, options.ca);
    const loss = options.reset ? undefined : await checkGoesForward(path, bundle, keys);
    const offered = certificateOf(bundle.parts, node);
    if (offered) await judging(path, () => checkSigned(bundle, offered));
    const certificate = offered && !options.reset
      ? await laterOf(offered, join(keys, OWN_CERTIFICATE), bundle, now, operator)
      : offered;
    const files = looseFiles(keys, bundle, { anchor, certificate }, operator);
    const followPins = options.pins || exists(join(keys, PIN_RECORD))
      ? await (await import("./pins/follow.ts")).planPins(keys, path, bundle, now, operator)
      : undefined;
    if (isAhead(bundle.line.time, now)) {
      const made = formatTime(bundle.line.time);
      operator.warn(`this clock says ${formatTime(now)}, but the bundle is of ${made}; check both`);
    }
    const own = { isWhole: false, certificates: certificate ? [certificate] : [] };
    const record = await encodeBundle({ ...bundle.parts, ...own });
    if (loss) operator.warn(loss);
    const isWritten = await commit(keys, record, files, options.reset || !!loss, operator);
    const pins = await followPins?.();
    const changed = isWritten || (pins?.changed ?? false);
    const verdict = certificate || bundle.parts.isWhole || bundle.list.find(node)
      ? await attempt(() => judgeOwnCertificate(bundle, node, certificate, now))
      : new TrustError("unknown_node", `${path} is for another node, so only its list was taken`);
    return { node, bundle, changed, verdict, pins };
  });
}

/** The key in ca.pub. If that file is damaged and --ca is given, it is simply replaced. */
async function readAnchor(keys: string, given?: PublicKey): Promise<Anchor | undefined> {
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
): Promise<string | undefined> {
  const installed = await readInstalled(keys);
  // An interrupted --reset leaves loose files that its record has overruled.
  const stages = await Promise.all(LOOSE_FILES.map((name) => committedStage(join(keys, name))));
  const loose = stages.some(Boolean) ? undefined : await looseState(keys, bundle.chain);
  const names = { held: `what ${keys} holds`, offered: path };
  const check = (state: PublicState | undefined, file: string): string | undefined =>
    state && checkForward(state, bundle, { ...names, heldList: join(keys, file) });
  return [check(installed, INSTALLED), check(loose, CA_FILES.list)].find(Boolean);
}

/** By path. An empty one is a file that must not be there. */
function looseFiles(
  keys: string,
  { chain, list }: OpenBundle,
  { anchor, certificate }: { anchor?: Anchor; certificate?: Uint8Array },
  operator: Operator,
): Map<string, Uint8Array> {
  const configPath = join(keys, CLUSTER_CONFIG);
  const isConfigOurs = isOwnClusterConfig(readLarge(configPath) ?? new Uint8Array());
  if (!isConfigOurs) operator.warn(`${configPath} has other settings too, so it is left as it is`);
  const contents = {
    [CA_FILES.rotations]: chain.file,
    [CA_FILES.list]: list.bytes,
    [CA_FILES.publicKey]: anchor
      ? inFormOf(anchor.file, anchor.key, chain.anchor)
      : hex.decode(chain.anchor),
    [OWN_CERTIFICATE]: certificate,
    [CLUSTER_CONFIG]: isConfigOurs ? clusterConfig(chain.anchor, OWN_CERTIFICATE) : undefined,
  };
  const files = new Map<string, Uint8Array>();
  for (const name of LOOSE_FILES) if (contents[name]) files.set(join(keys, name), contents[name]);
  return files;
}

/** False if everything was in place already. */
async function commit(
  keys: string,
  record: Uint8Array,
  files: ReadonlyMap<string, Uint8Array>,
  keepsOld: boolean,
  operator: Operator,
): Promise<boolean> {
  const recordPath = join(keys, INSTALLED);
  const wasInterrupted = await finishStaged(
    LOOSE_FILES.map((name) => join(keys, name)),
    async (path) => await attempt(() => committedStage(path)) instanceof Uint8Array,
  );
  const differs = (path: string, bytes: Uint8Array): boolean =>
    bytes.length === 0 ? exists(path) : !sameBytes(readLarge(path) ?? new Uint8Array(), bytes);
  const different = [...files].filter(([path, bytes]) => differs(path, bytes));
  const isNewRecord = differs(recordPath, record);
  for (const [path] of different) await checkOutput({ path, force: true });
  const replaced = [...isNewRecord ? [recordPath] : [], ...different.map(([path]) => path)];
  if (keepsOld && replaced.some(exists)) {
    operator.note(`What this node held is in ${copyToBackups(replaced, LIMITS.bundleBytes)}.`);
  }
  await commitFiles(
    new Map(different.map(([path, bytes]) => [path, { bytes, mode: PUBLIC }])),
    () => isNewRecord ? replaceFile(recordPath, record, { mode: PUBLIC }) : undefined,
    "the bundle is installed, and the next install will finish its files",
  );
  for (const [path, bytes] of different) if (bytes.length === 0) removeFile(path);
  return wasInterrupted || replaced.length > 0;
}
