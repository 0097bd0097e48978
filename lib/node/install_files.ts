/** Writes what an install has checked. Renaming installed.bundle into place commits it. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt } from "../errors.ts";
import { hex, sameBytes } from "../formats/bytes.ts";
import { CLUSTER_CONFIG, clusterConfig, isOwnClusterConfig } from "../formats/cluster_config.ts";
import { checkOutput } from "../keys/files/outputs.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { join } from "../store/paths.ts";
import { exists, readIfPresent, readLarge } from "../store/read.ts";
import { commitFiles, finishStaged } from "../store/staging.ts";
import { PUBLIC, removeFile, replaceFile } from "../store/write.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import { committedStage, INSTALLED, LOOSE_FILES, OWN_CERTIFICATE, WHOLE } from "./installed.ts";
import { inFormOf } from "./loose_state.ts";

/** The node's ca.pub so far. */
export interface TrustedKeyFile {
  readonly key: PublicKey;
  readonly file: Uint8Array;
}

export interface Change {
  /** The new installed.bundle. */
  readonly record: Uint8Array;
  readonly files: ReadonlyMap<string, Uint8Array>;
  /** The new whole.bundle, if it is not to stay. It follows the commit, by `keepWhole`. */
  readonly whole?: Uint8Array;
  /** Whether what is replaced goes to backups/. */
  readonly keepsOld: boolean;
}

/** By path. An empty one is a file that must not be there. */
export function looseFiles(
  keys: string,
  { chain, list }: OpenBundle,
  { trusted, certificate }: { trusted?: TrustedKeyFile; certificate?: Uint8Array },
  operator: Operator,
): Map<string, Uint8Array> {
  const configPath = join(keys, CLUSTER_CONFIG);
  const isConfigOurs = isOwnClusterConfig(readLarge(configPath) ?? new Uint8Array());
  if (!isConfigOurs) operator.warn(`${configPath} has other settings too, so it is left as it is`);
  const contents = {
    [CA_FILES.rotations]: chain.file,
    [CA_FILES.list]: list.bytes,
    [CA_FILES.publicKey]: trusted
      ? inFormOf(trusted.file, trusted.key, chain.trustedKey)
      : hex.decode(chain.trustedKey),
    [OWN_CERTIFICATE]: certificate,
    [CLUSTER_CONFIG]: isConfigOurs ? clusterConfig(chain.trustedKey, OWN_CERTIFICATE) : undefined,
  };
  const files = new Map<string, Uint8Array>();
  for (const name of LOOSE_FILES) if (contents[name]) files.set(join(keys, name), contents[name]);
  return files;
}

/** False if everything was in place already. */
export async function commit(
  keys: string,
  { record, files, whole, keepsOld }: Change,
  operator: Operator,
): Promise<boolean> {
  const [recordPath, wholePath] = [join(keys, INSTALLED), join(keys, WHOLE)];
  const wasInterrupted = await finishStaged(
    LOOSE_FILES.map((name) => join(keys, name)),
    async (path) => await attempt(() => committedStage(path)) instanceof Uint8Array,
  );
  const different = [...files].filter(([path, bytes]) => differs(path, bytes));
  const isNewRecord = differs(recordPath, record);
  for (const [path] of different) await checkOutput({ path, force: true });
  const replaced = [...isNewRecord ? [recordPath] : [], ...different.map(([path]) => path)];
  const lost = [...replaced, ...whole && differs(wholePath, whole) ? [wholePath] : []];
  if (keepsOld && lost.some(exists)) {
    operator.note(`What this node held is in ${copyToBackups(lost, LIMITS.bundleBytes)}.`);
  }
  await commitFiles(
    new Map(different.map(([path, bytes]) => [path, { bytes, mode: PUBLIC }])),
    () => isNewRecord ? replaceFile(recordPath, record, { mode: PUBLIC }) : undefined,
    "the bundle is installed, and the next install will finish its files",
  );
  for (const [path, bytes] of different) if (bytes.length === 0) removeFile(path);
  return wasInterrupted || replaced.length > 0;
}

/** Puts whole.bundle in place, or with no bytes removes it. False if it was so already. */
export function keepWhole(keys: string, bytes: Uint8Array): boolean {
  const path = join(keys, WHOLE);
  if (!differs(path, bytes)) return false;
  if (bytes.length > 0) replaceFile(path, bytes, { mode: PUBLIC });
  else removeFile(path);
  return true;
}

function differs(path: string, bytes: Uint8Array): boolean {
  if (bytes.length === 0) return exists(path);
  return !sameBytes(readIfPresent(path, LIMITS.bundleBytes) ?? new Uint8Array(), bytes);
}
