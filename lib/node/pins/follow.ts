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
      `by this clock (${formatTime(now)}) ${bundlePath} has no named certificate that holds, so ` +
        "no peer gets a pin; check this clock and the box's before you restart the node",
    );
  }
  const recorded = new Set(made.map(({ name, key }) => `${name} ${key}`));
  const isOurs = (pin: PinFile): pin is PinFile & Pin => recorded.has(`${pin.name} ${pin.key}`);
  const isStale = (pin: PinFile): boolean =>
    typeof pin.key === "string" && bundle.list.find(pin.key) !== undefined ||
    isOurs(pin) && bundle.parts.isWhole && !named.get(pin.name)?.includes(pin.key);
  return () => {
    ensureDirectory(folder, PRIVATE_FOLDER);
    return withLock(folder, "exclusive", operator, async () => {
      const present = await readPins(folder);
      const [stale, staying] = [present.filter(isStale), present.filter((pin) => !isStale(pin))];
      const fresh = missingPins(named, staying, operator);
      // A pin is recorded before it is made, so that a crash leaves none that looks hand-made.
      if (fresh.length > 0) saveRecord(recordPath, [...made, ...fresh]);
      for (const { path } of stale) removeFile(path);
      for (const { name, key } of fresh) writePin(folder, name, key);
      const isNewRecord = saveRecord(recordPath, [...staying.filter(isOurs), ...fresh]);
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

/** The pins to add for `named`, beside those that stay. */
function missingPins(
  named: ReadonlyMap<string, readonly PublicKey[]>,
  staying: readonly PinFile[],
  operator: Operator,
): Pin[] {
  const pinnedKeys = new Map(staying.map(({ name, key }) => [name, key]));
  const [missing, warnings]: [Pin[], string[]] = [[], []];
  for (const [name, keys] of named) {
    const pinned = pinnedKeys.get(name);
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
