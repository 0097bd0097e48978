import type { PublicKey } from "../../../crypto/ed25519.ts";
import { TrustError } from "../../../errors.ts";
import { describeToken, publicKeyIn, selectHalves, selectToken } from "./select.ts";
import { listKeys, listTokens } from "./tool.ts";
import { parseTokenUri } from "./uri.ts";

/** For places that take a public key, and so never ask for a PIN. */
export async function keyShownByToken(text: string): Promise<PublicKey> {
  const uri = parseTokenUri(text);
  const token = selectToken(await listTokens(uri.module), uri);
  const keys = await listKeys({ module: uri.module, slot: token.slot });
  const { publicHalf } = selectHalves(keys, uri);
  if (publicHalf) return publicKeyIn(publicHalf);
  throw new TrustError(
    "secret_required",
    `without its PIN, ${describeToken(token)} shows no such key; ` +
      "give the id that `trustctl key show` prints for this URI",
  );
}
