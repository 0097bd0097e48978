/** Makes `trusted/` follow the CA, and leaves alone the pins that somebody else made. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, judging } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { isBarrelName, isPinName } from "../../formats/names.ts";
import {
  decodePinRecord,
  encodePinRecord,
  type Pin,
  type PinRecord,
  type RevokedPin,
} from "../../formats/pin_record.ts";
import { plural, quote } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import { type Operator, warnOfSome } from "../../operator.ts";
import { copyToBackups } from "../../store/backups.ts";
import { LIMITS } from "../../limits.ts";
import { withLock } from "../../store/lock.ts";
import { join } from "../../store/paths.ts";
import { readLarge } from "../../store/read.ts";
import {
  ensureDirectory,
  PRIVATE_FOLDER,
  PUBLIC,
  removeFile,
  replaceFile,
} from "../../store/write.ts";
import type { OpenBundle } from "../../trust/bundle.ts";
import { keyWithHint } from "../../trust/chain.ts";
import { clusterAt } from "../../trust/peers.ts";
import { trustForMany } from "../trust_for_many.ts";
import { PIN_RECORD, type PinFile, readPins, writePin } from "./files.ts";
import { pinFolder } from "./pins.ts";

export interface PinChanges {
  readonly changed: boolean;
  readonly added: readonly string[];
  readonly removed: readonly string[];
}

interface Source {
  readonly path: string;
  readonly bundle: OpenBundle;
  /** Where the peers come from, if `bundle` is for one node. */
  readonly lastWhole?: OpenBundle;
  /** --pins was given to this install, and not only to an earlier one. */
  readonly isAskedFor: boolean;
}

interface Decision {
  readonly stale: readonly PinFile[];
  readonly fresh: readonly Pin[];
  /** Hand-made pins that a disowned key had revoked. */
  readonly restored: readonly Pin[];
  readonly next: PinRecord;
}

type KeysByName = ReadonlyMap<string, readonly PublicKey[]>;

/** Makes every check that can refuse the bundle, and returns the step that writes. */
export async function planPins(
  keys: string,
  source: Source,
  now: number,
  operator: Operator,
): Promise<() => Promise<PinChanges>> {
  const [folder, recordPath] = [pinFolder(keys), join(keys, PIN_RECORD)];
  const stored = readLarge(recordPath);
  const record = stored
    ? about(recordPath, () => decodePinRecord(stored))
    : { made: [], revoked: [] };
  const named = await judging(source.path, () => peersByName(source, now, operator));
  return () => {
    ensureDirectory(folder, PRIVATE_FOLDER);
    return withLock(folder, "exclusive", operator, async () => {
      const decision = decide(await readPins(folder), record, named, source.bundle, operator);
      const changes = carryOut(keys, record, decision, operator);
      warnOfPlainNames(source.isAskedFor ? decision.next.made : decision.fresh, operator);
      return changes;
    });
  };
}

function carryOut(
  keys: string,
  record: PinRecord,
  { stale, fresh, restored, next }: Decision,
  operator: Operator,
): PinChanges {
  const recordPath = join(keys, PIN_RECORD);
  const stalePaths = stale.map(({ path }) => path);
  if (stale.length > 0) {
    const backup = copyToBackups([recordPath, ...stalePaths], LIMITS.largeFileBytes);
    operator.note(`The pins that were removed are in ${backup}.`);
  }
  // The record first gains what is new, and only afterwards loses what is old. So after a crash
  // no pin of ours looks hand-made, and no hand-made one is forgotten.
  const both = { made: [...record.made, ...fresh], revoked: [...record.revoked, ...next.revoked] };
  const hasGrown = saveRecord(recordPath, both);
  for (const path of stalePaths) removeFile(path);
  const [folder, written] = [pinFolder(keys), [...restored, ...fresh]];
  for (const { name, key } of written) writePin(folder, name, key);
  const hasShrunk = saveRecord(recordPath, next);
  const [added, removed] = [written, stale].map((pins) => pins.map(({ name }) => name));
  return { added, removed, changed: hasGrown || hasShrunk || added.length + removed.length > 0 };
}

function saveRecord(path: string, record: PinRecord): boolean {
  const bytes = encodePinRecord(record);
  if (sameBytes(readLarge(path) ?? new Uint8Array(), bytes)) return false;
  replaceFile(path, bytes, { mode: PUBLIC });
  return true;
}

