/** Has a root name the signing key. */
import type { PublicKey, Signer } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { type KeySource, publicKeyOf } from "../keys/custody/signer.ts";
import { TrustError, usage } from "../errors.ts";
import { concat } from "../formats/bytes.ts";
import { DELEGATION } from "../formats/delegation.ts";
import { signedBytes } from "../formats/envelope.ts";
import type { When } from "../formats/time.ts";
import type { Chain } from "../trust/chain.ts";
import { futureTime } from "../trust/terms.ts";

export type Term = When | "never";

export interface Delegating {
  readonly authority: Signer;
  readonly root: Signer;
  readonly signer: Signer;
  readonly now: number;
  readonly oldValidUntil: number;
  readonly signerUntil: number;
}

/** The record that is to follow `chain`. */
export async function signDelegation(chain: Chain, terms: Delegating): Promise<Uint8Array> {
  const { authority, root, signer, now, oldValidUntil, signerUntil } = terms;
  const body = signedBytes(DELEGATION, {
    sequence: chain.steps.length + 1,
    previous: await digest(chain.file),
    authority: authority.publicKey,
    root: root.publicKey,
    signer: signer.publicKey,
    rotatedAt: now,
    oldValidUntil,
    signerUntil,
  });
  // One key often has two of the roles, and a token may want a touch for each signature.
  const signatures = new Map<PublicKey, Uint8Array>();
  const signers = [authority, root, signer];
  for (const key of signers) {
    if (!signatures.has(key.publicKey)) signatures.set(key.publicKey, await key.sign(body));
  }
  return concat([body, ...signers.map(({ publicKey }) => signatures.get(publicKey)!)]);
}

export function endOfTerm(term: Term | undefined, now: number): number | undefined {
  return term === "never" ? 0 : term && futureTime(term, now);
}

/** Throws unless `given` is the chain's root, or neither is there. */
export async function checkRoot({ root }: Chain, given: KeySource | undefined): Promise<void> {
  if (!root && given) {
    throw usage("this CA has no root; drop --root, or adopt one with `trustctl rotate root`");
  }
  if (!root) return;
  if (!given) throw usage(`this CA is under the root ${root}; give that key with --root`);
  const key = await publicKeyOf(given);
  if (key !== root) {
    throw new TrustError("key_mismatch", `--root is ${key}, but the root is ${root}`);
  }
}

export function checkIsNewKey(chain: Chain, root: PublicKey): void {
  if (!chain.everyKey.has(root)) return;
  const role = root === chain.newest.publicKey ? "is the signing key" : "has been retired";
  throw new TrustError(
    "policy",
    `the key ${root} ${role}, so it cannot be the root; make a new one`,
  );
}
