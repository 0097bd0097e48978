import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, refuseAll, TrustError } from "../errors.ts";
import { sameBytes } from "../formats/bytes.ts";
import type { Revocation } from "../formats/revocation.ts";
import { plural, quote } from "../formats/text.ts";
import { formatTime } from "../formats/time.ts";
import { type Operator, warnOfSome } from "../operator.ts";
import { beginChange } from "./begin.ts";
import { Fleet, holdings, type Member } from "./state/fleet.ts";
import { identify, type KnownNode } from "./state/identify.ts";
import { fileOf } from "./state/ledger.ts";
import { writeCa } from "./state/open.ts";
import { type CaState, revocationOf } from "./state/state.ts";

export interface RevokeRequest {
  /** Where it came from, such as `line 7`, if there are many. */
  readonly place?: string;
  /** An error stands for a row that could not be read, so that all problems are listed together. */
  readonly target: { readonly node: KnownNode; readonly reason: number } | TrustError;
}

export interface Revoked extends Revocation {
  readonly name?: string;
  readonly already: boolean;
}

export interface RevokeResult {
  readonly revoked: readonly Revoked[];
  readonly listSequence?: number;
  /** The first node's revocation as a file of its own, if that was asked for. */
  readonly entry?: Uint8Array;
}

export function revokeNodes(
  dir: string,
  requests: readonly RevokeRequest[],
  { dryRun, wantEntry }: { dryRun: boolean; wantEntry: boolean },
  operator: Operator,
): Promise<RevokeResult> {
  return writeCa(dir, operator, async (ca) => {
    const revoked = await plan(ca, requests, operator);
    const fresh = revoked.filter(({ already }) => !already);
    if (dryRun || fresh.length === 0 && !wantEntry) {
      return { revoked, listSequence: ca.line?.checkpoint.list_sequence };
    }
    if (fresh.length > 0) await operator.confirm(`Revoke ${describe(fresh)} for good?`);
    const change = await beginChange(ca, operator, { size: fresh.length });
    for (const revocation of fresh) change.revoke(revocation);
    const entry = wantEntry ? await change.signRevocation(revoked[0]) : undefined;
    return { revoked, entry, listSequence: (await change.commit()).list_sequence };
  }, { dryRun });
}

function describe([first, ...others]: readonly Revoked[]): string {
  if (others.length > 0) return plural(others.length + 1, "key");
  return first.name === undefined ? first.node : `${quote(first.name)} (${first.node})`;
}

async function plan(
  ca: CaState,
  requests: readonly RevokeRequest[],
  operator: Operator,
): Promise<Revoked[]> {
  const keepsFiles = requests.some(({ target }) =>
    "node" in target && target.node.type === "certificate"
  );
  const fleet = await Fleet.of(ca, { keepsFiles });
  const planned = new Map<PublicKey, Revoked>();
  const warnings: string[] = [];
  const add = async ({ target }: RevokeRequest): Promise<void> => {
    if (target instanceof TrustError) throw target;
    const node = await identify(ca, fleet, target.node, { byEveryName: true });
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
  if (!member?.issued || holdings(member).length === 0) return;
  const { name, issued, validUntil } = member;
  const isOlderFile = named.type === "certificate" &&
    !sameBytes(named.bytes, fileOf(issued));
  const isOlderName = named.type === "name" && name !== named.name &&
    !node.startsWith(named.name.slice(0, 8));
  if (!isOlderFile && !isOlderName) return;
  yield `revocation is by key, so the newer certificate of ${name ?? node}, good until ` +
    `${formatTime(validUntil)}, ends as well`;
}
