/** Tells beforehand where TLS will be stricter than the chain and the list. */
import { plural } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import type { Plan } from "../plan.ts";
import type { Ca } from "../state/fleet.ts";
import type { RetiredKey } from "./plan.ts";

const WHY_IT_LEAVES = {
  stale: "its last CRL is out of date",
  incomplete: "the CA may not know all that it signed",
  revocation: "it cannot sign a CRL with this revocation",
} as const;

export function showTlsPlan(ca: Ca, plan: Plan, rotates: boolean, operator: Operator): void {
  const { turnsOn, issuers, retired, reissue, isIncomplete } = plan.tls!;
  if (turnsOn && ca.line && issuers.length === 0) {
    operator.warn(
      "this turns TLS on for good, and earlier releases read neither its bundles nor its log; " +
        "upgrade trustctl on every node first",
    );
  }
  if (isIncomplete && !rotates) {
    operator.warn(
      "the CA went on after its log and every whole bundle at hand, and no CRL can revoke the " +
        "X.509 certificates of that time; give `trustctl ca recover` the newest whole bundle, " +
        "or rotate with --grace 0",
    );
  }
  if (plan.list) { for (const key of retired) warnOfEarlyEnd(key, operator); }
  if (reissue.length === 0) return;
  operator.note(`For TLS, this signs ${plural(reissue.length, "live node")} again.`);
  if (retired.some(({ leaves }) => leaves)) {
    operator.warn(
      "this starts round two of the rotation: over TLS, nodes that have the new bundle and " +
        "nodes that lack it refuse each other, until all have installed it",
    );
  }
}

function warnOfEarlyEnd({ caKey, endsAt, leaves }: RetiredKey, operator: Operator): void {
  const subject = `for TLS, the grace of the retired key ${caKey.publicKey.slice(0, 8)} ends`;
  if (leaves) {
    operator.warn(
      `${subject} now, since ${WHY_IT_LEAVES[leaves]}; ` +
        "a node that still has that key's certificate is refused until it installs a bundle",
    );
  } else if (endsAt < caKey.validUntil) {
    operator.warn(`${subject} at ${formatTime(endsAt)}, when its last CRL goes stale`);
  }
}
