import type { PublicKey } from "../crypto/ed25519.ts";
import { ISSUER_BYTES, type Layout } from "./envelope.ts";
import { type Metadata, readMetadata, writeMetadata } from "./metadata.ts";

export interface Certificate {
  /** The first 8 bytes of the signing key's fingerprint, in hex. */
  readonly issuer: string;
  readonly node: PublicKey;
  /** Unix seconds. The certificate holds while `now < expiresAt`. */
  readonly expiresAt: number;
  readonly metadata: Metadata;
}

export const CERTIFICATE: Layout<Certificate> = {
  kind: "c",
  signatures: 1,
  write(writer, { issuer, node, expiresAt, metadata }) {
    writeMetadata(writer.hex(issuer, ISSUER_BYTES).key(node).u64(expiresAt), metadata);
  },
  read: (reader) => ({
    issuer: reader.hex(ISSUER_BYTES),
    node: reader.key(),
    expiresAt: reader.u64(),
    metadata: readMetadata(reader),
  }),
};
