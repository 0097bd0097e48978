/** Puts a checked bundle's files in place: stage them, rename the record, and then the rest. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt } from "../errors.ts";
import { hex, sameBytes } from "../formats/bytes.ts";
import { CLUSTER_CONFIG, clusterConfig, isOwnClusterConfig } from "../formats/cluster_config.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { checkOutput } from "../keys/files/outputs.ts";
import { join } from "../store/paths.ts";
import { exists, readLarge } from "../store/read.ts";
import { discard, isStaged, promote, stage } from "../store/staging.ts";
import { PUBLIC, removeFile, replaceFile } from "../store/write.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import { inFormOf } from "./anchor_file.ts";
import { committedStage, INSTALLED, LOOSE_FILES, OWN_CERTIFICATE } from "./installed.ts";

/** The node's ca.pub so far. */
export interface Anchor {
  readonly key: PublicKey;
  readonly file: Uint8Array;
}

/** By path. An empty one is a file that must not be there. */
export function looseFiles(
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
export async function commit(
  keys: string,
  record: Uint8Array,
  files: ReadonlyMap<string, Uint8Array>,
  keepsOld: boolean,
  operator: Operator,
): Promise<boolean> {
  const recordPath = join(keys, INSTALLED);
  const wasInterrupted = await finishLastInstall(keys);
  const differs = (path: string, bytes: Uint8Array): boolean =>
    bytes.length === 0 ? exists(path) : !sameBytes(readLarge(path) ?? new Uint8Array(), bytes);
  const different = [...files].filter(([path, bytes]) => differs(path, bytes));
  const isNewRecord = differs(recordPath, record);
  for (const [path] of different) await checkOutput({ path, force: true });
  const replaced = [...isNewRecord ? [recordPath] : [], ...different.map(([path]) => path)];
  if (keepsOld && replaced.some(exists)) {
    operator.note(`What this node held is in ${copyToBackups(replaced, LIMITS.bundleBytes)}.`);
  }
  for (const [path, bytes] of different) stage(path, bytes, PUBLIC);
  if (isNewRecord) replaceFile(recordPath, record, { mode: PUBLIC });
  about("the bundle is installed, and the next install will finish its files", () => {
    for (const [path] of different) promote(path);
    for (const [path, bytes] of different) if (bytes.length === 0) removeFile(path);
  });
  return wasInterrupted || replaced.length > 0;
}

async function finishLastInstall(keys: string): Promise<boolean> {
  const staged = LOOSE_FILES.map((name) => join(keys, name)).filter(isStaged);
  for (const path of staged) {
    const isCommitted = await attempt(() => committedStage(path)) instanceof Uint8Array;
    (isCommitted ? promote : discard)(path);
  }
  return staged.length > 0;
}
