import type { PublicKey } from "../crypto/ed25519.ts";
import { keypairMismatch, publicHalf, readKeyMaterial, statedKey } from "../store/key_files.ts";
import { exists } from "../store/read.ts";

/** The pair's public key, unless its two files disagree. Shoal keeps no .pub, so none is fine. */
export async function comparePair(keyPath: string, pubPath: string): Promise<PublicKey> {
  const key = await publicHalf(keyPath);
  if (!exists(pubPath) || statedKey(readKeyMaterial(pubPath)) === key) return key;
  throw keypairMismatch(keyPath, pubPath);
}
