import type { PublicKey, Signer } from "../../crypto/ed25519.ts";

/** A key that is named and not yet opened. Naming it asks for no secret. */
export interface KeySource {
  /** Known for every kind that states it or holds it in the clear. */
  readonly publicKey?: PublicKey;
  open(): Promise<Signer>;
}
