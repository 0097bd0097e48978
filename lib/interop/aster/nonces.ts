import { about, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { jsonFields, jsonFile } from "../../formats/json.ts";
import type { Operator } from "../../operator.ts";
import { readLarge } from "../../store/read.ts";
import { updateFile } from "../../store/update.ts";

/** A damaged store is an error and never an empty one, or every used token would work again. */
function unusedIn(path: string, store: Uint8Array | undefined, nonce: Uint8Array): string[] {
  const consumed = store ? about(path, () => jsonFields(store).strings("consumed")) : [];
  if (!consumed.some((used) => used.toLowerCase() === hex.encode(nonce))) return consumed;
  throw new TrustError("nonce_consumed", `${path} shows that this one-time token was used already`);
}

export function checkNonceUnused(path: string, nonce: Uint8Array): void {
  unusedIn(path, readLarge(path), nonce);
}

export function consumeNonce(path: string, nonce: Uint8Array, operator: Operator): Promise<void> {
  return updateFile(
    path,
    operator,
    (store) => jsonFile({ consumed: [...unusedIn(path, store, nonce), hex.encode(nonce)].sort() }),
  );
}
