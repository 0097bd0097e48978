import { about, malformed, TrustError } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { parseJson } from "../../formats/json.ts";
import { decodeText, splitLines } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import { readFile } from "../../store/read.ts";
import { signedBy } from "../../trust/signature.ts";
import { type Admission, decodeAdmission, verifyAdmission } from "./admission.ts";
import { type Identity, UUID } from "./identity.ts";
import { decodeInvite, type Invite } from "./invite.ts";

interface VerifyOptions {
  readonly sponsor: Identity;
  readonly now: number;
  readonly revoked?: ReadonlySet<string>;
  /** The identity that an admission must be for. */
  readonly node?: Identity;
  readonly rootFingerprint?: string;
}

/** An invite has only `invite`, a root's admission only `admission`, and a sponsored one both. */
export interface Verified {
  readonly invite?: Invite;
  readonly admission?: Admission;
}

export async function verifyDocument(text: string, given: VerifyOptions): Promise<Verified> {
  const { sponsor, now, revoked = new Set(), node, rootFingerprint } = given;
  const admission = text.trimStart().startsWith("{")
    ? decodeAdmission(new Fields(parseJson(text)))
    : undefined;
  const invite = admission
    ? await verifyAdmission(admission, sponsor)
    : await signedBy(decodeInvite(text), sponsor.publicKey);
  if (!admission && now > invite!.expiresAt) {
    const end = formatTime(invite!.expiresAt);
    throw new TrustError("expired", `the invite expired at ${end}; ask for a new one`);
  }
  if (node && node.fingerprint !== admission?.fingerprint) {
    const message = admission ? "it admits another identity" : "an invite names no node";
    throw new TrustError("node_mismatch", message);
  }
  if (rootFingerprint) checkRoot(rootFingerprint, sponsor, invite);
  if (admission && isRevoked(revoked, admission.nodeId, admission.fingerprint)) {
    throw new TrustError("revoked", "the node is revoked");
  }
  if (invite && isRevoked(revoked, invite.sponsor, sponsor.fingerprint)) {
    throw new TrustError("revoked", "its sponsor is revoked");
  }
  return { invite, admission };
}

/** `mlsh setup` leaves the root field empty. Then only a sponsor that is the root shows the root. */
function checkRoot(root: string, sponsor: Identity, invite: Invite | undefined): void {
  if (root === (invite?.rootFingerprint ?? sponsor.fingerprint)) return;
  throw new TrustError(
    "unknown_issuer",
    invite && invite.rootFingerprint === undefined
      ? `the invite names no root, and its sponsor is not the root ${root}; ` +
        "if you know the sponsor to be another admin of that cluster, drop --root-fingerprint"
      : `it is not under the root ${root}`,
  );
}

/** One node UUID or fingerprint a line. Anything else is refused, or a typing error would un-revoke. */
export function readRevoked(path: string | undefined): Set<string> {
  if (path === undefined) return new Set();
  const bytes = readFile(path);
  return new Set(
    splitLines(about(path, () => decodeText(bytes))).flatMap((line, index) => {
      const entry = line.replace(/#.*/, "").trim().replaceAll(":", "").toLowerCase();
      if (entry === "") return [];
      if (UUID.test(entry) || /^[0-9a-f]{64}$/.test(entry)) return [entry];
      throw malformed(`${path}, line ${index + 1}: expected one node UUID or fingerprint`);
    }),
  );
}

export function isRevoked(revoked: ReadonlySet<string>, ...names: readonly string[]): boolean {
  return names.some((name) => revoked.has(name.toLowerCase()));
}
