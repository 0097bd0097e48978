/** A CRL names certificates, not keys, so a CA must know every serial that it may have to revoke. */
import { TrustError } from "../../errors.ts";
import { decodeSerials, type SerialRecord } from "../../formats/stamps.ts";
import { plural } from "../../formats/text.ts";
import type { OpenBundle } from "../../trust/bundle.ts";
import { type Chain, keyWithHint } from "../../trust/chain.ts";
import { realEnd } from "../../trust/ends.ts";
import type { Ca } from "../state/fleet.ts";

/** A key that has ended may be in other hands, which could pin a serial on the wrong node. */
export function isByLiveKey({ now }: Ca, chain: Chain, bundle: OpenBundle): boolean {
  return now < (keyWithHint(chain, bundle.chain.newest.hint)?.validUntil ?? 0);
}

/** The bundle's serials that still hold under `chain`, and that the log lacks. */
export function unknownSerials(ca: Ca, chain: Chain, bundle: OpenBundle): SerialRecord[] {
  const [{ commits, tls }, { line, parts }] = [ca.fleet.history, bundle];
  const isLogged = commits.get(line.seq) === line.hash;
  if (!parts.tls || isLogged || !isByLiveKey(ca, chain, bundle)) return [];
  return decodeSerials(parts.tls.serials)
    .filter((record) => !tls.serials.has(record.serial) && ca.now < realEnd(chain, record))
    .toArray();
}

/** Throws if the bundle at `path`, which is about to be replaced, has any such serial. */
export function checkHasSerials(ca: Ca, bundle: OpenBundle, path: string): void {
  const { length } = unknownSerials(ca, ca.chain, bundle);
  if (length === 0) return;
  throw new TrustError(
    "diverged",
    `${path} has ${plural(length, "X.509 certificate")} that the log lacks, and so could not ` +
      `revoke; run \`trustctl ca recover ${path}\``,
  );
}
