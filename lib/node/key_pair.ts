import type { PublicKey } from "../crypto/ed25519.ts";
import { keypairMismatch, publicHalf, readKeyMaterial, statedKey } from "../store/key_files.ts";
import { join } from "../store/paths.ts";
import { DEFAULT_KEYS, NODE_FILES } from "../store/pins.ts";
import { exists } from "../store/read.ts";

/** The pair's public key, unless its two files disagree. Shoal keeps no .pub, so none is fine. */
export async function comparePair(keyPath: string, pubPath: string): Promise<PublicKey> {
  const key = await publicHalf(keyPath);
  if (!exists(pubPath) || statedKey(readKeyMaterial(pubPath)) === key) return key;
  throw keypairMismatch(keyPath, pubPath);
}

/** `key gen` writes to the current folder and a node reads its key directory, so try both. */
export function ownKeyPath(keys: string): string {
  const inKeyDirectory = join(keys, NODE_FILES.key);
  const isOnlyHere = keys === DEFAULT_KEYS && !exists(inKeyDirectory) && exists(NODE_FILES.key);
  return isOnlyHere ? NODE_FILES.key : inKeyDirectory;
}
