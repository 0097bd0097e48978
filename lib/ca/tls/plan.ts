/**
 * What a change means for TLS. Two things hold after every commit: TLS admits no certificate that
 * the CA refuses, and each live node has an X.509 certificate by a key in ca.pem.
 */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { malformed, TrustError } from "../../errors.ts";
import { base64 } from "../../formats/bytes.ts";
import type { Revocation } from "../../formats/revocation.ts";
import { decodeStamp, type SerialRecord } from "../../formats/stamps.ts";
import type { RecoverEvent } from "../../log/entry.ts";
import type { CaKey, Chain } from "../../trust/chain.ts";
import { realEnd } from "../../trust/ends.ts";
import { startFor } from "../../x509/fields.ts";
import { x509Problems } from "../../x509/node_certificate.ts";
import { readCrl } from "../../x509/read.ts";
import type { Issuer } from "../../x509/trust_files.ts";
import type { Template } from "../issue/template.ts";
import type { Ca } from "../state/fleet.ts";
import { type LoggedCertificate, metadataOf } from "../state/history.ts";
import type { KnownTlsState } from "./known.ts";

export { knownTo } from "./known.ts";

export interface TlsPlan extends KnownTlsState {
  readonly turnsOn: boolean;
  /** Those of `issuers` that are retired, and whose grace goes on by the chain. */
  readonly retired: readonly RetiredKey[];
  /** The live nodes that would otherwise have no valid X.509 certificate. */
  readonly reissue: readonly Template[];
  readonly problems: readonly TrustError[];
}

export interface RetiredKey extends Issuer {
  readonly caKey: CaKey;
  /** The key's end, or the next update of its last CRL if that comes first. */
  readonly endsAt: number;
  /** Why it leaves ca.pem in this change, if it does. */
  readonly leaves?: "stale" | "revocation" | "incomplete";
}

/** The rest of the plan. */
interface PlanWithoutTls {
  readonly chain: Chain;
  readonly certify: readonly Template[];
  readonly recover: readonly RecoverEvent[];
  readonly revoke: readonly Revocation[];
  readonly list?: unknown;
  readonly signs: boolean;
}

type NodeCertificate = Pick<
  LoggedCertificate,
  "node" | "expiresAt" | "metadata" | "profile" | "issuer" | "stamp"
>;

/** Whether the TLS files must change, which they do only together with a new list. */
export function needsList({ fleet, list, now }: Ca, { newSerials }: KnownTlsState): boolean {
  return !fleet.history.tls.isOn || newSerials.length > 0 || now < startFor(list!.decoded.issuedAt);
}

export function planTls(ca: Ca, plan: PlanWithoutTls, known: KnownTlsState): TlsPlan {
  const turnsOn = !ca.fleet.history.tls.isOn;
  const revoking = new Set(plan.revoke.map(({ node }) => node));
  const isRevoked = (node: PublicKey): boolean => revoking.has(node) || !!ca.list?.find(node);
  const retired = retiredKeys(ca, plan, known, isRevoked);

  const staying = retired.filter(({ leaves }) => !leaves).map(({ caKey }) => caKey);
  const issuers = new Set([plan.chain.newest, ...staying].map(({ hint }) => hint));
  const hasX509 = ({ stamp, issuer }: NodeCertificate): boolean =>
    !!stamp && issuers.has(issuer) && decodeStamp(base64.decode(stamp)).notBefore <= ca.now;
  const reissue = (plan.signs ? untouched(ca, plan) : [])
    .filter((old) => ca.now < realEnd(plan.chain, old) && !hasX509(old) && !isRevoked(old.node))
    .map((old) => reissueOf(ca, plan.chain, old));

  // Metadata that is certified already must never block a revocation or a recovery.
  const isFirstTime = turnsOn && known.issuers.length === 0;
  const problems = [...plan.certify, ...isFirstTime ? reissue : []].flatMap(problemsOf);
  return { ...known, turnsOn, retired, reissue, problems };
}

/** A node that chose its own host names could pass for any server. */
function problemsOf({ node, metadata, requested = [] }: Template): TrustError[] {
  const who = metadata.get("name") ?? node;
  const advice = "for TLS, only the operator may give that, with --meta or in a table";
  return [
    ...x509Problems(metadata).map((fault) => malformed(`${who}: ${fault}`)),
    ...requested.filter((key) => key === "dns" || key === "ip")
      .map((key) => new TrustError("policy", `${who}: its request asks for ${key}; ${advice}`)),
  ];
}

/** The newest certificate of each node that the plan does not certify anyway. */
function untouched({ fleet }: Ca, { chain, certify, recover }: PlanWithoutTls): NodeCertificate[] {
  const hints = new Map(chain.keys.map(({ publicKey, hint }) => [publicKey, hint]));
  const replaced = new Set([...certify, ...recover].map(({ node }) => node));
  return [
    ...fleet.history.certificates.values().filter(({ node }) => !replaced.has(node)),
    ...recover.map(({ node, expires_at: expiresAt, metadata, issuer, stamp }) => (
      { node, expiresAt, metadata, stamp, issuer: hints.get(issuer)! }
    )),
  ];
}

/** Only a key that is in ca.pem can stay there, so one that has left never comes back. */
function retiredKeys(
  { now, fleet }: Ca,
  { chain, list }: PlanWithoutTls,
  { issuers, newSerials, isIncomplete }: KnownTlsState,
  isRevoked: (node: PublicKey) => boolean,
): RetiredKey[] {
  return issuers.flatMap((issuer, index): RetiredKey | [] => {
    const caKey = chain.keys.find(({ publicKey }) => publicKey === issuer.key)!;
    if (caKey === chain.newest || caKey.validUntil <= now) return [];
    const { thisUpdate, nextUpdate, serials } = readCrl(issuer.crl);
    const key = { ...issuer, caKey, endsAt: Math.min(caKey.validUntil, nextUpdate) };
    if (!list) return key;

    // A retired key signs no more CRLs, so it stays only while its last one is fresh and complete.
    if (now < thisUpdate || nextUpdate <= now) return { ...key, leaves: "stale" };
    if (isIncomplete && index === 0) return { ...key, leaves: "incomplete" };
    const listed = new Set(serials());
    const isMissed = ({ issuer, serial, subject, expiresAt }: SerialRecord): boolean =>
      issuer === caKey.hint && now < expiresAt && !listed.has(serial) && isRevoked(subject);
    const missesSome = newSerials.some(isMissed) ||
      fleet.history.tls.serials.values().some(isMissed);
    return missesSome ? { ...key, leaves: "revocation" } : key;
  });
}

/** A log whose key was replaced elsewhere may be a thief's, so no real end moves later. */
function reissueOf(ca: Ca, chain: Chain, old: NodeCertificate): Template {
  const expiresAt = ca.found.newerChain ? realEnd(chain, old) : old.expiresAt;
  return { node: old.node, expiresAt, profile: old.profile, metadata: metadataOf(old) };
}
