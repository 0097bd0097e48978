/** Which files are a CA's own. */
import { basename, sibling } from "./paths.ts";
import { exists } from "./read.ts";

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
