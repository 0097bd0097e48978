/** Every kind of private key behind one interface, so that no command asks which kind it has. */
import type { PublicKey, Signer } from "../crypto/ed25519.ts";
import type { Operator } from "../operator.ts";
import { openKey } from "./private_key.ts";

/** A key that is named and not yet opened. Naming it asks for no secret. */
export interface KeySource {
  /** Known for every kind that states it or holds it in the clear. */
  readonly publicKey?: PublicKey;
  open(): Promise<Signer>;
}

/** `names` is one key file, plain or sealed. */
export function findKey(names: readonly string[], operator: Operator): Promise<KeySource> {
  return Promise.resolve({ open: async () => (await openKey(names[0], operator)).pair });
}
