import type { PublicKey } from "../crypto/ed25519.ts";
import {
  keypairMismatch,
  publicHalf,
  readKeyMaterial,
  refuseIdentityFile,
  statedKey,
} from "../keys/files/read.ts";
import { DEFAULT_KEYS } from "../formats/names.ts";
import { join } from "../store/paths.ts";
import { NODE_FILES } from "./pins/files.ts";
import { exists, readFile } from "../store/read.ts";

/** Shoal keeps no .pub, so none is fine. */
export function checkPublicFile(key: PublicKey, keyPath: string, pubPath: string): PublicKey {
  if (!exists(pubPath) || statedKey(readKeyMaterial(pubPath)) === key) return key;
  throw keypairMismatch(keyPath, pubPath);
}

/** The public key of a key directory's pair, unless its two files disagree. */
export async function comparePair(keyPath: string, pubPath: string): Promise<PublicKey> {
  const bytes = readFile(keyPath);
  refuseIdentityFile(keyPath, bytes, "make or replace it with that system's own commands");
  const key = await publicHalf(keyPath, readKeyMaterial(keyPath, bytes));
  return checkPublicFile(key, keyPath, pubPath);
}

/** `key gen` writes to the current folder and a node reads its key directory, so try both. */
export function ownKeyPath(keys: string): string {
  const inKeyDirectory = join(keys, NODE_FILES.key);
  const isOnlyHere = keys === DEFAULT_KEYS && !exists(inKeyDirectory) && exists(NODE_FILES.key);
  return isOnlyHere ? NODE_FILES.key : inKeyDirectory;
}
