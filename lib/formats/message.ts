import type { PublicKey } from "../crypto/ed25519.ts";
import type { Layout } from "./envelope.ts";

export interface Message {
  readonly payload: Uint8Array;
  readonly sender: PublicKey;
  readonly timestamp: number;
}

export const MESSAGE: Layout<Message> = {
  kind: "m",
  signatures: 1,
  write: (writer, { payload, sender, timestamp }) =>
    writer.bytes(payload).key(sender).u64(timestamp),
  read: (reader) => ({ payload: reader.bytes(), sender: reader.key(), timestamp: reader.u64() }),
};
