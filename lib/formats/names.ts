/** Rules for names that become file names. */
import { utf8 } from "./bytes.ts";

export const CERTIFICATE_SUFFIX = "-cert.bin";
/** A node's key directory, where Barrel P2P has it. */
export const DEFAULT_KEYS = "data/keys";

const PIN_PART = "[A-Za-z0-9_][A-Za-z0-9_.-]*";
const PIN_NAME = new RegExp(`^${PIN_PART}(@${PIN_PART})?$`);

/** `name` or `name@host`, short enough to leave room for ".pub" in a 255-byte file name. */
export function isPinName(name: string): boolean {
  return name.length <= 251 && PIN_NAME.test(name);
}

export function isBarrelName(name: string): boolean {
  return isPinName(name) && name.includes("@");
}

/** Why `<name>-cert.bin` would be unsafe on Linux, macOS, Windows or a FAT stick, if it would. */
export function fileNameFault(name: string): string | undefined {
  if (/^[\w][\w.@ -]{0,199}$/.test(name)) return undefined;
  if (name === "") return "is empty";
  if (/[/\\]/.test(name)) return "holds a path separator";
  if (/^[.-]/.test(name)) return "starts with a dot or a dash";
  if (/[<>:"|?*\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/u.test(name)) return "holds a character that is unsafe";
  return utf8(name).length > 200 ? "is longer than 200 bytes" : undefined;
}

/** Equal for two names that a case-insensitive or normalising file system would merge. */
export function foldName(name: string): string {
  return name.normalize("NFC").toUpperCase();
}
