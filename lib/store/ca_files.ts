/** The files of a CA directory, and which version of each is the committed one. */
import { digest } from "../crypto/sha256.ts";
import { basename, sibling } from "./paths.ts";
import { exists, readLarge } from "./read.ts";
import { stagedPath } from "./staging.ts";

export const CA_FILES = {
  key: "ca.key",
  publicKey: "ca.pub",
  list: "crl.bin",
  rotations: "rotations.bin",
  log: "audit.jsonl",
  policy: "trustctl.toml",
} as const;

export function isCaFile(path: string): boolean {
  const names: readonly string[] = Object.values(CA_FILES);
  return names.includes(basename(path).toLowerCase()) && exists(sibling(path, CA_FILES.log));
}

/** The staged version of a file, if it is the one that the log committed to. */
export async function readCommittedStage(
  path: string,
  expected: string | undefined,
): Promise<Uint8Array | undefined> {
  const staged = readLarge(stagedPath(path));
  return staged && await digest(staged) === expected ? staged : undefined;
}

/** A file as it will be once an interrupted command is finished. Changes nothing on disk. */
export async function readCurrent(path: string, expected: string): Promise<Uint8Array | undefined> {
  return await readCommittedStage(path, expected) ?? readLarge(path);
}
