/** `pins.json`: the pins that `node install` made, and may therefore change. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { Fields } from "./fields.ts";
import { jsonFields, jsonFile } from "./json.ts";

export interface Pin {
  readonly name: string;
  readonly key: PublicKey;
}

export function encodePinRecord(pins: readonly Pin[]): Uint8Array {
  const sorted = pins.toSorted((a, b) => `${a.name} ${a.key}` < `${b.name} ${b.key}` ? -1 : 1);
  return jsonFile({ version: 1, pins: sorted.map(({ name, key }) => ({ name, id: key })) });
}

export function decodePinRecord(bytes: Uint8Array): Pin[] {
  const file = jsonFields(bytes);
  file.checkVersion();
  return file.list("pins").map((item) => new Fields(item))
    .map((pin) => ({ name: pin.string("name"), key: pin.id("id") }));
}
