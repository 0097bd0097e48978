/**
 * What a change means for TLS. Two things hold after every commit: TLS admits no certificate that
 * the CA refuses, and each live node has an X.509 certificate by a key in ca.pem.
 */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { malformed, type TrustError } from "../../errors.ts";
import { base64 } from "../../formats/bytes.ts";
import { decodeStamp, type SerialRecord } from "../../formats/stamps.ts";
import type { CaKey, Chain } from "../../trust/chain.ts";
import { realEnd } from "../../trust/ends.ts";
import { startFor } from "../../x509/fields.ts";
import { x509Problems } from "../../x509/node_certificate.ts";
import { readCrl } from "../../x509/read.ts";
import type { Issuer } from "../../x509/trust_files.ts";
import type { Template } from "../issue/template.ts";
import type { Ca } from "../state/fleet.ts";
import { type LoggedCertificate, metadataOf } from "../state/history.ts";
import { issuersOf } from "./files.ts";

export interface TlsPlan {
  readonly turnsOn: boolean;
  /** The keys of ca.pem before the change, newest first. */
  readonly before: readonly Issuer[];
  /** Those of them that are retired, and whose grace goes on by the chain. */
  readonly retired: readonly RetiredKey[];
  /** The live nodes that would otherwise have no X.509 certificate that holds. */
  readonly reissue: readonly Template[];
  readonly problems: readonly TrustError[];
}

export interface RetiredKey extends Issuer {
  readonly caKey: CaKey;
  /** The key's end, or the next update of its last CRL if that comes first. */
  readonly endsAt: number;
  /** Why it leaves ca.pem in this change, if it does. */
  readonly leaves?: "stale" | "revocation";
}

/** The rest of the plan. */
interface Planned {
  readonly chain: Chain;
  readonly certify: readonly Template[];
  readonly revoke: readonly { readonly node: PublicKey }[];
  readonly list?: unknown;
  readonly signs: boolean;
}

/** A CRL is signed with each list, so a list is due if there is no CRL that has started. */
export function needsCrl({ fleet, list, now }: Ca): boolean {
  return !fleet.history.tls.isOn || now < startFor(list!.decoded.issuedAt);
}

export function planTls(ca: Ca, plan: Planned): TlsPlan {
  const { tls: history, certificates } = ca.fleet.history;
  const turnsOn = !history.isOn;
  const before = turnsOn ? [] : issuersOf(ca);
  const revoking = new Set(plan.revoke.map(({ node }) => node));
  const isRevoked = (node: PublicKey): boolean => revoking.has(node) || !!ca.list?.find(node);
  const revoked = [...history.serials.values()]
    .filter(({ subject, expiresAt }) => ca.now < expiresAt && isRevoked(subject));

  // Only a key that is in ca.pem can stay there, so one that has left never comes back.
  const retired = before.flatMap((issuer) => {
    const caKey = plan.chain.keys.find(({ publicKey }) => publicKey === issuer.key)!;
    if (caKey === plan.chain.newest || caKey.validUntil <= ca.now) return [];
    const judged = judge(issuer, caKey, revoked, ca.now);
    // The files change only with the list. Until then, a stale CRL admits nobody.
    return plan.list ? judged : { ...judged, leaves: undefined };
  });

  const staying = retired.filter(({ leaves }) => !leaves).map(({ caKey }) => caKey);
  const issuers = new Set([plan.chain.newest, ...staying].map(({ hint }) => hint));
  const hasX509 = ({ stamp, issuer }: LoggedCertificate): boolean =>
    !!stamp && issuers.has(issuer) && decodeStamp(base64.decode(stamp)).notBefore <= ca.now;
  const certifying = new Set(plan.certify.map(({ node }) => node));
  const reissue = [...plan.signs ? certificates.values() : []]
    .filter((old) => !certifying.has(old.node) && ca.now < realEnd(plan.chain, old))
    .filter((old) => !hasX509(old) && !isRevoked(old.node))
    .map((old) => reissueOf(ca, plan.chain, old));

  // Terms that were signed already never stand in the way of a revocation or a rotation.
  const problems = [...plan.certify, ...turnsOn ? reissue : []].flatMap(({ node, metadata }) =>
    x509Problems(metadata).map((fault) => malformed(`${metadata.get("name") ?? node}: ${fault}`))
  );
  return { turnsOn, before, retired, reissue, problems };
}

/** A retired key signs no more CRLs, so it can stay only while its last one says enough. */
function judge(
  issuer: Issuer,
  caKey: CaKey,
  revoked: readonly SerialRecord[],
  now: number,
): RetiredKey {
  const { thisUpdate, nextUpdate, serials } = readCrl(issuer.crl);
  const key = { ...issuer, caKey, endsAt: Math.min(caKey.validUntil, nextUpdate) };
  if (now < thisUpdate || nextUpdate <= now) return { ...key, leaves: "stale" };
  const listed = new Set(serials());
  const isMissed = ({ issuer, serial }: SerialRecord): boolean =>
    issuer === caKey.hint && !listed.has(serial);
  return revoked.some(isMissed) ? { ...key, leaves: "revocation" } : key;
}

/** A log whose key was replaced elsewhere may be a thief's, so its terms gain no time. */
function reissueOf(ca: Ca, chain: Chain, old: LoggedCertificate): Template {
  const expiresAt = ca.found.newerChain ? realEnd(chain, old) : old.expiresAt;
  return { node: old.node, expiresAt, profile: old.profile, metadata: metadataOf(old) };
}
