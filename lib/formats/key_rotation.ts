import type { PublicKey } from "../crypto/ed25519.ts";
import type { Layout } from "./envelope.ts";

/** A node's endorsement of its next key, signed by the old key and then the new. */
export interface KeyRotation {
  readonly oldKey: PublicKey;
  readonly newKey: PublicKey;
  readonly rotatedAt: number;
}

export const KEY_ROTATION: Layout<KeyRotation> = {
  kind: "n",
  signatures: 2,
  write: (writer, { oldKey, newKey, rotatedAt }) => writer.key(oldKey).key(newKey).u64(rotatedAt),
  read: (reader) => ({ oldKey: reader.key(), newKey: reader.key(), rotatedAt: reader.u64() }),
};
