import { about, attempt, TrustError } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { plural } from "../../formats/text.ts";
import type { When } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import { join } from "../../store/paths.ts";
import { readIfPresent } from "../../store/read.ts";
import { batchWriter } from "../export/batch.ts";
import { type Destination, fileNames } from "../export/file_names.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Draft } from "../plan.ts";
import { type Ca, endsBy, type Member } from "../state/fleet.ts";
import { fileOf, type LoggedCertificate, metadataOf } from "../state/history.ts";
import { identify, type KnownNode } from "../state/identify.ts";
import { checkInTerm, checkNotRevoked } from "../state/state.ts";
import { checkNotInDoubt, skipDoubtful } from "./doubt.ts";
import { applyPolicy, gainsLittle, loadPolicy, type Template } from "./template.ts";

export interface RenewOptions {
  readonly nodes: readonly KnownNode[];
  readonly expiring?: When;
  readonly includeLapsed: boolean;
  readonly expires?: When;
  readonly destination: Destination;
  readonly dryRun: boolean;
}

/** The outcome's `written` are the paths of the new certificates. */
export function renewNodes(
  dir: string,
  options: RenewOptions,
  operator: Operator,
): Promise<Outcome<Draft, string[]>> {
  return changeCa<Draft, string[]>(dir, {
    dryRun: options.dryRun,
    consequence: "nothing was renewed",
    draft: (ca) => draftRenewal(ca, options, operator),
    output: (ca, { certify }) => batchWriter(ca, options.destination, certify, operator),
  }, operator);
}

async function draftRenewal(ca: Ca, options: RenewOptions, operator: Operator): Promise<Draft> {
  checkInTerm(ca);
  const { expires, destination } = options;
  const members = await select(ca, options, operator);
  const [policy, files] = [await loadPolicy(ca.paths), fileNames(members)];
  const [certify, problems]: [Template[], TrustError[]] = [[], []];
  for (const [index, { node, name = node, certificate }] of members.entries()) {
    const [metadata, { profile }] = [metadataOf(certificate), certificate!];
    const request = { node, expires, metadata, profile, isRenewal: true };
    const template = await attempt(() => about(name, () => applyPolicy(policy, request, ca.now)));
    if (template instanceof TrustError) problems.push(template);
    else if (!isRepeat(ca, certificate!, template, join(destination.directory, files[index]))) {
      certify.push(template);
    }
  }
  return { certify, problems };
}

/** Whether `path` has a certificate already that this renewal would hardly change. */
function isRepeat(ca: Ca, old: LoggedCertificate, template: Template, path: string): boolean {
  const isSameEnd = template.expiresAt >= old.expiresAt &&
    gainsLittle(old.expiresAt, template, ca.now);
  if (!isSameEnd || old.issuer !== ca.chain.newest.hint) return false;
  return sameBytes(readIfPresent(path) ?? new Uint8Array(), fileOf(old));
}

/** A lapsed node may be one that was left to lapse, so it comes back only when asked for. */
async function select(ca: Ca, options: RenewOptions, operator: Operator): Promise<Member[]> {
  const { fleet } = ca;
  const named = new Map<string, Member>();
  for (const argument of options.nodes) {
    const node = await identify(ca, argument);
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
  const due = kept.filter((member) =>
    member.status === "valid" ? endsBy(member, deadline) : takesLapsed
  );
  for (const { node } of named.size > 0 ? due : []) checkNotInDoubt(ca, node);
  return skipDoubtful(ca, ca.chain, due, operator);
}
