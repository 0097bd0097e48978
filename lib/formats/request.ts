import type { PublicKey } from "../crypto/ed25519.ts";
import type { Layout } from "./envelope.ts";
import { type Metadata, readMetadata, writeMetadata } from "./metadata.ts";

/** A node's proof that it holds its key, with the metadata that it would like. */
export interface EnrollmentRequest {
  readonly node: PublicKey;
  readonly createdAt: number;
  readonly metadata: Metadata;
}

export const REQUEST: Layout<EnrollmentRequest> = {
  kind: "q",
  signatures: 1,
  write: (writer, { node, createdAt, metadata }) =>
    writeMetadata(writer.key(node).u64(createdAt), metadata),
  read: (reader) => ({
    node: reader.key(),
    createdAt: reader.u64(),
    metadata: readMetadata(reader),
  }),
};
