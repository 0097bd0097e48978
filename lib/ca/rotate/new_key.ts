/** A new signing key, endorsed by the old one or, where there is one, by the root. */
import type { KeyPair } from "../../crypto/ed25519.ts";
import { DEFAULT_COSTS } from "../../crypto/sealing.ts";
import { attempt, TrustError, usage } from "../../errors.ts";
import { concat } from "../../formats/bytes.ts";
import { CA_ROTATION } from "../../formats/ca_rotation.ts";
import { signFile } from "../../formats/envelope.ts";
import { formatTime, type When } from "../../formats/time.ts";
import { type KeySource, protect } from "../../keys/custody/private_key.ts";
import type { SealOptions } from "../../keys/custody/seal.ts";
import { readKeyMaterial } from "../../keys/files/read.ts";
import { decodeSealedKey } from "../../keys/forms/sealed_key.ts";
import type { Operator } from "../../operator.ts";
import { type Chain, chainIn } from "../../trust/chain.ts";
import type { Step } from "../../trust/chain_steps.ts";
import type { Plan } from "../plan.ts";
import { openSigningKey, signerOf, storedKeyOf } from "../signing_key.ts";
import type { Signing } from "../state/change.ts";
import type { Ca } from "../state/fleet.ts";
import { checkRoot, delegate, endOfTerm, nextStep, type Term } from "./delegation.ts";

export interface NewKeyOptions {
  readonly grace: When;
  readonly root?: KeySource;
  readonly signerExpires?: Term;
  readonly sealing?: SealOptions;
}

/** A ca.key that the chain does not know shows that there is a longer one, which this would fork. */
export async function checkRootMayRotate(
  ca: Ca,
  chain: Chain,
  root: KeySource | undefined,
): Promise<void> {
  const stored = root && await storedKeyOf(ca.paths);
  if (stored && chain.root && !chain.everyKey.has(stored)) {
    throw new TrustError(
      "keypair_mismatch",
      `${ca.paths.key} is no key of this chain, so the log may be an old copy or a thief's; give ` +
        "the newest bundle to `trustctl ca recover`, or move the key away if it is damaged",
    );
  }
  await checkRoot(chain, root);
}

/** The step in which `pair` takes over. */
export function rotationStep(
  chain: Chain,
  pair: KeyPair,
  options: NewKeyOptions,
  now: number,
): Step {
  const end = options.grace(now);
  if (end < now) throw usage("--grace is in the past; for no grace, write --grace 0");
  return nextStep(chain, now, {
    newKey: pair.publicKey,
    // No grace is written as 0, which is in the past by every clock.
    oldValidUntil: end === now ? 0 : end,
    signerUntil: chain.root ? endOfTerm(options.signerExpires, now) ?? sameTerm(chain, now) : 0,
  });
}

function sameTerm({ steps }: Chain, now: number): number {
  const { signerUntil } = steps.at(-1)!;
  const { rotatedAt } = steps.find((step) => step.signerUntil === signerUntil)!;
  return signerUntil && now + Math.max(1, signerUntil - rotatedAt);
}

/** Signs the plan's last step. Under a root the old key is never opened, since it may be lost. */
export async function signRotation(
  ca: Ca,
  plan: Plan,
  pair: KeyPair,
  { root, sealing }: NewKeyOptions,
  operator: Operator,
): Promise<Signing> {
  const [step, signer] = [plan.chain.steps.at(-1)!, await signerOf(pair, plan)];
  if (!root) {
    const old = await openSigningKey(ca, ca.chain, operator);
    const record = await signFile(CA_ROTATION, step, old.pair, pair);
    const chain = await chainIn(concat([plan.chain.file, record]));
    return { signer, chain, newKey: { pair, seal: old.seal } };
  }
  const authority = await root.open();
  const protection = sealing ?? await protectionOf(ca.paths.key, operator);
  const newKey = await protect(ca.paths.key, pair, protection, operator);
  const chain = await delegate(plan.chain, step, { authority, root: authority, signer: pair });
  return { signer, chain, newKey };
}

/** As the old key was protected. Its header is not authenticated, so it may only add. */
async function protectionOf(path: string, operator: Operator): Promise<SealOptions | undefined> {
  const old = await attempt(() => {
    const material = readKeyMaterial(path);
    return material.type === "sealed" ? decodeSealedKey(material.fields) : undefined;
  });
  if (old instanceof TrustError) {
    operator.warn(`${path} cannot be read, so the new key is plain; --seal would encrypt it`);
    return undefined;
  }
  return old && {
    costs: {
      passes: Math.max(old.costs.passes, DEFAULT_COSTS.passes),
      memoryKib: Math.max(old.costs.memoryKib, DEFAULT_COSTS.memoryKib),
    },
    totp: old.totpLastStep !== undefined,
    yubikey: old.yubikey?.slot,
  };
}

/** Whether the key that the chain's last step replaced goes on after it. Its term may be over. */
export function hasGrace({ keys, steps }: Chain): boolean {
  return keys.at(-2)!.validUntil > steps.at(-1)!.rotatedAt;
}

/** When the key that the chain's last step replaced really ends, which a term may bring forward. */
export function describeOldKeyEnd(chain: Chain): string {
  if (!hasGrace(chain)) return "at once";
  const [end, grace] = [chain.keys.at(-2)!.validUntil, chain.steps.at(-1)!.oldValidUntil];
  return `by ${formatTime(end)}${end < grace ? ", when a term ends and cuts the grace short" : ""}`;
}
