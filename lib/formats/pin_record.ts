/** `pins.json`: the pins that `node install` made, and may therefore change. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { Fields } from "./fields.ts";
import { jsonFields, jsonFile } from "./json.ts";

export interface Pin {
  readonly name: string;
  readonly key: PublicKey;
}

/** A pin that somebody else made, and that was removed because `signer` revoked its key. */
export interface RevokedPin extends Pin {
  readonly signer: PublicKey;
}

export interface PinRecord {
  readonly made: readonly Pin[];
  readonly revoked: readonly RevokedPin[];
}

function sorted<T extends Pin>(pins: readonly T[]): T[] {
  const unique = new Map(pins.map((pin) => [`${pin.name} ${pin.key}`, pin]));
  return [...unique.keys()].sort().map((id) => unique.get(id)!);
}

export function encodePinRecord({ made, revoked }: PinRecord): Uint8Array {
  const gone = sorted(revoked).map(({ name, key, signer }) => ({ name, id: key, signer }));
  return jsonFile({
    version: 1,
    pins: sorted(made).map(({ name, key }) => ({ name, id: key })),
    ...gone.length > 0 && { revoked: gone },
  });
}

export function decodePinRecord(bytes: Uint8Array): PinRecord {
  const file = jsonFields(bytes);
  file.checkVersion();
  const items = (name: string): Fields[] => file.list(name).map((item) => new Fields(item));
  const pinIn = (item: Fields): Pin => ({ name: item.string("name"), key: item.id("id") });
  return {
    made: items("pins").map(pinIn),
    revoked: file.has("revoked")
      ? items("revoked").map((item) => ({ ...pinIn(item), signer: item.id("signer") }))
      : [],
  };
}
