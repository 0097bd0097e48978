/** Ties the proven state to the private key. */
import { signerFor } from "../crypto/bulk.ts";
import type { KeyPair, PublicKey, Signer } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { type OpenKey, openKey } from "../keys/custody/private_key.ts";
import {
  keypairMismatch,
  privateKeyGiven,
  publicHalf,
  readKeyMaterial,
} from "../keys/files/read.ts";
import type { Operator } from "../operator.ts";
import type { Chain } from "../trust/chain.ts";
import type { Plan } from "./plan.ts";
import type { Signing } from "./state/change.ts";
import type { Ca } from "./state/fleet.ts";
import type { CaPaths } from "./state/state.ts";

/** Opens ca.key, and refuses any key but the newest of the proven chain. */
export async function openSigningKey(
  { paths }: Ca,
  { newest }: Chain,
  operator: Operator,
): Promise<OpenKey> {
  const material = readKeyMaterial(paths.key);
  const mismatch = (): Error => keypairMismatch(paths.key, paths.publicKey);
  // A sealed key states its public half, so a wrong one is refused before anything is asked for.
  if (material.type === "sealed" && material.publicKey !== newest.publicKey) throw mismatch();
  // This file is the signing key if it derives the proven public key, so its name needs no check.
  const secret = material.type === "bare"
    ? { type: "private", seed: material.bytes } as const
    : material;
  const key = await openKey(paths.key, operator, secret);
  if (key.pair.publicKey !== newest.publicKey) throw mismatch();
  return key;
}

/** The usual way to sign: with ca.key, under the chain that the plan names. */
export async function signWithCaKey(ca: Ca, plan: Plan, operator: Operator): Promise<Signing> {
  const { pair } = await openSigningKey(ca, plan.chain, operator);
  return { signer: await signerOf(pair, plan), chain: plan.chain };
}

/** Also refuses to publish the key's own seed, which a slip could pass for a node's id. */
export function signerOf(pair: KeyPair, { certify, revoke, recover, tls }: Plan): Promise<Signer> {
  const seed = hex.encode(pair.seed);
  if (certify.some(({ node }) => node === seed)) throw privateKeyGiven();
  const entries = certify.length + revoke.length + recover.length + (tls?.reissue.length ?? 0);
  return signerFor(pair, 2 * entries);
}

/** The key that ca.key holds or claims, found with no passphrase. Undefined if it cannot be read. */
export async function storedKeyOf({ key }: CaPaths): Promise<PublicKey | undefined> {
  const found = await attempt(() => publicHalf(key));
  return found instanceof TrustError ? undefined : found;
}
