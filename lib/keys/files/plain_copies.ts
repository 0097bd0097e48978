/** A seal is worth nothing while the same key lies in the clear beside it. */
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { expected } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { parseKeyFile } from "../forms/parse.ts";
import { tryDecodeText } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { BACKUPS } from "../../store/backups.ts";
import { sibling } from "../../store/paths.ts";
import {
  filesUnder,
  followLink,
  readFile,
  readIfPresent,
  statIfPresent,
} from "../../store/read.ts";

/** What cannot be read counts as absent: this only ever decides on a backup or a warning. */
function orElse<T>(fallback: T, look: () => T): T {
  try {
    return look();
  } catch (error) {
    expected(error);
    return fallback;
  }
}

function holdsPlainKey(path: string, seed: Uint8Array): boolean {
  return orElse(false, () => {
    const bytes = readIfPresent(path) ?? new Uint8Array();
    // An editor may have added a line end to a raw key.
    if (bytes.length <= KEY_BYTES + 2) return sameBytes(bytes.subarray(0, KEY_BYTES), seed);
    const material = parseKeyFile(bytes);
    if (material.type === "bare") return sameBytes(material.bytes, seed);
    return material.type === "private" && sameBytes(material.seed, seed);
  });
}

/** False for a file that also holds Aster's credentials or a certificate, which would be lost. */
export function holdsOnlyPlainKey(path: string, seed: Uint8Array): boolean {
  return holdsPlainKey(path, seed) &&
    !/\[\[|CERTIFICATE/.test(tryDecodeText(readFile(path)) ?? "");
}

/** Call before the file is replaced. */
export function warnOfHardLinks(path: string, operator: Operator): void {
  if ((statIfPresent(path)?.nlink ?? 1) === 1) return;
  operator.warn(`a hard link to ${path} still holds the old content`);
}

export function warnOfPlainBackups(path: string, seed: Uint8Array, operator: Operator): void {
  const folders = new Set([path, followLink(path)].map((file) => sibling(file, BACKUPS)));
  for (const copy of [...folders].flatMap((folder) => orElse([], () => filesUnder(folder, 1)))) {
    if (!holdsPlainKey(copy, seed)) continue;
    operator.warn(`${copy} holds this same key without a seal; remove it`);
  }
}
