/** A CRL names certificates, not keys, so a CA must know every serial that it may have to revoke. */
import { TrustError } from "../../errors.ts";
import type { SerialRecord } from "../../formats/stamps.ts";
import { plural } from "../../formats/text.ts";
import type { OpenBundle } from "../../trust/bundle.ts";
import type { Chain } from "../../trust/chain.ts";
import { liveSerials } from "../../trust/serials.ts";
import type { Ca } from "../state/fleet.ts";

/** The bundle's serials that still hold under `chain`, and that the log lacks. */
export function unknownSerials(ca: Ca, chain: Chain, bundle: OpenBundle): SerialRecord[] {
  const { commits, tls } = ca.fleet.history;
  if (commits.get(bundle.line.seq) === bundle.line.hash) return [];
  return liveSerials(bundle, chain, ca.now).filter(({ serial }) => !tls.serials.has(serial))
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
