/** What every plan tells the operator, whichever command made it. */
import type { Certificate } from "../formats/certificate.ts";
import { plural } from "../formats/text.ts";
import { DAY, formatTime } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { exists } from "../store/read.ts";
import { type Chain, keyWithHint } from "../trust/chain.ts";
import type { Step } from "../trust/chain_steps.ts";
import { endCause, realEnd } from "../trust/ends.ts";
import { type Draft, listAfter, type Plan } from "./plan.ts";
import type { Ca } from "./state/fleet.ts";
import { showTlsPlan } from "./tls/notices.ts";

const CAUSES = { term: "the signing key's term", grace: "the old key's grace" } as const;

export function showPlan(ca: Ca, plan: Plan, draft: Draft, operator: Operator): void {
  if (!plan.signs) return;
  const { step } = draft;
  warnOfAdoptions(ca, plan, draft, operator);
  if (step?.root) showTerm(step, operator);
  if (!step && isBetweenRounds(ca)) showRound(plan, operator);
  if (plan.tls) showTlsPlan(ca, plan, step !== undefined, operator);
  if (plan.certify.length === 0) return;
  const { chain, certify } = plan;
  const end = chain.newest.validUntil;
  const cutShort = certify.filter(({ expiresAt }) => expiresAt > end).length;
  if (cutShort > 0) {
    const count = plural(cutShort, "new certificate");
    operator.warn(`${count} will end at ${formatTime(end)}, before expiring, with ${CAUSES.term}`);
  }
  showNextUpdate(ca, plan, operator);
}

/** A certificate's real end, with the cause where that is not its expiry. */
export function describeEnd(
  chain: Chain,
  certificate: Pick<Certificate, "issuer" | "expiresAt">,
): string {
  const [end, cause] = [realEnd(chain, certificate), endCause(chain, certificate)];
  if (end === 0) return "its signing key was replaced with no grace";
  return formatTime(end) + (cause === "expiry" ? "" : `, when ${CAUSES[cause]} ends`);
}

/** A stale list stops every node at once, so its date stands beside the certificates' ends. */
export function showNextUpdate(ca: Ca, plan: Plan, operator: Operator): void {
  const due = listAfter(ca, plan)?.nextUpdate;
  if (!due) return;
  const time = formatTime(due);
  if (due > ca.now) {
    operator.note(`The list's next update is ${time}; nodes need a new one by then.`);
  } else operator.warn(`nodes refuse everyone: the list is stale since ${time} (\`crl build\`)`);
}

function showTerm({ signerUntil: end, rotatedAt: now }: Step, operator: Operator): void {
  if (end === 0) return operator.note("The signing key's term has no end.");
  operator.note(
    `The signing key's term ends at ${formatTime(end)}, and every certificate with it.`,
  );
  if (end - now < DAY) operator.warn("that term ends within a day; in a duration, m means minutes");
}

/** The key was rotated with a grace, and nodes still have only the old key's certificates. */
function isBetweenRounds({ chain, now, fleet }: Ca): boolean {
  if (now >= (chain.keys.at(-2)?.validUntil ?? 0)) return false;
  const valid = fleet.members.filter(({ status }) => status === "valid");
  return valid.length > 0 &&
    valid.every(({ certificate }) => certificate!.issuer !== chain.newest.hint);
}

function showRound({ certify, revoke, tls }: Plan, operator: Operator): void {
  // TLS then ends the grace, and says so itself.
  if (tls?.reissue.length) return;
  if (certify.length > 0) {
    operator.note(
      "This starts round two of the rotation: a node that has not installed round one will " +
        "refuse the new certificates until it installs a bundle.",
    );
  } else if (revoke.length > 0) {
    operator.note(
      "Until every node has round one of the rotation, deliver this with " +
        "`trustctl ca export --bundle FILE`; `trustctl ca apply` starts round two.",
    );
  }
}

function warnOfAdoptions(ca: Ca, plan: Plan, draft: Draft, operator: Operator): void {
  const { paths, found: { newerChain, newerList } } = ca;
  if (newerChain) {
    operator.warn(`${paths.rotations} is longer than the log's chain, and the log takes it in`);
  }
  if (newerList && !keyWithHint(plan.chain, newerList.decoded.issuer)!.isDisowned) {
    const adopted = plan.revoke.filter(({ node }) => newerList.find(node)).length;
    operator.warn(
      `${paths.list} is newer than the log, which now takes its ` +
        `${plural(adopted, "revocation")}; the log may lack certificates too`,
    );
  }
  if (ca.line && draft.chain && draft.chain !== (newerChain ?? ca.chain)) {
    operator.warn("a source has a longer chain of rotations than the log, which takes it in");
  }
  if (!ca.line && !newerList && draft.list?.after === undefined && exists(paths.publicKey)) {
    operator.warn(
      "there is no log and no crl.bin, so this starts both, with no key revoked; if this CA has " +
        "had nodes, give a bundle to `trustctl ca recover` before you sign for them",
    );
  }
}
