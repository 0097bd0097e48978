/** Certifies the nodes that are named on the command line. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, refuseAll, TrustError, usage } from "../errors.ts";
import type { KeyRotation } from "../formats/key_rotation.ts";
import { formatMetadata, type Metadata } from "../formats/metadata.ts";
import { describeRevocation, REVOCATION_REASONS } from "../formats/revocation.ts";
import { formatTime } from "../formats/time.ts";
import type { NodeArgument } from "../keys/files/argument.ts";
import type { Operator } from "../operator.ts";
import { settleTerms, type Terms, type Wish } from "../trust/terms.ts";
import { beginChange } from "./begin.ts";
import type { Destination } from "./certificate_files.ts";
import type { Change } from "./state/change.ts";
import { deliver, type Delivered, planDelivery } from "./delivery.ts";
import { fleetAround } from "./excerpt.ts";
import { Fleet, metadataOf } from "./state/fleet.ts";
import { identify, refuseFingerprint } from "./state/identify.ts";
import { writeCa } from "./state/open.ts";
import { warnOfOverlaps } from "./overlap.ts";
import { loadPolicy } from "./policy_file.ts";
import { type CaState, checkCertifiable, checkInTerm, revocationOf } from "./state/state.ts";

export interface SignOptions extends Omit<Wish, "node"> {
  /** Sign the metadata that an enrollment request asks for. */
  readonly acceptRequested: boolean;
  /** Do every check and sign nothing. */
  readonly dryRun: boolean;
}

export interface Order extends Terms {
  /** The key that this one replaces, and that is revoked in the same change. */
  readonly superseded?: PublicKey;
}

export interface Signed extends Order {
  /** Absent after a dry run. */
  readonly bytes?: Uint8Array;
  readonly issuer: string;
}

/**
 * Given a key or a request, this does not replay the log. `beforeSigning` runs after the checks,
 * and is the last chance to refuse.
 */
export function signNode(
  dir: string,
  argument: NodeArgument,
  options: SignOptions & { beforeSigning(terms: Terms): Promise<void> },
  operator: Operator,
): Promise<Signed> {
  return writeCa(dir, operator, async (ca) => {
    const whole = argument.type === "key" ? undefined : await Fleet.of(ca);
    const order = await settleOrder(ca, whole, argument, options, operator);
    await options.beforeSigning(order);
    review(whole ?? await fleetAround(ca, order, !options.dryRun), [order], operator);
    const outcome = { ...order, issuer: ca.chain.newest.hint };
    if (options.dryRun) return outcome;
    const change = await begin(ca, [order], operator);
    const bytes = await change.certify(order);
    revokeSuperseded(ca, change, [order]);
    await change.commit();
    return { ...outcome, bytes };
  }, options);
}

/** All or nothing, as a batch is. */
export function signSeveral(
  dir: string,
  nodes: readonly NodeArgument[],
  options: SignOptions & { readonly destination: Destination },
  operator: Operator,
): Promise<Delivered[]> {
  return writeCa(dir, operator, async (ca) => {
    const fleet = await Fleet.of(ca);
    const orders: Order[] = [];
    for (const node of nodes) orders.push(await settleOrder(ca, fleet, node, options, operator));
    const keys = orders.flatMap(({ node, superseded }) => superseded ? [node, superseded] : [node]);
    const [repeated] = [...Map.groupBy(keys, (key) => key).values()].filter(([, again]) => again);
    if (repeated) throw usage(`${repeated[0]} is named twice; nothing was signed`);
    const plan = planDelivery(options.destination, orders);
    refuseAll(plan.obstacles, "nothing was signed");
    review(fleet, orders, operator);
    if (options.dryRun) return plan.certificates;
    const change = await begin(ca, orders, operator);
    revokeSuperseded(ca, change, orders);
    await deliver(ca, change, plan, operator);
    return plan.certificates;
  }, options);
}

function supersededBy(orders: readonly Order[]): PublicKey[] {
  return orders.flatMap(({ superseded }) => superseded ?? []);
}

function review(fleet: Fleet, orders: readonly Order[], operator: Operator): void {
  warnOfOverlaps(fleet, orders, operator, new Set(supersededBy(orders)));
}

async function begin(ca: CaState, orders: readonly Order[], operator: Operator): Promise<Change> {
  for (const { node, superseded } of orders) {
    if (superseded) await operator.confirm(`Certify ${node} and revoke ${superseded}?`);
  }
  return await beginChange(ca, operator, { size: orders.length });
}

function revokeSuperseded({ now }: CaState, change: Change, orders: readonly Order[]): void {
  const reason = REVOCATION_REASONS.indexOf("superseded");
  for (const node of supersededBy(orders)) change.revoke({ node, revokedAt: now, reason });
}

/** `fleet` is needed for any argument but a key. */
async function settleOrder(
  ca: CaState,
  fleet: Fleet | undefined,
  argument: NodeArgument,
  options: SignOptions,
  operator: Operator,
): Promise<Order> {
  checkInTerm(ca);
  const subject = argument.type === "rotation"
    ? about(argument.path, () => successor(ca, fleet!, argument.rotation))
    : await subjectOf(ca, fleet, argument, options, operator);
  checkCertifiable(ca, subject.node);
  const wish = {
    node: subject.node,
    metadata: new Map([...subject.metadata, ...options.metadata]),
    expires: options.expires,
    profile: options.profile ?? subject.profile,
    isRenewal: options.profile === undefined,
  };
  const superseded = argument.type === "rotation" ? argument.rotation.oldKey : undefined;
  return { ...settleTerms(await loadPolicy(ca.paths), wish, ca.now), superseded };
}

async function subjectOf(
  ca: CaState,
  fleet: Fleet | undefined,
  argument: NodeArgument,
  { acceptRequested }: SignOptions,
  operator: Operator,
): Promise<Wish> {
  if (argument.type === "key") {
    if (fleet) refuseFingerprint(fleet, argument.node);
    return {
      node: argument.node,
      metadata: granted(argument.requested, acceptRequested, operator),
    };
  }
  const node = await identify(ca, fleet!, argument);
  const isName = argument.type === "name" && fleet!.named(argument.name).length > 0;
  return { node, metadata: new Map(isName ? [["name", argument.name]] : []) };
}

function granted(requested: Metadata | undefined, accept: boolean, operator: Operator): Metadata {
  if (!requested?.size) return new Map();
  operator.note(`The request asks for: ${formatMetadata(requested)}`);
  if (accept) return requested;
  operator.note("That is not signed unless you pass --accept-meta, or your own --name and --meta.");
  return new Map();
}

/** Whoever holds a key that was revoked, or left to lapse, must not endorse a way back in. */
function successor(ca: CaState, fleet: Fleet, { oldKey, newKey }: KeyRotation): Wish {
  const revocation = revocationOf(ca, oldKey);
  if (revocation) {
    const message = `${describeRevocation(revocation)}, so it cannot endorse a key`;
    throw new TrustError("revoked", message);
  }
  const old = fleet.certified(oldKey);
  if (old.status === "valid") {
    return { node: newKey, metadata: metadataOf(old), profile: old.issued.profile };
  }
  const end = old.validUntil === 0 ? "with its CA key" : `at ${formatTime(old.validUntil)}`;
  throw new TrustError(
    old.status === "retired" ? "issuer_retired" : "expired",
    `the certificate of ${old.name ?? oldKey} ended ${end}, so it cannot endorse a key; ` +
      "if the node is still wanted, `trustctl ca renew` it first",
  );
}
