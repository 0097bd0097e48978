/** Finds a pin by what `pin list` shows of it. Ids and fingerprints look alike, so both work. */
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { fingerprint } from "../../crypto/sha256.ts";
import { attempt, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { parseKeyText } from "../../keys/forms/parse.ts";
import { quote } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { listPinFiles } from "./files.ts";
import { readIfPresent } from "../../store/read.ts";
import { resolveKey } from "../../keys/files/argument.ts";
import { pinFolder } from "./pins.ts";

/** A terminal's table ends a shortened id with an ellipsis, which gets copied along. */
const PREFIX = /^([0-9a-f]{8,64})…?$/i;

/** Skips the curve check of `readPins`, which is slow: whoever uses a match checks that one. */
async function pinsWhere(
  keys: string,
  matches: (key: string) => boolean,
): Promise<{ name: string; key: string }[]> {
  const found = [];
  for (const { name, path } of listPinFiles(pinFolder(keys))) {
    const bytes = await attempt(() => readIfPresent(path));
    if (bytes instanceof TrustError || bytes?.length !== KEY_BYTES) continue;
    const key = hex.encode(bytes);
    if (matches(key)) found.push({ name, key });
  }
  return found;
}

/** A pin's own name wins. Text that leads to no pin comes back as it is. */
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

/** As `resolveKey`, and a pinned key's fingerprint means that key. A prefix proves too little. */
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
