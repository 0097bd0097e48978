/** A node's own key pair, and where its key directory keeps it. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { DEFAULT_KEYS } from "../formats/names.ts";
import {
  keypairMismatch,
  publicHalf,
  readKeyMaterial,
  readPublicKey,
  refuseIdentityFile,
  statedKey,
} from "../keys/files/read.ts";
import { join } from "../store/paths.ts";
import { exists, readFile } from "../store/read.ts";

const NODE_KEY = "node.key";
export const PIN_FOLDER = "trusted";

export function nodePaths(keys: string): Record<"key" | "pub" | "endorsement" | "pins", string> {
  const names = [NODE_KEY, "node.pub", "rotation.bin", PIN_FOLDER];
  const [key, pub, endorsement, pins] = names.map((name) => join(keys, name));
  return { key, pub, endorsement, pins };
}

/** A missing .pub is no fault, since Shoal keeps none. */
export function checkPublicFile(key: PublicKey, keyPath: string, pubPath: string): PublicKey {
  if (!exists(pubPath) || statedKey(readKeyMaterial(pubPath)) === key) return key;
  throw keypairMismatch(keyPath, pubPath);
}

/** The public key of a key directory's pair. Throws if its two files disagree. */
export async function comparePair(keys: string): Promise<PublicKey> {
  const { key, pub } = nodePaths(keys);
  const bytes = readFile(key);
  refuseIdentityFile(key, bytes, "make or replace it with that system's own commands");
  return checkPublicFile(await publicHalf(key, readKeyMaterial(key, bytes)), key, pub);
}

/** The node's id. node.pub is enough if node.key is kept elsewhere, or this user cannot read it. */
export async function ownId(keys: string): Promise<PublicKey> {
  const { key, pub } = nodePaths(keys);
  const id = await attempt(() => comparePair(keys));
  if (!(id instanceof TrustError)) return id;
  if (id.reason !== "keypair_mismatch" && exists(pub)) return await readPublicKey(pub);
  if (exists(key)) throw id;
  const advice = "name the node's key directory with --keys";
  throw new TrustError("unreadable", `there is no ${key}; ${advice}`);
}

/** `key gen` writes to the current folder and a node reads its key directory, so try both. */
export function ownKeyPath(keys: string): string {
  const { key } = nodePaths(keys);
  return keys === DEFAULT_KEYS && !exists(key) && exists(NODE_KEY) ? NODE_KEY : key;
}
