/** Who a node is, and how it stands with its CA. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, TrustError } from "../errors.ts";
import { describeRevocation } from "../formats/revocation.ts";
import { readPublicKey } from "../store/key_files.ts";
import { join } from "../store/paths.ts";
import { NODE_FILES } from "../store/pins.ts";
import { exists } from "../store/read.ts";
import { type AcceptedCertificate, checkCertificate, type Trust } from "../trust/certificate.ts";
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
