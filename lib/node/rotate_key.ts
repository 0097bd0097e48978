/** Replaces a node's key. Renaming node.key into place is the step that commits. */
import { generateKeyPair } from "../crypto/ed25519.ts";
import { openKey, storedForm } from "../keys/custody/private_key.ts";
import { about } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { signFile } from "../formats/envelope.ts";
import { KEY_ROTATION, type KeyRotation } from "../formats/key_rotation.ts";
import { DEFAULT_KEYS } from "../formats/names.ts";
import { currentTime } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { linkTarget, publicTarget } from "../store/links.ts";
import { withLock } from "../store/lock.ts";
import { warnIfUnprotected } from "../store/modes.ts";
import { exists, followLink, isDirectory, readFile, realPath } from "../store/read.ts";
import { discard, discardKey, isStaged, promote, stage, stagedPath } from "../store/staging.ts";
import { PUBLIC, SECRET } from "../store/write.ts";
import { verifyKeyRotation } from "../trust/node_signed.ts";
import { comparePair, nodePaths } from "./key_pair.ts";
import { checkKeyDirectory } from "./pins/pins.ts";

export interface RotatedKey extends KeyRotation {
  readonly endorsement: string;
  /** Absent when the command only finished an interrupted rotation. */
  readonly backup?: string;
}

/** The files that an interrupted rotation left. */
export function stagedByRotation(keys: string): string[] {
  const { key, pub, endorsement } = nodePaths(keys);
  return [key, pub, endorsement].filter(isStaged).map(stagedPath);
}

/**
 * Barrel P2P overwrites a node.key that has no node.pub, while Shoal keeps none. Barrel's folder
 * is known by the trusted/ that it makes when it starts, or by being its default.
 */
function needsPublicFile(keys: string): boolean {
  return exists(nodePaths(keys).pub) || isDirectory(nodePaths(keys).pins) ||
    realPath(keys).replaceAll("\\", "/").endsWith(`/${DEFAULT_KEYS}`);
}

/** Finishes an interrupted rotation that had committed, and says so; undoes one that had not. */
export async function finishKeyRotation(
  keys: string,
  operator: Operator,
): Promise<boolean> {
  const { key, pub, endorsement } = nodePaths(keys);
  if (stagedByRotation(keys).length === 0) return false;
  return await withLock(keys, "exclusive", operator, () => {
    const staged = [pub, endorsement].filter(isStaged);
    // The key is staged first and discarded last, so its absence can only mean "committed".
    if (isStaged(key)) {
      staged.forEach(discard);
      discardKey(key);
      return false;
    }
    staged.forEach(promote);
    if (staged.length > 0) operator.note("Finished a key rotation that was interrupted.");
    return staged.length > 0;
  });
}

export async function rotateKey(keys: string, operator: Operator): Promise<RotatedKey> {
  checkKeyDirectory(keys);
  return await withLock(keys, "exclusive", operator, async () => {
    const { key, pub, endorsement } = nodePaths(keys);
    if (await finishKeyRotation(keys, operator)) {
      const bytes = readFile(endorsement);
      return { ...await about(endorsement, () => verifyKeyRotation(bytes)), endorsement };
    }
    const oldKey = await comparePair(keys);
    linkTarget(key);
    for (const path of [pub, endorsement]) publicTarget(path);
    await operator.confirm(`Replace node key ${oldKey}?`);
    const old = await openKey(key, operator);
    const pair = await generateKeyPair();
    const rotation = { oldKey, newKey: pair.publicKey, rotatedAt: currentTime() };
    const backup = copyToBackups([followLink(key), pub, endorsement]);
    stage(key, await storedForm({ pair, seal: old.seal }), SECRET);
    if (needsPublicFile(keys)) stage(pub, hex.decode(pair.publicKey), SECRET);
    stage(endorsement, await signFile(KEY_ROTATION, rotation, old.pair, pair), PUBLIC);
    [key, pub, endorsement].filter(isStaged).forEach(promote);
    if (!old.seal) warnIfUnprotected(key, operator);
    return { ...rotation, endorsement, backup };
  });
}
