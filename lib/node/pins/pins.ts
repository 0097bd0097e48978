import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, TrustError } from "../../errors.ts";
import type { KeyRotation } from "../../formats/key_rotation.ts";
import { quote } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { withLock } from "../../store/lock.ts";
import { basename, dirname, join } from "../../store/paths.ts";
import { listPinFiles, NODE_FILES, pinPath, readPin, writePin } from "./files.ts";
import { exists, isDirectory, realPath } from "../../store/read.ts";
import { ensureDirectory, PRIVATE_FOLDER, removeFile } from "../../store/write.ts";
import { acceptKey, followRotation, type PinMode } from "../../trust/pin.ts";

export interface PinOutcome {
  readonly key: PublicKey;
  readonly changed: boolean;
}

/** Whether a folder shows by its content that it is a key directory. */
export function isKeyDirectory(path: string): boolean {
  return [NODE_FILES.pins, NODE_FILES.key].some((name) => exists(join(path, name)));
}

/** The key directory that is meant by naming either it or its `trusted/`. */
export function keyDirectory(given: string): string {
  if (isKeyDirectory(given)) return given;
  const spellings = [given.replace(/\/+$/, ""), ...isDirectory(given) ? [realPath(given)] : []];
  const folder = spellings.find((path) => basename(path) === NODE_FILES.pins);
  return folder === undefined ? given : dirname(folder);
}

export function pinFolder(keys: string): string {
  return join(keyDirectory(keys), NODE_FILES.pins);
}

export function checkKeyDirectory(keys: string): void {
  if (isDirectory(keys)) return;
  throw new TrustError("unreadable", `${keys} is not a folder; name the key directory with --keys`);
}

export function findPin(keys: string, name: string): PublicKey {
  const key = readPin(pinPath(pinFolder(keys), name));
  if (key !== undefined) return key;
  throw noSuchPins([name]);
}

function noSuchPins(names: readonly string[]): TrustError {
  const list = names.map(quote).join(", ");
  return new TrustError("not_found", `no pin is named ${list}; nothing was changed`);
}

/** A decision that changes nothing needs no lock, so a read-only store can be checked. */
async function settlePin(
  keys: string,
  name: string,
  decide: (pinned: PublicKey | undefined) => PublicKey,
  operator: Operator,
): Promise<PinOutcome> {
  const folder = pinFolder(keys);
  const path = pinPath(folder, name);
  const look = (): PinOutcome => {
    const pinned = readPin(path);
    const key = about(name, () => decide(pinned));
    return { key, changed: key !== pinned };
  };
  const first = look();
  if (!first.changed) return first;
  ensureDirectory(folder, PRIVATE_FOLDER);
  return await withLock(folder, "exclusive", operator, () => {
    const outcome = look();
    if (outcome.changed) writePin(folder, name, outcome.key);
    return outcome;
  });
}

export function checkPin(
  keys: string,
  name: string,
  presented: PublicKey,
  mode: PinMode,
  operator: Operator,
): Promise<PinOutcome> {
  return settlePin(keys, name, (pinned) => acceptKey(pinned, presented, mode), operator);
}

export function movePin(
  keys: string,
  name: string,
  rotation: KeyRotation,
  operator: Operator,
): Promise<PinOutcome> {
  return settlePin(keys, name, (pinned) => followRotation(pinned, rotation), operator);
}

/** All or nothing. Names are matched against the listing, so a badly named file can go too. */
export async function removePins(
  keys: string,
  names: readonly string[],
  operator: Operator,
): Promise<void> {
  const folder = pinFolder(keys);
  if (!isDirectory(folder)) throw noSuchPins(names);
  await withLock(folder, "exclusive", operator, () => {
    const paths = new Map(listPinFiles(folder).map(({ name, path }) => [name, path]));
    const unknown = names.filter((name) => !paths.has(name));
    if (unknown.length > 0) throw noSuchPins(unknown);
    for (const name of new Set(names)) removeFile(paths.get(name)!);
  });
}
