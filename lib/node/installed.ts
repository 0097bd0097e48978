/**
 * What a node has installed. `installed.bundle` is the record, and renaming it into place commits
 * an install. The loose files beside it are copies for the node's own program.
 */
import { attempt, failingAs } from "../errors.ts";
import { certificateOf, nodeOf } from "../formats/bundle.ts";
import { sameBytes } from "../formats/bytes.ts";
import { CLUSTER_CONFIG } from "../formats/cluster_config.ts";
import { LIMITS } from "../limits.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { readKeyMaterial, statedKey } from "../keys/files/read.ts";
import { basename, dirname, join } from "../store/paths.ts";
import { readIfPresent, readLarge } from "../store/read.ts";
import { stagedPath } from "../store/staging.ts";
import { bundleIn, type OpenBundle } from "../trust/bundle.ts";
import { compareStates } from "../trust/state.ts";

export const INSTALLED = "installed.bundle";
export const WHOLE = "whole.bundle";
export const OWN_CERTIFICATE = "node-cert.bin";

/** In the order in which they are put in place. */
export const LOOSE_FILES = [
  CA_FILES.rotations,
  CA_FILES.list,
  CA_FILES.publicKey,
  OWN_CERTIFICATE,
  CLUSTER_CONFIG,
] as const;

export async function readInstalled(folder: string): Promise<OpenBundle | undefined> {
  const path = join(folder, INSTALLED);
  const bytes = readIfPresent(path, LIMITS.bundleBytes);
  const context = `${path} is damaged; start over with \`trustctl node install --reset --ca KEY\``;
  return bytes && await failingAs("crl_invalid", context, () => bundleIn(bytes));
}

/**
 * The last whole bundle. It is older than the installed one after a bundle for one node. One that
 * the installed bundle does not follow from was left by a reset, and does not count.
 */
export async function readWhole(folder: string): Promise<OpenBundle | undefined> {
  const path = join(folder, WHOLE);
  const bytes = readIfPresent(path, LIMITS.bundleBytes);
  if (!bytes) return undefined;
  const context = `${path} is damaged; install a whole bundle again`;
  const whole = await failingAs("crl_invalid", context, () => bundleIn(bytes));
  const standing = compareStates(whole, await readInstalled(folder) ?? whole);
  return whole.parts.isWhole && (standing === "same" || standing === "ahead") ? whole : undefined;
}

/** The staged version of a loose file, if an install committed to it and was then interrupted. */
export async function committedStage(path: string): Promise<Uint8Array | undefined> {
  const name = LOOSE_FILES.find((name) => name === basename(path));
  const staged = name && readLarge(stagedPath(path));
  const installed = staged && await readInstalled(dirname(path));
  const isCommitted = installed && await attempt(() => isPartOf(installed, name, staged)) === true;
  return isCommitted ? staged : undefined;
}

function isPartOf({ chain, parts }: OpenBundle, name: string, bytes: Uint8Array): boolean {
  if (name === CA_FILES.publicKey) {
    return statedKey(readKeyMaterial(name, bytes)) === chain.trustedKey;
  }
  const part = {
    [CA_FILES.rotations]: parts.chain,
    [CA_FILES.list]: parts.list,
    [OWN_CERTIFICATE]: certificateOf(parts, nodeOf(bytes)),
  }[name];
  return part !== undefined && sameBytes(bytes, part);
}
