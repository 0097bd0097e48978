/** Opens a CA for writing: takes the lock, and first finishes whatever an earlier command left. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { type OpenKey, openKey } from "../custody/private_key.ts";
import { about, attempt } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import type { Policy } from "../formats/policy.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { readCommittedStage } from "../store/ca_files.ts";
import { keypairMismatch, publicHalf, readKeyMaterial } from "../store/key_files.ts";
import { withLock } from "../store/lock.ts";
import { type LogHead, readLogHead, syncLog, unfinishedBytes } from "../store/log.ts";
import { exists, followLink, isDirectory, readIfPresent } from "../store/read.ts";
import { discard, discardKey, isStaged, promote, stagedPath } from "../store/staging.ts";
import { PUBLIC, removeFile, replaceFile } from "../store/write.ts";
import { resumeDelivery } from "./delivery.ts";
import { type CaPaths, caPaths, type CaState, loadState, noCaHere } from "./state.ts";

export async function writeCa<T>(
  dir: string,
  operator: Operator,
  work: (ca: CaState) => T | Promise<T>,
): Promise<T> {
  if (!isDirectory(dir)) throw noCaHere(dir);
  return await withLock(dir, "exclusive", operator, async () => {
    const paths = caPaths(dir);
    const ca = await loadState(paths, await recover(paths, operator));
    if (ca.head) await restorePublicFiles(ca, operator);
    await resumeDelivery(ca, operator);
    return await work(ca);
  });
}

function hasStagedFiles({ key, publicKey, list, rotations }: CaPaths): boolean {
  return [followLink(key), publicKey, list, rotations].some(isStaged);
}

/** For commands that use the key files directly. Writes only if a command was interrupted. */
export async function settleCa(dir: string, operator: Operator): Promise<void> {
  const paths = caPaths(dir);
  if (hasStagedFiles(paths)) {
    await withLock(dir, "exclusive", operator, () => recover(paths, operator));
  }
}

/** Promotes the staged files that the log committed to and discards the rest. Needs the lock. */
export async function recover(paths: CaPaths, operator: Operator): Promise<LogHead | undefined> {
  const head = await readLogHead(paths.log);
  if (unfinishedBytes(paths.log, head) > 0) {
    operator.warn(`${paths.log} ends in an interrupted write, which had no effect and is dropped`);
  }
  if (!hasStagedFiles(paths)) return head;
  const keyPath = followLink(paths.key);
  // The command that died may not have lived to sync its entries.
  if (head) syncLog(paths.log);
  const checkpoint = head?.checkpoint;
  if (isStaged(keyPath)) {
    const key = await attempt(() => publicHalf(stagedPath(keyPath)));
    (key === checkpoint?.key ? promote : discardKey)(keyPath);
  }
  const digests = [
    [paths.rotations, checkpoint?.rotations_sha256],
    [paths.list, checkpoint?.list_sha256],
    [paths.publicKey, checkpoint && await digest(hex.decode(checkpoint.key))],
  ] as const;
  for (const [path, expected] of digests) {
    if (isStaged(path)) (await readCommittedStage(path, expected) ? promote : discard)(path);
  }
  operator.note("Cleared up after a command that was interrupted.");
  return head;
}

async function restorePublicFiles(ca: CaState, operator: Operator): Promise<void> {
  const { paths, chain: { newest: { publicKey } } } = ca;
  const restore = (path: string, bytes: Uint8Array): void => {
    const kept = exists(path)
      ? `; the old file is in ${copyToBackups([path], LIMITS.largeFileBytes)}`
      : "";
    if (bytes.length > 0) replaceFile(path, bytes, { mode: PUBLIC });
    else removeFile(path);
    operator.warn(`${path} was lost, damaged or out of date, and is rebuilt from the log${kept}`);
  };
  if (!exists(paths.publicKey)) {
    if (await publicHalf(paths.key) !== publicKey) throw keypairMismatch(paths.key, paths.log);
    restore(paths.publicKey, hex.decode(publicKey));
  }
  if (ca.outOfDate.includes(paths.rotations)) restore(paths.rotations, ca.rotationsFile);
  if (ca.outOfDate.includes(paths.list) && !ca.unlogged) restore(paths.list, ca.listFile!);
}

export async function openCaKey({ paths, chain }: CaState, operator: Operator): Promise<OpenKey> {
  const material = readKeyMaterial(paths.key);
  const isOurs = (key: PublicKey): boolean => key === chain.newest.publicKey;
  // A sealed key states its public half, so a wrong one is refused before anything is asked for.
  if (material.type !== "sealed" || isOurs(material.publicKey)) {
    const key = await openKey(paths.key, operator, material);
    if (isOurs(key.pair.publicKey)) return key;
  }
  throw keypairMismatch(paths.key, paths.publicKey);
}

export async function loadPolicy({ policy: path }: CaPaths): Promise<Policy> {
  const bytes = readIfPresent(path);
  if (!bytes) return {};
  const { decodePolicy } = await import("../formats/policy.ts");
  return about(path, () => decodePolicy(bytes));
}
