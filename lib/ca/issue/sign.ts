/** `ca sign`: certifies the given nodes, whatever they have already. */
import { about, TrustError, usage } from "../../errors.ts";
import type { KeyRotation } from "../../formats/key_rotation.ts";
import { formatMetadata, type Metadata } from "../../formats/metadata.ts";
import type { Policy } from "../../formats/policy.ts";
import { describeRevocation, REVOCATION_REASONS } from "../../formats/revocation.ts";
import { formatTime } from "../../formats/time.ts";
import type { Row } from "../../inventory/row.ts";
import { hideSecrets, type SecretOptions } from "../../inventory/secrets.ts";
import type { NodeArgument } from "../../keys/files/argument.ts";
import type { Operator } from "../../operator.ts";
import { changeCa, type Outcome } from "../pipeline.ts";
import type { Draft, Plan, Writer } from "../plan.ts";
import type { Ca } from "../state/fleet.ts";
import { metadataOf } from "../state/history.ts";
import { identify } from "../state/identify.ts";
import { checkCertifiable, checkInTerm, revocationOf } from "../state/state.ts";
import { checkNotInDoubt } from "./doubt.ts";
import { warnOfOverlaps } from "./overlap.ts";
import type { Defaults } from "./rows.ts";
import { applyPolicy, loadPolicy, type Request, type Template } from "./template.ts";

export type Nodes = { readonly nodes: readonly NodeArgument[] } | { readonly rows: readonly Row[] };

export interface SignOptions<W> extends Defaults, SecretOptions {
  /** Sign the metadata that an enrollment request asks for. */
  readonly acceptMeta?: boolean;
  readonly dryRun?: boolean;
  output(ca: Ca, plan: Plan): Writer<W> | Promise<Writer<W>>;
}

export function signNodes<W>(
  dir: string,
  input: Nodes,
  options: SignOptions<W>,
  operator: Operator,
): Promise<Outcome<Draft, W>> {
  return changeCa<Draft, W>(dir, {
    dryRun: options.dryRun,
    secrets: options,
    consequence: "nothing was signed",
    async draft(ca) {
      checkInTerm(ca);
      const policy = await loadPolicy(ca.paths);
      if ("nodes" in input) return await draftFor(ca, policy, input.nodes, options, operator);
      const decide = (request: Request): Template => applyPolicy(policy, request, ca.now);
      const { checkRows } = await import("./rows.ts");
      const { templates, problems } = await checkRows(ca, input.rows, options, decide, operator);
      return { certify: templates, problems };
    },
    output: options.output,
    show: (ca, plan) => warnOfOverlaps(ca, plan, operator),
  }, operator);
}

/** A key rotation certifies the new key and revokes the old one. */
async function draftFor<W>(
  ca: Ca,
  policy: Policy,
  nodes: readonly NodeArgument[],
  options: SignOptions<W>,
  operator: Operator,
): Promise<Draft> {
  const certify: Template[] = [];
  for (const argument of nodes) {
    const { node, metadata, profile } = await resolve(ca, argument, options, operator);
    checkCertifiable(ca, node);
    const request = {
      node,
      metadata: new Map([...metadata, ...options.metadata]),
      expires: options.expires,
      profile: options.profile ?? profile,
      isRenewal: options.profile === undefined,
    };
    const replaces = argument.type === "rotation" ? argument.rotation.oldKey : undefined;
    const requested = [...argument.type === "key" ? metadata.keys() : []]
      .filter((key) => !options.metadata.has(key));
    certify.push({ ...applyPolicy(policy, request, ca.now), replaces, requested });
  }
  const rotations = certify.filter(({ replaces }) => replaces);
  const reason = REVOCATION_REASONS.indexOf("superseded");
  const revoke = rotations.map(({ replaces }) => ({ node: replaces!, revokedAt: ca.now, reason }));
  const repeated = Map.groupBy([...certify, ...revoke], ({ node }) => node).entries()
    .find(([, uses]) => uses.length > 1);
  if (repeated) throw usage(`${repeated[0]} is named twice; nothing was signed`);
  const questions = rotations.map(({ node, replaces }) =>
    `Certify ${node} and revoke ${replaces}?`
  );
  return { certify, revoke, question: questions.join(" ") };
}

async function resolve<W>(
  ca: Ca,
  argument: NodeArgument,
  { acceptMeta = false }: SignOptions<W>,
  operator: Operator,
): Promise<Request> {
  if (argument.type === "rotation") {
    return about(argument.path, () => successor(ca, argument.rotation));
  }
  if (argument.type === "key") {
    return { node: argument.node, metadata: granted(argument.requested, acceptMeta, operator) };
  }
  const node = await identify(ca, argument);
  const isName = argument.type === "name" && ca.fleet.named(argument.name).length > 0;
  if (isName) checkNotInDoubt(ca, node);
  return { node, metadata: new Map(isName ? [["name", argument.name]] : []) };
}

function granted(requested: Metadata | undefined, accept: boolean, operator: Operator): Metadata {
  if (!requested?.size) return new Map();
  operator.note(`The request asks for: ${formatMetadata(hideSecrets(requested))}`);
  if (accept) return requested;
  operator.note("That is not signed unless you pass --accept-meta, or your own --name and --meta.");
  return new Map();
}

/** Whoever holds a key that was revoked, or left to lapse, must not endorse a way back in. */
function successor(ca: Ca, { oldKey, newKey }: KeyRotation): Request {
  const revocation = revocationOf(ca, oldKey);
  if (revocation) {
    const message = `${describeRevocation(revocation)}, so it cannot endorse a key`;
    throw new TrustError("revoked", message);
  }
  const old = ca.fleet.certified(oldKey);
  if (old.status === "valid") {
    return {
      node: newKey,
      metadata: metadataOf(old.certificate),
      profile: old.certificate.profile,
    };
  }
  const end = old.validUntil === 0 ? "with its signing key" : `at ${formatTime(old.validUntil)}`;
  throw new TrustError(
    old.status === "retired" ? "issuer_retired" : "expired",
    `the certificate of ${old.name ?? oldKey} ended ${end}, so it cannot endorse a key; ` +
      "if the node is still wanted, `trustctl ca renew` it first",
  );
}
