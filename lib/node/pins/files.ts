/** A node's key directory as Barrel P2P lays it out: `trusted/<name>.pub`, 32 raw bytes each. */
import { checkPublicKey, KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { about, attempt, malformed, type TrustError, usage } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { isPinName } from "../../formats/names.ts";
import { quote } from "../../formats/text.ts";
import { join } from "../../store/paths.ts";
import { listDirectory, readIfPresent } from "../../store/read.ts";
import { replaceFile, SECRET } from "../../store/write.ts";

/** In the key directory: which pins `node install` made. */
export const PIN_RECORD = "pins.json";

const EXTENSION = ".pub";

export interface PinPath {
  readonly name: string;
  readonly path: string;
}

export interface PinFile extends PinPath {
  /** The pinned key, or what is wrong with the file. */
  readonly key: PublicKey | TrustError;
}

/** The only way from a typed name to a path, so that none leads out of the folder. */
export function pinPath(folder: string, name: string): string {
  if (isPinName(name)) return join(folder, name + EXTENSION);
  throw usage(
    `${quote(name)} is not a pin name; write name or name@host, in at most 251 of ` +
      "A-Z a-z 0-9 _ . -, with neither part starting with a dot or a dash",
  );
}

/** The usual result of giving a file's name where a peer's belongs. */
export function hasDoubleExtension(name: string): boolean {
  return name.endsWith(EXTENSION);
}

export function readPin(path: string): PublicKey | undefined {
  const bytes = readIfPresent(path);
  return bytes && about(path, () => {
    if (bytes.length === KEY_BYTES) return checkPublicKey(hex.encode(bytes));
    throw malformed(
      `${bytes.length} bytes, but a pin is 32 raw bytes; run \`trustctl pin doctor\``,
    );
  });
}

export function writePin(folder: string, name: string, key: PublicKey): void {
  replaceFile(pinPath(folder, name), hex.decode(key), { mode: SECRET, ownerOf: folder });
}

/** The name and path of every .pub file in the folder, well named or not. */
export function listPinFiles(folder: string): PinPath[] {
  return listDirectory(folder).filter(({ name }) => name.endsWith(EXTENSION))
    .map(({ name }) => ({ name: name.slice(0, -EXTENSION.length), path: join(folder, name) }));
}

export async function readPins(folder: string): Promise<PinFile[]> {
  const pins: PinFile[] = [];
  for (const file of listPinFiles(folder)) {
    const key = await attempt(() => readPin(file.path));
    if (key !== undefined) pins.push({ ...file, key });
  }
  return pins;
}
