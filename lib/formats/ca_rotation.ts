import type { PublicKey } from "../crypto/ed25519.ts";
import type { Layout } from "./envelope.ts";

/** One signing key's endorsement of the next, signed by the old key and then the new. */
export interface CaRotation {
  readonly sequence: number;
  readonly oldKey: PublicKey;
  readonly newKey: PublicKey;
  readonly rotatedAt: number;
  readonly oldValidUntil: number;
}

export const CA_ROTATION: Layout<CaRotation> = {
  kind: "a",
  signatures: 2,
  write(writer, { sequence, oldKey, newKey, rotatedAt, oldValidUntil }) {
    writer.u64(sequence).key(oldKey).key(newKey).u64(rotatedAt).u64(oldValidUntil);
  },
  read: (reader) => ({
    sequence: reader.u64(),
    oldKey: reader.key(),
    newKey: reader.key(),
    rotatedAt: reader.u64(),
    oldValidUntil: reader.u64(),
  }),
};
