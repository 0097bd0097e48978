/** Which of a bundle's X.509 serials still count, by a chain that may be newer than its own. */
import { decodeSerials, type SerialRecord } from "../formats/stamps.ts";
import type { OpenBundle } from "./bundle.ts";
import { type Chain, keyWithHint } from "./chain.ts";
import { realEnd } from "./ends.ts";

/** A key that has ended may be in other hands, which could give a serial the wrong node. */
export function isByLiveKey(bundle: OpenBundle, chain: Chain, now: number): boolean {
  return now < (keyWithHint(chain, bundle.chain.newest.hint)?.validUntil ?? 0);
}

export function liveSerials(
  bundle: OpenBundle,
  chain: Chain,
  now: number,
): IteratorObject<SerialRecord> {
  const serials = isByLiveKey(bundle, chain, now) ? bundle.parts.tls?.serials : undefined;
  return decodeSerials(serials ?? new Uint8Array())
    .filter((record) => now < realEnd(chain, record));
}
