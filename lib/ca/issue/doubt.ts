/** Certificates in the log that a thief may have put there. Only naming a node signs one again. */
import { plural } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { type Chain, keyWithHint } from "../../trust/chain.ts";
import type { Ca, Member } from "../state/fleet.ts";
import type { LoggedCertificate } from "../state/history.ts";

/** `chain` is the CA's as it will be, which tells what is disowned. */
export function skipDoubtful(
  { fleet: { history } }: Ca,
  chain: Chain,
  members: readonly Member[],
  operator: Operator,
): Member[] {
  const isInDoubt = ({ seq, isRecovered, issuer }: LoggedCertificate): boolean =>
    seq <= history.inDoubtUntil || isRecovered && keyWithHint(chain, issuer)!.isDisowned;
  const sure = members.filter(({ certificate }) => !isInDoubt(certificate!));
  if (sure.length < members.length) {
    operator.warn(
      `skipped ${plural(members.length - sure.length, "certificate")} that a thief may have ` +
        "signed, from the log of a key that had ended or the bundle of a disowned one; " +
        "use `trustctl ca apply`, or give `trustctl ca renew` the names that you want",
    );
  }
  return sure;
}
