/** The checks that an Aster node makes offline. */
import { type PublicKey, verifierFor } from "../../crypto/ed25519.ts";
import { about, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { jsonFields, jsonFile } from "../../formats/json.ts";
import { quote, splitCommas } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import { readLarge } from "../../store/read.ts";
import { updateFile } from "../../store/update.ts";
import { badSignature } from "../../trust/signature.ts";
import { type Credential, signingBytes } from "./credential.ts";

/** Aster's ROLE is ALL_OF with one role. */
export interface Capability {
  readonly kind: "any" | "all";
  readonly roles: readonly string[];
}

export interface Admission {
  /** The operator's root. The one in the credential is only compared with it. */
  readonly root: PublicKey;
  readonly now: number;
  readonly peer?: PublicKey;
  readonly capability?: Capability;
}

export function rolesOf({ attributes }: Credential): string[] {
  const roles = attributes.get("aster.role") ?? "";
  if (typeof roles === "string") return splitCommas(roles);
  return roles.map((role) => role.trim()).filter((role) => role !== "");
}

export async function isSignedBy(root: PublicKey, credential: Credential): Promise<boolean> {
  return await (await verifierFor(root)).verify(signingBytes(credential), credential.signature);
}

export async function checkAdmission(
  credential: Credential,
  { root, now, peer, capability }: Admission,
): Promise<void> {
  const { endpointId, expiresAt } = credential;
  if (credential.root !== root) {
    throw new TrustError("unknown_issuer", `its root is ${credential.root}, not ${root}`);
  }
  if (!await isSignedBy(root, credential)) throw badSignature();
  if (expiresAt <= now) throw new TrustError("expired", `it expired at ${formatTime(expiresAt)}`);
  if (peer !== undefined && (endpointId ?? peer) !== peer) {
    throw new TrustError("node_mismatch", `it is for endpoint ${quote(endpointId!)}, not ${peer}`);
  }
  if (capability) checkCapability(rolesOf(credential), capability);
}

function checkCapability(held: readonly string[], { kind, roles }: Capability): void {
  const missing = roles.filter((role) => !held.includes(role));
  if (kind === "all" ? missing.length === 0 : missing.length < roles.length) return;
  const needed = missing.join(kind === "all" ? " and " : " or ");
  throw new TrustError("policy", `its aster.role must include ${needed}`);
}

/** A damaged store is an error and never an empty one, or every used token would work again. */
export async function consumeNonce(
  { path, dryRun }: { path: string; dryRun: boolean },
  nonce: Uint8Array,
  operator: Operator,
): Promise<void> {
  const withNonce = (store: Uint8Array | undefined): Uint8Array => {
    const consumed = store ? about(path, () => jsonFields(store).strings("consumed")) : [];
    if (consumed.some((used) => used.toLowerCase() === hex.encode(nonce))) {
      const message = `${path} shows that this one-time token was used already`;
      throw new TrustError("nonce_consumed", message);
    }
    return jsonFile({ consumed: [...consumed, hex.encode(nonce)].sort() });
  };
  if (dryRun) withNonce(readLarge(path));
  else await updateFile(path, operator, withNonce);
}
