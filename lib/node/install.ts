/** Takes a node from the state that it holds to a bundle's, whole or not at all. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, judging, TrustError, usage } from "../errors.ts";
import { encodeBundle, sizeLimit } from "../formats/bundle.ts";
import { currentTime, formatTime, isAhead } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { withLock } from "../store/lock.ts";
import { join } from "../store/paths.ts";
import { PIN_RECORD } from "./pins/files.ts";
import { exists, readFile, readLarge } from "../store/read.ts";
import { bundleIn, checkBundleIsOf, type OpenBundle } from "../trust/bundle.ts";
import type { AcceptedCertificate } from "../trust/certificate.ts";
import { checkForward, type PublicState } from "../trust/state.ts";
import type { PinChanges } from "./pins/follow.ts";
import { type Anchor, commit, looseFiles } from "./install_files.ts";
import {
  committedStage,
  INSTALLED,
  LOOSE_FILES,
  OWN_CERTIFICATE,
  readInstalled,
} from "./installed.ts";
import { looseState } from "./loose_state.ts";
import { certificateIn, judgeOwnCertificate, laterOf, ownId } from "./own_certificate.ts";

export interface InstallOptions {
  readonly ca?: PublicKey;
  /** Forget what is installed, and trust `ca` alone. */
  readonly reset: boolean;
  readonly pins: boolean;
}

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
    checkIsTrusted(path, bundle, anchor?.key, options.ca);
    const loss = options.reset ? undefined : await checkGoesForward(path, bundle, keys);
    const offered = await certificateIn(path, bundle, node);
    const certificate = offered && !options.reset
      ? await laterOf(offered, join(keys, OWN_CERTIFICATE), bundle, { node, now }, operator)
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

/** A ca.pub that is damaged says nothing, so with `given` to go by it is simply replaced. */
async function readAnchor(keys: string, given?: PublicKey): Promise<Anchor | undefined> {
  const path = join(keys, CA_FILES.publicKey);
  const file = await committedStage(path) ?? readLarge(path);
  if (!file) return undefined;
  const key = await attempt(() => readPublicKey(path, file));
  if (!(key instanceof TrustError)) return { key, file };
  if (given) return undefined;
  throw new TrustError(key.reason, `${key.message}; pass --ca to replace it`);
}

/** A bundle never vouches for itself. */
function checkIsTrusted(
  path: string,
  bundle: OpenBundle,
  held?: PublicKey,
  given?: PublicKey,
): void {
  if (!held && !given) {
    throw usage(
      "this node trusts no CA yet; pass --ca with the id that the CA's operator gave you",
    );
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
