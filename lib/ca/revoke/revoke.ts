import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, attempt, expected, malformed, refuseAll, TrustError } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { signFile } from "../../formats/envelope.ts";
import { REVOCATION, type Revocation, REVOCATION_REASONS } from "../../formats/revocation.ts";
import { plural, quote } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import type { Row } from "../../inventory/row.ts";
import { type Operator, warnOfSome } from "../../operator.ts";
import { changeCa } from "../pipeline.ts";
import type { Plan } from "../plan.ts";
import { listAfter } from "../plan.ts";
import { type Ca, isLive, type Member } from "../state/fleet.ts";
import { fileOf } from "../state/history.ts";
import { identify, type KnownNode, parseKnownNode } from "../state/identify.ts";
import { revocationOf } from "../state/state.ts";

export interface RevokeRequest {
  /** Where it came from, such as `line 7`, if there are many. */
  readonly place?: string;
  /** An error stands for a row that could not be read, so that all problems are listed together. */
  readonly target: { readonly node: KnownNode; readonly reason: number } | TrustError;
}

export interface RevokedNode extends Revocation {
  readonly name?: string;
  readonly already: boolean;
}

export interface RevokeResult {
  readonly revoked: readonly RevokedNode[];
  readonly listSequence?: number;
  readonly plan: Plan;
  /** The first node's revocation as a file of its own, if that was asked for. */
  readonly entry?: Uint8Array;
}

export async function revokeNodes(
  dir: string,
  requests: readonly RevokeRequest[],
  { dryRun, wantEntry }: { dryRun: boolean; wantEntry: boolean },
  operator: Operator,
): Promise<RevokeResult> {
  const { ca, plan, draft: { revoked }, signing } = await changeCa(dir, {
    dryRun,
    async draft(ca) {
      const revoked = await resolve(ca, requests, operator);
      const revoke = revoked.filter(({ already }) => !already);
      const question = revoke.length > 0 ? `Revoke ${describe(revoke)} for good?` : undefined;
      return { revoked, revoke, question, needsKey: wantEntry };
    },
  }, operator);
  const entry = wantEntry && signing
    ? await signFile(REVOCATION, { ...revoked[0], issuer: ca.chain.newest.hint }, signing.signer)
    : undefined;
  return { revoked, plan, entry, listSequence: listAfter(ca, plan)?.sequence };
}

function describe([first, ...others]: readonly RevokedNode[]): string {
  if (others.length > 0) return plural(others.length + 1, "key");
  return first.name === undefined ? first.node : `${quote(first.name)} (${first.node})`;
}

async function resolve(
  ca: Ca,
  requests: readonly RevokeRequest[],
  operator: Operator,
): Promise<RevokedNode[]> {
  const { fleet } = ca;
  const planned = new Map<PublicKey, RevokedNode>();
  const warnings: string[] = [];
  const add = async ({ target }: RevokeRequest): Promise<void> => {
    if (target instanceof TrustError) throw target;
    const node = await identify(ca, target.node, { byEveryName: true });
    if (ca.chain.everyKey.has(node)) {
      const how = node === ca.chain.root ? "rotate root" : "rotate ca";
      throw new TrustError(
        "policy",
        `that is the CA's own key; retire it with \`trustctl ${how}\``,
      );
    }
    const earlier = revocationOf(ca, node);
    const revocation = earlier ?? { node, revokedAt: ca.now, reason: target.reason };
    const member = fleet.get(node);
    warnings.push(...surprises(target.node, node, member));
    if (planned.has(node)) return;
    planned.set(node, { ...revocation, name: member?.name, already: !!earlier });
  };
  const errors: TrustError[] = [];
  for (const request of requests) {
    const { place } = request;
    const error = await attempt(() => place ? about(place, () => add(request)) : add(request));
    if (error && !place) throw error;
    if (error) errors.push(error);
  }
  refuseAll(errors, "nothing was revoked");
  warnOfSome(warnings, operator);
  const strangers = [...planned.values()].filter(({ node }) => !fleet.get(node));
  if (strangers.length > 0) {
    operator.warn(`this CA never certified ${describe(strangers)}; check for a typing error`);
  }
  return [...planned.values()];
}

/** Where the revocation reaches further than, or elsewhere from, what the operator named. */
function* surprises(named: KnownNode, node: PublicKey, member?: Member): Generator<string> {
  const digits = named.type === "digits" ? named.digits : named.type === "key" ? named.node : node;
  if (digits !== node) yield `${digits} is a fingerprint; the node's id is ${node}`;
  if (!member?.certificate || !isLive(member)) return;
  const { name, certificate, validUntil } = member;
  const isOlderFile = named.type === "certificate" &&
    !sameBytes(named.bytes, fileOf(certificate));
  const isOlderName = named.type === "name" && name !== named.name &&
    !node.startsWith(named.name.slice(0, 8));
  if (!isOlderFile && !isOlderName) return;
  yield `revocation is by key, so the newer certificate of ${name ?? node}, good until ` +
    `${formatTime(validUntil)}, ends as well`;
}

/** A row names its node by id or else by name. A `reason` column overrides `defaultReason`. */
export function revokeRequests(rows: readonly Row[], defaultReason: number): RevokeRequest[] {
  return rows.map((row) => {
    try {
      if (row.fault) throw malformed(row.fault);
      const name = row.metadata.get("name");
      if ((row.nodeId ?? name) === undefined) throw malformed("node_id and name are both empty");
      const node = row.nodeId ? parseKnownNode(row.nodeId) : { type: "name" as const, name: name! };
      return { place: row.place, target: { node, reason: reasonOf(row) ?? defaultReason } };
    } catch (error) {
      return { place: row.place, target: expected(error) };
    }
  });
}

function reasonOf({ metadata }: Row): number | undefined {
  const text = metadata.get("reason");
  if (text === undefined) return undefined;
  const code = REVOCATION_REASONS.findIndex((reason) => reason === text.toLowerCase());
  if (code !== -1) return code;
  throw malformed(`the reason ${quote(text)} is not one of ${REVOCATION_REASONS.join(", ")}`);
}
