/** The JSON shapes that several commands share. Times are Unix seconds. */
import type { Argument } from "../lib/cli/command.ts";
import type { View } from "../lib/cli/layout.ts";
import type { PublicKey } from "../lib/crypto/ed25519.ts";
import { fingerprint } from "../lib/crypto/sha256.ts";
import type { CaRotation } from "../lib/formats/ca_rotation.ts";
import type { Certificate } from "../lib/formats/certificate.ts";
import type { KeyRotation } from "../lib/formats/key_rotation.ts";
import { sortedEntries } from "../lib/formats/metadata.ts";
import { reasonName, type Revocation } from "../lib/formats/revocation.ts";
import type { RevocationList } from "../lib/formats/revocation_list.ts";
import type { Step } from "../lib/trust/chain_steps.ts";

export const NODE: Argument = {
  name: "NODE",
  brief: "A public key in any form, a file that holds one, or an enrollment request",
};

export const KNOWN_NODE: Argument = {
  name: "NODE",
  brief: "A name, an id or its first 8 digits, a fingerprint, or a file with the key",
};

export function keyView(key: PublicKey): View {
  return { id: key, fingerprint: fingerprint(key) };
}

export function certificateView(
  { node, metadata, expiresAt, issuer }: Omit<Certificate, "issuer"> & { issuer?: string },
): View {
  return {
    node_id: node,
    name: metadata.get("name") ?? null,
    expires_at: expiresAt,
    issuer,
    metadata: Object.fromEntries(sortedEntries(metadata)),
  };
}

/** Not `reason`, which at the top of a document always means the reason for a failure. */
export function revocationView({ node, revokedAt, reason }: Revocation): View {
  return { node_id: node, revoked_at: revokedAt, revocation_reason: reasonName(reason) };
}

export function listView(list: RevocationList): View {
  return {
    issuer: list.issuer,
    sequence: list.sequence,
    issued_at: list.issuedAt,
    next_update: list.nextUpdate || null,
    entries: [...list.revoked.values()].map(revocationView),
  };
}

export function keyRotationView({ oldKey, newKey, rotatedAt }: KeyRotation): View {
  return { old_id: oldKey, new_id: newKey, rotated_at: rotatedAt };
}

function caRotationView(rotation: CaRotation): View {
  const { sequence, oldValidUntil } = rotation;
  return { sequence, ...keyRotationView(rotation), old_valid_until: oldValidUntil };
}

/** Only a step under a root has the last two keys. */
export function stepView(step: Omit<Step, "isByRoot">): View {
  const { root, signerUntil } = step;
  return { ...caRotationView(step), ...root && { root, signer_until: signerUntil || null } };
}
