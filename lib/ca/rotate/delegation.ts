/** Has a root name the signing key. */
import type { PublicKey, Signer } from "../../crypto/ed25519.ts";
import { digest } from "../../crypto/sha256.ts";
import { TrustError, usage } from "../../errors.ts";
import { concat } from "../../formats/bytes.ts";
import { DELEGATION } from "../../formats/delegation.ts";
import { signedBytes } from "../../formats/envelope.ts";
import { futureTime, type When } from "../../formats/time.ts";
import type { KeySource } from "../../keys/custody/private_key.ts";
import { publicKeyOf } from "../../keys/custody/signer.ts";
import { type Chain, chainIn } from "../../trust/chain.ts";
import type { Step } from "../../trust/chain_steps.ts";

export type Term = When | "never";

/** The keys that sign a delegation. */
export interface Delegators {
  readonly authority: Signer;
  readonly root: Signer;
  readonly signer: Signer;
}

/** The step that would follow `chain`. By default, the signing key and the root stay. */
export function nextStep(chain: Chain, now: number, changes: Partial<Step>): Step {
  const { root, steps, newest: { publicKey } } = chain;
  const step = { sequence: steps.length + 1, oldKey: publicKey, newKey: publicKey, rotatedAt: now };
  return { ...step, root, isByRoot: !!root, oldValidUntil: 0, signerUntil: 0, ...changes };
}

/** Adds the signed record of `step` to the chain, and checks it as a node would. */
export async function delegate(chain: Chain, step: Step, keys: Delegators): Promise<Chain> {
  const { authority, root, signer } = keys;
  const body = signedBytes(DELEGATION, {
    ...step,
    previous: await digest(chain.file),
    authority: authority.publicKey,
    root: root.publicKey,
    signer: signer.publicKey,
  });
  // One key often has two of the roles, and a token may want a touch for each signature.
  const signatures = new Map<PublicKey, Uint8Array>();
  const signers = [authority, root, signer];
  for (const key of signers) {
    if (!signatures.has(key.publicKey)) signatures.set(key.publicKey, await key.sign(body));
  }
  const signed = signers.map(({ publicKey }) => signatures.get(publicKey)!);
  return await chainIn(concat([chain.file, body, ...signed]));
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
