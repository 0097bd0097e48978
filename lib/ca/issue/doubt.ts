/** Certificates in the log that a thief may have put there. Nothing is signed again from those. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { plural } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { type Chain, keyWithHint } from "../../trust/chain.ts";
import type { Ca, Member } from "../state/fleet.ts";

const WHY =
  "that a thief may have signed, from the log of a key that had ended or the bundle of a " +
  "disowned one; use `trustctl ca apply`, or give `trustctl ca sign` the node's own key";

function isInDoubt({ fleet: { history } }: Ca, chain: Chain, node: PublicKey): boolean {
  const { seq, isRecovered, issuer } = history.certificates.get(node)!;
  return seq <= history.inDoubtUntil || isRecovered && keyWithHint(chain, issuer)!.isDisowned;
}

export function checkNotInDoubt(ca: Ca, node: PublicKey): void {
  if (!isInDoubt(ca, ca.chain, node)) return;
  throw new TrustError("policy", `${node} has only a certificate ${WHY}`);
}

/** `chain` is the CA's as it will be, which tells what is disowned. */
export function skipDoubtful(
  ca: Ca,
  chain: Chain,
  members: readonly Member[],
  operator: Operator,
): Member[] {
  const sure = members.filter(({ node }) => !isInDoubt(ca, chain, node));
  const skipped = members.length - sure.length;
  if (skipped > 0) operator.warn(`skipped ${plural(skipped, "certificate")} ${WHY}`);
  return sure;
}
