/** How a new signing key gets to the nodes, for the commands that make one. */
import type { Outcome } from "../../lib/ca/pipeline.ts";
import type { Draft, Plan } from "../../lib/ca/plan.ts";
import { hasGrace } from "../../lib/ca/rotate/new_key.ts";
import type { Ca } from "../../lib/ca/state/fleet.ts";
import { formatTime } from "../../lib/formats/time.ts";
import type { CaKey } from "../../lib/trust/chain.ts";

export const APPLY_AND_INSTALL =
  "run `trustctl ca apply INVENTORY --bundle FILE`, and install that on every node";

/** After a rotation. A node refuses the new key's certificates until it has the new chain. */
export function nextSteps(
  { ca, plan, draft }: Pick<Outcome<Draft, unknown>, "ca" | "plan" | "draft">,
  { bundle, isReissued }: { bundle?: string; isReissued?: boolean } = {},
): string {
  const end = roundTwoDeadline(ca, plan);
  const oneRound = (cause: string): string =>
    `${cause} there is one round. Now ${APPLY_AND_INSTALL}.`;
  if (!hasGrace(ca.chain)) return oneRound("With no grace");
  if (end <= ca.now) return oneRound("With no grace for TLS,");
  if (draft.lacksCertificates && !isReissued) {
    return oneRound("The CA may lack certificates that nodes hold, so");
  }
  const [first, second] = isReissued
    ? [
      "give every node the files of `trustctl ca export --out-dir DIR`, by `trustctl rotate accept`",
      "give each its new certificate",
    ]
    : [
      bundle
        ? `install ${bundle} on every node`
        : "run `trustctl ca export --bundle FILE`, and install that on every node",
      APPLY_AND_INSTALL,
    ];
  const deadline = formatTime(end);
  return `Round one: ${first}. Round two, once all have it and before ${deadline}: ${second}.`;
}

/** When the replaced key ends, or an earlier one whose certificates are still in use. */
function roundTwoDeadline({ chain, now, fleet }: Ca, { tls }: Plan): number {
  const isInUse = ({ hint, validUntil }: CaKey): boolean =>
    now < validUntil &&
    fleet.members.some(({ status, certificate }) =>
      status === "valid" && certificate!.issuer === hint
    );
  const endOf = ({ publicKey, validUntil }: CaKey): number =>
    tls
      ? tls.retired.find(({ key, leaves }) => key === publicKey && !leaves)?.endsAt ?? 0
      : validUntil;
  return Math.min(...[chain.keys.at(-2)!, ...chain.keys.slice(0, -2).filter(isInUse)].map(endOf));
}
