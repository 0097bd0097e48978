/** `crl build`: a recovery that always signs a list, and takes every revocation that it is given. */
import { TrustError } from "../../errors.ts";
import type { Revocation } from "../../formats/revocation.ts";
import { plural } from "../../formats/text.ts";
import type { RecoverEvent } from "../../log/entry.ts";
import { type Operator, warnOfSome } from "../../operator.ts";
import type { Chain } from "../../trust/chain.ts";
import { compareStates } from "../../trust/state.ts";
import { isByLiveKey } from "../../trust/serials.ts";
import { changeCa } from "../pipeline.ts";
import { endOfTerm, type Term } from "../rotate/delegation.ts";
import { isBehind, latestOf, warnOfClock } from "../state/clock.ts";
import { mergeCertificates, warnOfLeftCertificates } from "./certificates.ts";
import {
  describeFound,
  highestList,
  mergeRevocations,
  timestampsOf,
  warnOfRetiredKeys,
} from "./revocations.ts";
import { longestChain, readSources, type Source } from "./sources.ts";

export interface BuiltList {
  readonly path: string;
  readonly sequence: number;
  readonly nextUpdate: number;
  readonly revoked: number;
  readonly added: readonly Revocation[];
}

export async function buildList(
  dir: string,
  paths: readonly string[],
  { due, dryRun }: { readonly due?: Term; readonly dryRun?: boolean },
  operator: Operator,
): Promise<BuiltList> {
  const given = await readSources(paths);
  const { ca, plan, draft: { revoke: added, before } } = await changeCa(dir, {
    merging: given.flatMap(({ revocations }) => revocations ?? []),
    dryRun,
    async draft(ca) {
      const own = ca.found.newerChain ?? ca.chain;
      const sources = given.map((source) => underSameKey(own, source, operator));
      const chain = longestChain(own, sources);
      const revocations = await mergeRevocations(ca, chain, sources);
      const certificates = await mergeCertificates(ca, chain, sources, operator);
      // Told here, so that they are named even if the list's number then refuses the plan.
      warnOfRetiredKeys(revocations, chain.newest.publicKey, operator);
      const { taken: revoke, signed } = revocations;
      // Only a warning, since a script may be merging a thief's list to see what it revokes.
      const latest = latestOf(timestampsOf(signed));
      if (latest && isBehind(ca, latest)) warnOfClock(ca, operator, latest);
      for (const found of revoke) {
        operator.note(`${describeFound(found, ca.fleet.get(found.node)?.name)}.`);
      }
      warnOfSome(certificates.taken.map(describeTaken), operator);
      warnOfLeftCertificates(certificates, operator);
      const bundles = sources.flatMap(({ bundle }) => bundle ?? []);
      return {
        bundles,
        tls: bundles.some((bundle) => bundle.parts.tls && isByLiveKey(bundle, chain, ca.now)),
        chain,
        revoke,
        recover: certificates.taken,
        list: { after: highestList(chain, signed)?.sequence, nextUpdate: endOfTerm(due, ca.now) },
        question: questionFor(revoke.length, certificates.taken.length),
        before: ca.list?.decoded.revoked.size ?? 0,
      };
    },
  }, operator);
  return { ...plan.list!, path: ca.paths.list, added, revoked: before + plan.revoke.length };
}

/** A source with a forked or foreign chain gives only its list. */
function underSameKey(own: Chain, source: Source, operator: Operator): Source {
  const { path, chain, revocations } = source;
  const standing = chain && compareStates({ chain: own }, { chain });
  const hasLaterKey = standing === "ahead" && chain!.newest.publicKey !== own.newest.publicKey;
  if (hasLaterKey) {
    const advice = "this copy's key was replaced, so use `trustctl ca recover`";
    throw new TrustError("crl_invalid", `${path} has a longer chain than this CA: ${advice}`);
  }
  if (!revocations) return source;
  if (standing === "diverged") operator.warn(`the chain of ${path} has forked from this CA's`);
  const isUsable = standing !== "diverged" && standing !== "foreign";
  return { ...isUsable ? source : { path, revocations }, isVouchedFor: true };
}

function describeTaken({ node, metadata: { name = node } }: RecoverEvent): string {
  return `the log lacks the certificate of ${name}, and takes it in`;
}

function questionFor(revocations: number, certificates: number): string | undefined {
  const questions = [
    revocations > 0 && `Revoke ${plural(revocations, "key")} for good?`,
    certificates > 0 && `Take in ${plural(certificates, "certificate")}?`,
  ];
  return questions.filter(Boolean).join(" ");
}
