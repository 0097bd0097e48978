import { TrustError } from "./errors.ts";

const KIB = 1024;
const MIB = 1024 * KIB;

/** Bounds on every input, far above real use. docs/limits.md states them. */
export const LIMITS = {
  /** Keys, certificates, requests, endorsements, tokens, shares, passphrases, configuration. */
  smallFileBytes: MIB,
  /** Lists, inventories, nonce stores, deposit files, authorized_keys. */
  largeFileBytes: 64 * MIB,
  bundleBytes: 256 * MIB,
  bundleCertificates: 1_000_000,
  payloadBytes: 16 * MIB,
  logLineBytes: MIB,
  metadataEntries: 256,
  metadataBytes: 16 * KIB,
  listEntries: 1_000_000,
  chainLength: 1000,
  inventoryRows: 250_000,
  /** Cells of an inventory, or members of a JSON document. */
  values: 4_000_000,
  /** A line of authorized_keys: the longest that Shurli reads. */
  textLineBytes: 64 * KIB,
  nesting: 16,
  caveats: 1000,
  kdfMemoryKib: 1024 * KIB,
  kdfPasses: 16,
  kdfLanes: 16,
} as const;

export function checkLimit(what: string, count: number, limit: number): void {
  if (count > limit) throw new TrustError("too_large", `${count} ${what}; the limit is ${limit}`);
}
