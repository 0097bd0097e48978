/** Which of the sources' certificates a CA takes into its log. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { judging, TrustError } from "../../errors.ts";
import { nodeOf } from "../../formats/bundle.ts";
import { base64 } from "../../formats/bytes.ts";
import { CERTIFICATE, type Certificate } from "../../formats/certificate.ts";
import { decodeFile } from "../../formats/envelope.ts";
import { stampAt } from "../../formats/stamps.ts";
import { plural } from "../../formats/text.ts";
import type { RecoverEvent } from "../../log/entry.ts";
import { trustForMany } from "../../node/trust_for_many.ts";
import type { Operator } from "../../operator.ts";
import type { OpenBundle } from "../../trust/bundle.ts";
import type { Trust } from "../../trust/certificate.ts";
import { type Chain, findIssuer, keyWithHint } from "../../trust/chain.ts";
import type { Ca } from "../state/fleet.ts";
import { hasMetadata } from "../state/history.ts";
import type { Source } from "./sources.ts";

export const WHY_NOT_TAKEN = {
  disowned: "the root has disowned their signing key",
  ended: "their signing key has ended",
  uncovered: "no signed line covers them, as in a bundle for one node or of an earlier release",
  older: "the CA has newer ones",
} as const;

export interface LeftCertificate extends Certificate {
  readonly why: keyof typeof WHY_NOT_TAKEN;
}

export interface MergedCertificates {
  readonly taken: readonly RecoverEvent[];
  /** Unknown to the CA, and still not taken. Their signatures are not checked. */
  readonly left: readonly LeftCertificate[];
}

/** `chain` is the CA's as it will be, which tells which keys have ended. */
export async function mergeCertificates(
  ca: Ca,
  chain: Chain,
  sources: readonly Source[],
  operator: Operator,
): Promise<MergedCertificates> {
  const [taken, left] = [new Map<PublicKey, RecoverEvent>(), new Map<PublicKey, LeftCertificate>()];
  // Of each node, only the certificate in the newest source that can supply one counts.
  const decided = new Set<PublicKey>();
  const largest = Math.max(
    0,
    ...sources.map(({ bundle }) => bundle?.parts.certificates.length ?? 0),
  );
  const trust = await trustForMany({ chain }, largest);
  for (const { path, bundle } of newestFirst(sources)) {
    const { certificates, tls } = bundle.parts;
    for (const [index, bytes] of certificates.entries()) {
      operator.progress("Checking", index + 1, certificates.length);
      if (decided.has(nodeOf(bytes))) continue;
      const record = judging(path, () => decodeFile(CERTIFICATE, bytes));
      const [certificate, { node }] = [record.value, record.value];
      const why = obstacle(ca, chain, bundle, certificate);
      if (why === undefined || why === "older") decided.add(node);
      if (isKnown(ca, chain, certificate)) continue;
      if (why) left.getOrInsert(node, { ...certificate, why });
      else {
        const issuer = await judging(path, () => findIssuer(trust.chain, record));
        judging(path, () => checkNodeKey(trust, node));
        const event = recoverEvent(certificate, bytes, issuer.publicKey, bundle.line.time);
        taken.set(
          node,
          tls ? { ...event, stamp: base64.encode(stampAt(tls.stamps, index)) } : event,
        );
      }
    }
  }
  return {
    taken: [...taken.values()],
    left: [...left.values()].filter(({ node }) => !taken.has(node)),
  };
}

function newestFirst(sources: readonly Source[]): { path: string; bundle: OpenBundle }[] {
  return sources.flatMap(({ path, bundle }) => bundle ? { path, bundle } : []).sort((
    { bundle: a },
    { bundle: b },
  ) =>
    b.chain.keys.length - a.chain.keys.length || b.line.time - a.line.time ||
    b.line.seq - a.line.seq
  );
}

function checkNodeKey({ chain, checkKey }: Trust, node: PublicKey): void {
  checkKey!(node);
  if (chain.everyKey.has(node)) throw new TrustError("policy", "it certifies a key of the CA");
}

/** Higher for a later key. */
function rankOf(chain: Chain, { issuer }: { readonly issuer: string }): number {
  return chain.keys.findLastIndex(({ hint }) => hint === issuer);
}

function obstacle(
  { now, fleet }: Ca,
  chain: Chain,
  bundle: OpenBundle,
  certificate: Certificate,
): LeftCertificate["why"] | undefined {
  // Neither the certificate's signing key nor that of the bundle's line may have ended.
  const keys = [certificate.issuer, bundle.chain.newest.hint].map((hint) =>
    keyWithHint(chain, hint)
  );
  if (keys.some((key) => key?.isDisowned)) return "disowned";
  if (keys.some((key) => key && key.validUntil <= now)) return "ended";
  if (!bundle.coversCertificates) return "uncovered";
  const own = fleet.history.certificates.get(certificate.node);
  // A certificate has no date of its own. It is no newer than the line of its bundle.
  const lead = own &&
    (rankOf(chain, certificate) - rankOf(chain, own) || bundle.line.time - own.since);
  return (lead ?? 0) < 0 ? "older" : undefined;
}

/** Whether the log has this certificate, or one that makes it redundant. */
function isKnown({ fleet }: Ca, chain: Chain, certificate: Certificate): boolean {
  const newest = fleet.history.certificates.get(certificate.node);
  if (!newest) return false;
  // A reissue leaves only the newest key's certificate on record, so that key is the one to compare.
  return rankOf(chain, certificate) <= rankOf(chain, newest) &&
    [newest, ...newest.older].some((own) =>
      own.expiresAt >= certificate.expiresAt && hasMetadata(own, certificate.metadata)
    );
}

function recoverEvent(
  { node, expiresAt, metadata }: Certificate,
  bytes: Uint8Array,
  issuer: PublicKey,
  seenAt: number,
): RecoverEvent {
  return {
    event: "recover",
    node,
    expires_at: expiresAt,
    metadata: Object.fromEntries(metadata),
    issuer,
    seen_at: seenAt,
    certificate: base64.encode(bytes),
  };
}

export function warnOfLeftCertificates({ left }: MergedCertificates, operator: Operator): void {
  for (const [why, { length }] of Map.groupBy(left, ({ why }) => why)) {
    operator.warn(
      `the CA will not know of ${plural(length, "certificate")}: ${WHY_NOT_TAKEN[why]}`,
    );
  }
}
