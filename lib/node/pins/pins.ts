/** The operations of `trustctl pin` on one pin store. */
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { fingerprint } from "../../crypto/sha256.ts";
import { about, attempt, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import type { Pin } from "../../formats/pin_record.ts";
import { quote } from "../../formats/text.ts";
import { resolveKey } from "../../keys/files/argument.ts";
import { parseKeyText } from "../../keys/forms/parse.ts";
import type { Operator } from "../../operator.ts";
import { withLock } from "../../store/lock.ts";
import { basename, dirname } from "../../store/paths.ts";
import { exists, isDirectory, readIfPresent, realPath } from "../../store/read.ts";
import { ensureDirectory, PRIVATE_FOLDER, removeFile } from "../../store/write.ts";
import { nodePaths, PIN_FOLDER } from "../key_pair.ts";
import { listPinFiles, pinPath, readPin, writePin } from "./files.ts";

export interface PinOutcome {
  readonly key: PublicKey;
  readonly changed: boolean;
}

/** Whether a folder shows by its content that it is a key directory. */
export function isKeyDirectory(path: string): boolean {
  return exists(nodePaths(path).pins) || exists(nodePaths(path).key);
}

/** The key directory that is meant by naming either it or its `trusted/`. */
export function keyDirectory(given: string): string {
  if (isKeyDirectory(given)) return given;
  const spellings = [given.replace(/\/+$/, ""), ...isDirectory(given) ? [realPath(given)] : []];
  const folder = spellings.find((path) => basename(path) === PIN_FOLDER);
  return folder === undefined ? given : dirname(folder);
}

export function pinFolder(keys: string): string {
  return nodePaths(keyDirectory(keys)).pins;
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
export async function updatePin(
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

/** A terminal's table ends a shortened id with an ellipsis, which gets copied along. */
const PREFIX = /^([0-9a-f]{8,64})…?$/i;

/** Skips the curve check of `readPins`, which is slow: whoever uses a match checks that one. */
async function pinsWhere(keys: string, matches: (key: string) => boolean): Promise<Pin[]> {
  const found = [];
  for (const { name, path } of listPinFiles(pinFolder(keys))) {
    const bytes = await attempt(() => readIfPresent(path));
    if (bytes instanceof TrustError || bytes?.length !== KEY_BYTES) continue;
    const key = hex.encode(bytes);
    if (matches(key)) found.push({ name, key });
  }
  return found;
}

/** Finds a pin by its name, or else by the start of its id or fingerprint. */
export async function resolvePinName(keys: string, typed: string): Promise<string> {
  const prefix = PREFIX.exec(typed)?.[1].toLowerCase();
  if (!prefix || listPinFiles(pinFolder(keys)).some(({ name }) => name === typed)) return typed;
  const found = await pinsWhere(
    keys,
    (key) => key.startsWith(prefix) || fingerprint(key).startsWith(prefix),
  );
  if (found.length <= 1) return found[0]?.name ?? prefix;
  const names = found.map(({ name }) => quote(name)).join(", ");
  throw new TrustError("ambiguous_name", `${prefix} fits the pins ${names}; give a name`);
}

/** As `resolveKey`, and a pinned key's fingerprint means that key. A mere prefix is not accepted. */
export async function resolvePeerKey(
  keys: string,
  typed: string,
  operator: Operator,
): Promise<PublicKey> {
  const material = await attempt(() => parseKeyText(typed));
  if (material instanceof TrustError || material?.type !== "bare") {
    return await resolveKey(typed, operator);
  }
  const given = hex.encode(material.bytes);
  const [pin] = await pinsWhere(keys, (key) => fingerprint(key) === given);
  if (pin) operator.note(`That is the fingerprint of ${pin.name}, whose id is ${pin.key}.`);
  return await resolveKey(pin?.key ?? typed);
}
