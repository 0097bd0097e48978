/** Ties the proven state to the private key, and makes the repairs that need a signature. */
import { signerFor } from "../crypto/bulk.ts";
import type { KeyPair, Signer } from "../crypto/ed25519.ts";
import { type OpenKey, openKey } from "../keys/custody/private_key.ts";
import { hex } from "../formats/bytes.ts";
import { nextUpdateAfter } from "../formats/revocation_list.ts";
import { plural } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { keypairMismatch, readKeyMaterial } from "../keys/files/read.ts";
import { Change } from "./state/change.ts";
import type { CaState } from "./state/state.ts";

export interface Beginning {
  /** The number of certificates or revocations to come. It only picks the faster signer. */
  readonly size?: number;
  /** The CA's key, if the caller has opened it already. */
  readonly signer?: Signer;
}

export async function beginChange(
  ca: CaState,
  operator: Operator,
  { size = 1, signer }: Beginning = {},
): Promise<Change> {
  const key = signer ?? (await openCaKey(ca, operator)).pair;
  if (key.publicKey !== ca.chain.newest.publicKey) throw notTheKey(ca);
  const change = hasSeed(key)
    ? new Change(ca, operator, await signerFor(key, 2 * size), hex.encode(key.seed))
    : new Change(ca, operator, key);
  if (!ca.line) startLog(ca, change, operator);
  await adoptNewerChain(ca, change, operator);
  adoptNewerList(ca, change, operator);
  return change;
}

function hasSeed(key: Signer): key is KeyPair {
  return "seed" in key;
}

function notTheKey({ paths }: CaState): Error {
  return keypairMismatch(paths.key, paths.publicKey);
}

export function openCaKey(ca: CaState, operator: Operator): Promise<OpenKey> {
  const material = readKeyMaterial(ca.paths.key);
  // A sealed key states its public half, so a wrong one is refused before anything is asked for.
  if (material.type === "sealed" && material.publicKey !== ca.chain.newest.publicKey) {
    throw notTheKey(ca);
  }
  // Bare bytes need no weighing here: unless they are the seed of the proven key, nothing is signed.
  const key = material.type === "bare"
    ? { type: "private", seed: material.bytes } as const
    : material;
  return openKey(ca.paths.key, operator, key);
}

function startLog(ca: CaState, change: Change, operator: Operator): void {
  change.startLog();
  if (ca.found.newerList) return;
  operator.warn("there is no log and no crl.bin, so this starts both, with no key revoked");
}

/** It ends at this same key, which therefore signed whatever is new in it. */
async function adoptNewerChain(ca: CaState, change: Change, operator: Operator): Promise<void> {
  const { newerChain } = ca.found;
  if (!newerChain) return;
  await change.extendChain(newerChain.file.subarray(ca.chain.file.length));
  operator.warn(`${ca.paths.rotations} is longer than the log's chain, and the log takes it in`);
}

export function adoptNewerList(ca: CaState, change: Change, operator: Operator): void {
  const list = ca.found.newerList?.decoded;
  if (!list) return;
  const adopted = [...list.revoked.values()].filter((entry) => change.revoke(entry));
  change.renewList({ after: list.sequence, nextUpdate: nextUpdateAfter(list, ca.now) });
  operator.warn(
    `${ca.paths.list} is newer than the log, which now takes its ` +
      `${plural(adopted.length, "revocation")}; the log may lack certificates too`,
  );
}
