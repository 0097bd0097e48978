/** Who a node is, and how it stands with its CA. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, judging, TrustError } from "../errors.ts";
import { certificateOf } from "../formats/bundle.ts";
import { sameBytes } from "../formats/bytes.ts";
import { CERTIFICATE } from "../formats/certificate.ts";
import { decodeFile } from "../formats/envelope.ts";
import { formatMetadata } from "../formats/metadata.ts";
import { describeRevocation } from "../formats/revocation.ts";
import { formatTime } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { join } from "../store/paths.ts";
import { NODE_FILES } from "./pins/files.ts";
import { exists, readLarge } from "../store/read.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import {
  type AcceptedCertificate,
  checkCertificate,
  type Expectations,
  type Trust,
} from "../trust/certificate.ts";
import { findIssuer } from "../trust/chain.ts";
import { committedStage } from "./installed.ts";
import { comparePair } from "./key_pair.ts";

/** node.pub is enough where the private key is kept elsewhere, or from this user. */
export async function ownId(keys: string): Promise<PublicKey> {
  const [key, pub] = [join(keys, NODE_FILES.key), join(keys, NODE_FILES.publicKey)];
  const id = await attempt(() => comparePair(key, pub));
  if (!(id instanceof TrustError)) return id;
  if (id.reason !== "keypair_mismatch" && exists(pub)) return await readPublicKey(pub);
  if (exists(key)) throw id;
  throw new TrustError(
    "unreadable",
    `there is no ${key}; name the node's key directory with --keys`,
  );
}

/** A certificate that the CA did not sign shows that the bundle was altered. */
export async function certificateIn(
  path: string,
  { parts, chain }: OpenBundle,
  node: PublicKey,
): Promise<Uint8Array | undefined> {
  const bytes = certificateOf(parts, node);
  const subject = `${path}: this node's certificate`;
  if (bytes) await judging(subject, () => findIssuer(chain, decodeFile(CERTIFICATE, bytes)));
  return bytes;
}

/** The certificate at `path` stays if it differs from `offered` only by ending later. */
export async function laterOf(
  offered: Uint8Array,
  path: string,
  { chain }: Trust,
  expectations: Expectations,
  operator: Operator,
): Promise<Uint8Array> {
  const bytes = await committedStage(path) ?? readLarge(path);
  if (!bytes || sameBytes(bytes, offered)) return offered;
  const held = await attempt(() => checkCertificate({ chain }, bytes, expectations));
  const next = decodeFile(CERTIFICATE, offered).value;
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
    throw new TrustError(
      "unknown_node",
      `there is no certificate for this node, ${node}; ${advice}`,
    );
  }
  return await about(
    "this node's certificate",
    () => checkCertificate(trust, certificate, { now, node }),
  );
}
