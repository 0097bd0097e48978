import { TrustError } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { parseJson } from "../../formats/json.ts";
import { signedBy } from "../../trust/signature.ts";
import {
  type Admission,
  checkInviteIsLive,
  decodeAdmission,
  verifyAdmission,
} from "./admission.ts";
import { isRevoked } from "./evidence.ts";
import type { Identity } from "./identity.ts";
import { decodeInvite, type Invite } from "./invite.ts";

export interface Circumstances {
  readonly sponsor: Identity;
  readonly now: number;
  readonly revoked: ReadonlySet<string>;
  /** The identity that an admission must be for. */
  readonly node?: Identity;
  readonly rootFingerprint?: string;
}

/** An invite has only `invite`, a root's admission only `admission`, and a sponsored one both. */
export interface Verified {
  readonly invite?: Invite;
  readonly admission?: Admission;
}

export async function verifyDocument(text: string, given: Circumstances): Promise<Verified> {
  const { sponsor, now, revoked, node, rootFingerprint } = given;
  const admission = text.trimStart().startsWith("{")
    ? decodeAdmission(new Fields(parseJson(text)))
    : undefined;
  const invite =
    await (admission
      ? verifyAdmission(admission, sponsor)
      : signedBy(decodeInvite(text), sponsor.publicKey));
  if (!admission) checkInviteIsLive(invite!, now);
  if (node && node.fingerprint !== admission?.fingerprint) {
    throw new TrustError(
      "node_mismatch",
      admission ? "it admits another identity" : "an invite names no node",
    );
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
