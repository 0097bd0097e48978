/** Chooses and checks a node's own certificate. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, TrustError } from "../errors.ts";
import { type BundleEntry, entryOf } from "../formats/bundle.ts";
import { sameBytes } from "../formats/bytes.ts";
import { CERTIFICATE } from "../formats/certificate.ts";
import { decodeFile } from "../formats/envelope.ts";
import { formatMetadata } from "../formats/metadata.ts";
import { describeRevocation } from "../formats/revocation.ts";
import { decodeStamp } from "../formats/stamps.ts";
import { formatTime } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { join } from "../store/paths.ts";
import { readLarge } from "../store/read.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import { type AcceptedCertificate, checkCertificate, type Trust } from "../trust/certificate.ts";
import { findIssuer } from "../trust/chain.ts";
import { committedStage, OWN_CERTIFICATE } from "./installed.ts";

const SUBJECT = "this node's certificate";

/**
 * The node's entry in a bundle. One that the CA did not sign shows that the bundle was altered. If
 * the node has seen this line with all its certificates, those say what the entry should be.
 */
export async function offeredEntry(
  bundle: OpenBundle,
  node: PublicKey,
  lastWhole?: OpenBundle,
): Promise<BundleEntry | undefined> {
  const entry = entryOf(bundle.parts, node);
  if (!entry) return undefined;
  await about(SUBJECT, async () => {
    await findIssuer(bundle.chain, decodeFile(CERTIFICATE, entry.certificate));
    if (entry.stamp) await (await import("./tls.ts")).ownX509(bundle, entry);
  });
  const isKnown = lastWhole?.coversCertificates && lastWhole.line.hash === bundle.line.hash;
  return isKnown && entryOf(lastWhole.parts, node) || entry;
}

/** node-cert.bin, with its stamp if the installed bundle has that. */
export async function heldEntry(
  keys: string,
  installed: OpenBundle | undefined,
  node: PublicKey,
): Promise<BundleEntry | undefined> {
  const path = join(keys, OWN_CERTIFICATE);
  const certificate = await committedStage(path) ?? readLarge(path);
  if (!certificate) return undefined;
  const recorded = installed && entryOf(installed.parts, node);
  return recorded && sameBytes(recorded.certificate, certificate) ? recorded : { certificate };
}

/** The offered certificate, unless the held one still holds and that would be a step back. */
export async function chooseEntry(
  bundle: OpenBundle,
  { held, offered }: { held?: BundleEntry; offered?: BundleEntry },
  { node, now }: { node: PublicKey; now: number },
  operator: Operator,
): Promise<BundleEntry | undefined> {
  if (!held || bundle.list.find(node)) return offered;
  if (offered && sameBytes(held.certificate, offered.certificate)) return offered;
  // Without the list, since a stale one would refuse both alike.
  const judge = ({ certificate }: BundleEntry): Promise<AcceptedCertificate | TrustError> =>
    attempt(() => checkCertificate({ chain: bundle.chain }, certificate, { node, now }));
  const old = await judge(held);
  if (old instanceof TrustError) return offered;
  if (!offered) return held;
  const next = await judge(offered);
  if (next instanceof TrustError) {
    operator.warn(
      `${OWN_CERTIFICATE} stays, since it holds and the bundle's does not: ${next.message}`,
    );
    return held;
  }
  const servesTls = held.stamp && decodeStamp(held.stamp).notBefore <= now;
  if (offered.stamp && !servesTls) return offered;
  const place = ({ issuer }: AcceptedCertificate): number =>
    bundle.chain.keys.findIndex(({ hint }) => hint === issuer);
  if (place(next) < place(old) && !bundle.coversCertificates) {
    operator.warn(`${OWN_CERTIFICATE} stays, since an older signing key signed the bundle's`);
    return held;
  }
  if (old.issuer !== next.issuer || old.expiresAt <= next.expiresAt) return offered;
  const [said, end] = [formatMetadata(old.metadata), formatTime(old.expiresAt)];
  if (said === formatMetadata(next.metadata)) {
    operator.note(
      `${OWN_CERTIFICATE} stays, since it ends later than the bundle's and says the same.`,
    );
    return held;
  }
  operator.warn(
    `${OWN_CERTIFICATE} (${said}) holds until ${end}, and the bundle's, which ends sooner, replaces it`,
  );
  return offered;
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