/** The certificates of a bundle for one node are never used: anybody could have chosen them. */
async function peersByName(
  { path, bundle, lastWhole }: Source,
  now: number,
  operator: Operator,
): Promise<KeysByName> {
  const { chain, list, parts: { isWhole } } = bundle;
  const certificates = (isWhole ? bundle : lastWhole)?.parts.certificates ?? [];
  const trust = await trustForMany({ chain }, certificates.length);
  const { peers, faults } = await clusterAt({ ...trust, list }, certificates, now);
  if (isWhole && faults.length > 0) throw faults[0];
  const named = new Map<string, PublicKey[]>();
  for (const { node, metadata } of peers) {
    const name = metadata.get("name");
    if (name !== undefined) named.set(name, [...named.get(name) ?? [], node]);
  }
  if (!isWhole) {
    const isStolen = lastWhole && keyWithHint(chain, lastWhole.chain.newest.hint)?.isDisowned;
    const danger = isStolen ? "; a thief's pins may remain, so install a whole bundle" : "";
    operator.warn(`${path} is for one node, so only the pins of revoked keys are removed${danger}`);
  } else if (named.size === 0) {
    operator.warn(
      `by this clock (${formatTime(now)}) ${path} has no named certificate that holds, so ` +
        "no peer gets a pin; check this clock and the box's before you restart the node",
    );
  }
  return named;
}

function decide(
  present: readonly PinFile[],
  record: PinRecord,
  named: KeysByName,
  { chain, list, parts: { isWhole } }: OpenBundle,
  operator: Operator,
): Decision {
  const made = new Set(record.made.map(({ name, key }) => `${name} ${key}`));
  const isOurs = ({ name, key }: Pin): boolean => made.has(`${name} ${key}`);
  const sound = present.filter((pin): pin is PinFile & Pin => typeof pin.key === "string");
  const stale = new Set<PinFile & Pin>(
    sound.filter((pin) =>
      list.find(pin.key) || isOurs(pin) && isWhole && !named.get(pin.name)?.includes(pin.key)
    ),
  );
  const staying = new Map(present.map(({ name, key }) => [name, key]));
  for (const { name } of stale) staying.delete(name);

  // A hand-made pin comes back if the key that revoked it is disowned. Our own come back only with
  // their certificates, or a thief could plant one by making it and then removing it.
  const disowned = chain.keys.filter((key) => key.isDisowned).map((key) => key.publicKey);
  const [restored, revoked]: [Pin[], RevokedPin[]] = [[], []];
  for (const pin of record.revoked) {
    if (staying.get(pin.name) === pin.key) continue;
    const isFree = isPinName(pin.name) && !staying.has(pin.name);
    if (isFree && disowned.includes(pin.signer) && !list.find(pin.key)) {
      restored.push(pin);
      staying.set(pin.name, pin.key);
    } else revoked.push(pin);
  }
  const signer = chain.newest.publicKey;
  for (const pin of stale) if (!isOurs(pin)) revoked.push({ ...pin, signer });

  const fresh = missingPins(named, staying, operator);
  const kept = sound.filter((pin) => isOurs(pin) && !stale.has(pin));
  return { stale: [...stale], fresh, restored, next: { made: [...kept, ...fresh], revoked } };
}

function warnOfPlainNames(pins: readonly Pin[], operator: Operator): void {
  const plain = pins.filter(({ name }) => !isBarrelName(name));
  if (plain.length === 0) return;
  operator.warn(
    `Barrel P2P skips a pin whose name has no @host, and so ${plural(plain.length, "pin")}, ` +
      `such as ${quote(plain[0].name)}; if this is a Barrel node, use name@host in the inventory`,
  );
}

/** The pins to add for `named`, beside those that stay. */
function missingPins(
  named: KeysByName,
  staying: ReadonlyMap<string, PinFile["key"]>,
  operator: Operator,
): Pin[] {
  const [missing, warnings]: [Pin[], string[]] = [[], []];
  for (const [name, keys] of named) {
    const pinned = staying.get(name);
    const obstacle = !isPinName(name)
      ? "cannot be a pin's name"
      : keys.length > 1
      ? `is held by ${keys.length} keys, so its pin stays as it is until one is revoked`
      : pinned !== undefined && pinned !== keys[0]
      ? "has another pin, which stays until you remove it with `trustctl pin rm`"
      : undefined;
    if (obstacle) warnings.push(`${quote(name)} ${obstacle}`);
    else if (pinned === undefined) missing.push({ name, key: keys[0] });
  }
  warnOfSome(warnings, operator);
  return missing;
}
