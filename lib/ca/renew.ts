import { about, attempt, refuseAll, TrustError } from "../errors.ts";
import { sameBytes } from "../formats/bytes.ts";
import { plural } from "../formats/text.ts";
import type { When } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { join } from "../store/paths.ts";
import { readIfPresent } from "../store/read.ts";
import { gainsLittle, settleTerms, type Terms } from "../trust/terms.ts";
import { beginChange } from "./begin.ts";
import { type Destination, fileNames } from "./certificate_files.ts";
import { deliver, type Delivered, planDelivery } from "./delivery.ts";
import { endsBy, Fleet, type Member, metadataOf } from "./state/fleet.ts";
import { identify, type KnownNode } from "./state/identify.ts";
import { fileOf } from "./state/ledger.ts";
import { writeCa } from "./state/open.ts";
import { loadPolicy } from "./policy_file.ts";
import { type CaState, checkInTerm, checkNotRevoked } from "./state/state.ts";

export interface RenewOptions {
  readonly nodes: readonly KnownNode[];
  readonly expiring?: When;
  readonly includeLapsed: boolean;
  readonly expires?: When;
  readonly destination: Destination;
  readonly dryRun: boolean;
}

export function renewNodes(
  dir: string,
  options: RenewOptions,
  operator: Operator,
): Promise<Delivered[]> {
  const { destination } = options;
  return writeCa(dir, operator, async (ca) => {
    checkInTerm(ca);
    const due = await dueTerms(ca, options, operator);
    const plan = planDelivery(destination, due);
    refuseAll(plan.obstacles, "nothing was renewed");
    if (!options.dryRun && due.length > 0) {
      await deliver(ca, await beginChange(ca, operator, { size: due.length }), plan, operator);
    }
    return plan.certificates;
  }, options);
}

async function dueTerms(ca: CaState, options: RenewOptions, operator: Operator): Promise<Terms[]> {
  const members = await select(ca, options, operator);
  const policy = await loadPolicy(ca.paths);
  const results: (Terms | TrustError)[] = [];
  for (const member of members) {
    const { node, name = node, issued } = member;
    const [metadata, { expires }] = [metadataOf(member), options];
    const wish = { node, expires, metadata, profile: issued!.profile, isRenewal: true };
    results.push(await attempt(() => about(name, () => settleTerms(policy, wish, ca.now))));
  }
  refuseAll(results.filter((result) => result instanceof TrustError), "nothing was renewed");
  const paths = fileNames(members).map((name) => join(options.destination.directory, name));
  return (results as Terms[]).filter((terms, at) => !isRepeat(ca, members[at], terms, paths[at]));
}

function isRepeat(ca: CaState, { issued }: Member, terms: Terms, path: string): boolean {
  const { expires_at: expiresAt, issuer } = issued!;
  const isSameEnd = terms.expiresAt >= expiresAt && gainsLittle(expiresAt, terms, ca.now);
  if (!isSameEnd || issuer !== ca.chain.newest.publicKey) return false;
  return sameBytes(readIfPresent(path) ?? new Uint8Array(), fileOf(issued!));
}

/** A lapsed node may be one that was left to lapse, so it comes back only when asked for. */
async function select(ca: CaState, options: RenewOptions, operator: Operator): Promise<Member[]> {
  const fleet = await Fleet.of(ca, { keepsFiles: true });
  const named = new Map<string, Member>();
  for (const argument of options.nodes) {
    const node = await identify(ca, fleet, argument);
    named.set(node, fleet.certified(node));
  }
  const candidates = options.nodes.length > 0 ? [...named.values()] : fleet.members;
  const kept = candidates.filter(({ status }) => status !== "revoked");
  // Naming only revoked nodes is a mistake worth an exit code; among others they are just skipped.
  if (named.size > 0 && kept.length === 0) checkNotRevoked(ca, candidates[0].node);
  if (named.size > kept.length) {
    operator.warn(`skipped ${plural(named.size - kept.length, "revoked node")}`);
  }
  const lapsed = kept.filter(({ status }) => status !== "valid").length;
  const takesLapsed = options.includeLapsed || named.size > 0;
  if (lapsed > 0 && !takesLapsed) {
    operator.warn(`skipped ${plural(lapsed, "lapsed certificate")}; --include-expired renews them`);
  }
  const deadline = options.expiring?.(ca.now) ?? Infinity;
  return kept.filter((member) =>
    member.status === "valid" ? endsBy(member, deadline) : takesLapsed
  );
}
