import type { PublicKey } from "../crypto/ed25519.ts";
import type { Layout } from "./envelope.ts";

/** Names the signing key. It is signed by `authority`, then `root`, then `signer`. */
export interface Delegation {
  readonly sequence: number;
  /** The SHA-256 of the chain before this record, in hex. */
  readonly previous: string;
  /** The root so far or, in a chain that has none, the newest key. */
  readonly authority: PublicKey;
  readonly root: PublicKey;
  readonly signer: PublicKey;
  readonly rotatedAt: number;
  readonly oldValidUntil: number;
  /** 0 means no end. */
  readonly signerUntil: number;
}

export const DELEGATION: Layout<Delegation> = {
  kind: "d",
  signatures: 3,
  write(writer, value) {
    writer.u64(value.sequence).hex(value.previous, 32);
    writer.key(value.authority).key(value.root).key(value.signer);
    writer.u64(value.rotatedAt).u64(value.oldValidUntil).u64(value.signerUntil);
  },
  read: (reader) => ({
    sequence: reader.u64(),
    previous: reader.hex(32),
    authority: reader.key(),
    root: reader.key(),
    signer: reader.key(),
    rotatedAt: reader.u64(),
    oldValidUntil: reader.u64(),
    signerUntil: reader.u64(),
  }),
};
