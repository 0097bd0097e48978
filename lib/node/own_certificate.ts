/** Chooses and checks a node's own certificate. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, TrustError } from "../errors.ts";
import { sameBytes } from "../formats/bytes.ts";
import { CERTIFICATE } from "../formats/certificate.ts";
import { decodeFile } from "../formats/envelope.ts";
import { formatMetadata } from "../formats/metadata.ts";
import { describeRevocation } from "../formats/revocation.ts";
import { formatTime } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { readLarge } from "../store/read.ts";
import { type AcceptedCertificate, checkCertificate, type Trust } from "../trust/certificate.ts";
import { findIssuer } from "../trust/chain.ts";
import { committedStage } from "./installed.ts";

const SUBJECT = "this node's certificate";

/** A certificate that the CA did not sign shows that the bundle was altered. */
export async function checkSigned({ chain }: Trust, certificate: Uint8Array): Promise<void> {
  await about(SUBJECT, () => findIssuer(chain, decodeFile(CERTIFICATE, certificate)));
}

/** The certificate at `path` stays if it differs from `offered` only by ending later. */
export async function laterOf(
  offered: Uint8Array,
  path: string,
  { chain }: Trust,
  now: number,
  operator: Operator,
): Promise<Uint8Array> {
  const bytes = await committedStage(path) ?? readLarge(path);
  if (!bytes || sameBytes(bytes, offered)) return offered;
  const next = decodeFile(CERTIFICATE, offered).value;
  const held = await attempt(() => checkCertificate({ chain }, bytes, { node: next.node, now }));
  if (held instanceof TrustError || held.issuer !== next.issuer) return offered;
  if (held.expiresAt <= next.expiresAt) return offered;
  const [said, end] = [formatMetadata(held.metadata), formatTime(held.expiresAt)];
  if (said !== formatMetadata(next.metadata)) {
    operator.warn(
      `${path} (${said}) holds until ${end}, and the bundle's, which ends sooner, replaces it`,
    );
    return offered;
  }
  operator.note(`${path} stays, since it ends later than the bundle's and says the same.`);
  return bytes;
}

export async function judgeOwnCertificate(
  trust: Trust,
  node: PublicKey,
  certificate: Uint8Array | undefined,
  now: number,
): Promise<AcceptedCertificate> {
  const revocation = trust.list instanceof TrustError ? undefined : trust.list?.find(node);
  if (revocation) {
    throw new TrustError("revoked", `this ${describeRevocation(revocation)}; it needs a new key`);
  }
  if (!certificate) {
    const advice = "list it in the inventory, and run `trustctl ca apply`";
    const message = `there is no certificate for this node, ${node}; ${advice}`;
    throw new TrustError("unknown_node", message);
  }
  return await about(SUBJECT, () => checkCertificate(trust, certificate, { now, node }));
}
