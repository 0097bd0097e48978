import type { PublicKey } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import type { KeyRotation } from "../formats/key_rotation.ts";

export const PIN_MODES = ["strict", "tofu"] as const;
export type PinMode = typeof PIN_MODES[number];

/** The key that must be pinned once `presented` is accepted. No mode replaces a pin. */
export function acceptKey(
  pinned: PublicKey | undefined,
  presented: PublicKey,
  mode: PinMode,
): PublicKey {
  if (pinned === undefined && mode === "strict") throw notPinned();
  if (pinned === undefined || pinned === presented) return presented;
  throw new TrustError(
    "key_mismatch",
    `${pinned} is pinned, not ${presented}; if the change is genuine, ` +
      "use `pin apply` with the node's endorsement, or `pin rm` first",
  );
}

/** The key that must be pinned after a verified endorsement. Applying it twice changes nothing. */
export function followRotation(pinned: PublicKey | undefined, rotation: KeyRotation): PublicKey {
  if (pinned === undefined) throw notPinned();
  if (pinned === rotation.oldKey || pinned === rotation.newKey) return rotation.newKey;
  throw new TrustError(
    "key_mismatch",
    `${pinned} is pinned, but the endorsement starts at ${rotation.oldKey}; ` +
      "apply the node's endorsements in order",
  );
}

function notPinned(): TrustError {
  return new TrustError("untrusted_key", "no key is pinned; pin one with `trustctl pin add`");
}
