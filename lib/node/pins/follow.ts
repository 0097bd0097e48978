/** Makes `trusted/` follow the CA, and leaves alone the pins that somebody else made. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, attempt, judging, TrustError } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { isPinName } from "../../formats/names.ts";
import { decodePinRecord, encodePinRecord, type Pin } from "../../formats/pin_record.ts";
import { quote } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import { type Operator, warnOfSome } from "../../operator.ts";
import { withLock } from "../../store/lock.ts";
import { join } from "../../store/paths.ts";
import { PIN_RECORD, type PinFile, readPins, writePin } from "./files.ts";
import { readLarge } from "../../store/read.ts";
import {
  ensureDirectory,
  PRIVATE_FOLDER,
  PUBLIC,
  removeFile,
  replaceFile,
} from "../../store/write.ts";
import type { OpenBundle } from "../../trust/bundle.ts";
import { checkCertificate } from "../../trust/certificate.ts";
import { pinFolder } from "./pins.ts";
import { trustForMany } from "../trust_for_many.ts";

export interface PinChanges {
  readonly changed: boolean;
  readonly added: readonly string[];
  readonly removed: readonly string[];
}

/** Makes every check that can refuse the bundle, and returns the step that writes. */
export async function planPins(
  keys: string,
  bundlePath: string,
  bundle: OpenBundle,
  now: number,
  operator: Operator,
): Promise<() => Promise<PinChanges>> {
  const [folder, recordPath] = [pinFolder(keys), join(keys, PIN_RECORD)];
  const record = readLarge(recordPath);
  const made = record ? about(recordPath, () => decodePinRecord(record)) : [];
  const named = await judging(bundlePath, () => keysByName(bundle, now));
  if (!bundle.parts.isWhole) {
    operator.warn(`${bundlePath} is for one node, so only the pins of revoked keys are removed`);
  } else if (named.size === 0) {
    operator.warn(
      `by this clock (${
        formatTime(now)
      }) ${bundlePath} has no named certificate that holds, so no ` +
        "peer gets a pin; check this clock and the box's before you restart the node",
    );
  }
  return () => {
    ensureDirectory(folder, PRIVATE_FOLDER);
    return withLock(folder, "exclusive", operator, async () => {
      const { stale, fresh, kept, warnings } = decide(await readPins(folder), made, named, bundle);
      warnOfSome(warnings, operator);
      // A pin is in the record before it is made, so that no crash leaves one that nobody owns.
      if (fresh.length > 0) saveRecord(recordPath, [...made, ...fresh]);
      for (const { path } of stale) removeFile(path);
      for (const { name, key } of fresh) writePin(folder, name, key);
      const isNewRecord = saveRecord(recordPath, [...kept, ...fresh]);
      const [added, removed] = [fresh, stale].map((pins) => pins.map(({ name }) => name));
      return { added, removed, changed: isNewRecord || added.length + removed.length > 0 };
    });
  };
}

function saveRecord(path: string, pins: readonly Pin[]): boolean {
  const bytes = encodePinRecord(pins);
  if (sameBytes(readLarge(path) ?? new Uint8Array(), bytes)) return false;
  replaceFile(path, bytes, { mode: PUBLIC });
  return true;
}

/** The keys that hold a valid certificate under each name. */
async function keysByName(bundle: OpenBundle, now: number): Promise<Map<string, PublicKey[]>> {
  const named = new Map<string, PublicKey[]>();
  // Without the list: a stale one would take every pin away, and revocations are looked up below.
  const trust = await trustForMany({ chain: bundle.chain }, bundle.parts.certificates.length);
  for (const bytes of bundle.parts.certificates) {
    const result = await attempt(() => checkCertificate(trust, bytes, { now }));
    if (result instanceof TrustError) {
      if (result.reason === "expired" || result.reason === "issuer_retired") continue;
      throw result;
    }
    const name = result.metadata.get("name");
    if (name === undefined || bundle.list.find(result.node)) continue;
    named.set(name, [...named.get(name) ?? [], result.node]);
  }
  return named;
}

interface Decision {
  readonly stale: PinFile[];
  readonly fresh: Pin[];
  /** The pins of our own making that stay. */
  readonly kept: Pin[];
  readonly warnings: string[];
}

function decide(
  present: readonly PinFile[],
  made: readonly Pin[],
  named: ReadonlyMap<string, readonly PublicKey[]>,
  { list, parts: { isWhole } }: OpenBundle,
): Decision {
  const decision: Decision = { stale: [], fresh: [], kept: [], warnings: [] };
  const ours = new Set(made.map(({ name, key }) => `${name} ${key}`));
  const staying = new Map<string, PinFile["key"]>();
  for (const pin of present) {
    const { name, key } = pin;
    const isOurs = typeof key === "string" && ours.has(`${name} ${key}`);
    const isUnwanted = isOurs && isWhole && !named.get(name)?.includes(key);
    if (isUnwanted || typeof key === "string" && list.find(key)) decision.stale.push(pin);
    else {
      staying.set(name, key);
      if (isOurs) decision.kept.push({ name, key });
    }
  }
  for (const [name, keys] of named) {
    const pinned = staying.get(name);
    const obstacle = !isPinName(name)
      ? "cannot be a pin's name"
      : keys.length > 1
      ? `is held by ${keys.length} keys, so its pin stays as it is until one is revoked`
      : pinned !== undefined && pinned !== keys[0]
      ? "has another pin, which stays until you remove it with `trustctl pin rm`"
      : undefined;
    if (obstacle) decision.warnings.push(`${quote(name)} ${obstacle}`);
    else if (pinned === undefined) decision.fresh.push({ name, key: keys[0] });
  }
  return decision;
}
