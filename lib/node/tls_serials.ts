/**
 * A list revokes a key, but a CRL revokes only the serials that its CA knows. So an old copy of the
 * CA can revoke a node and leave TLS admitting it. A node sees that in the whole bundle it had.
 */
import { attempt, TrustError } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { sameBytes } from "../formats/bytes.ts";
import { decodeSerials, type TlsParts } from "../formats/stamps.ts";
import { plural } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "../store/backups.ts";
import { join } from "../store/paths.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import { liveSerials } from "../trust/serials.ts";
import { readCrl } from "../x509/read.ts";
import { readTrustFiles } from "../x509/trust_files.ts";
import { readWhole, WHOLE } from "./installed.ts";

/** How many serials of whole.bundle the CA that wrote `bundle` is seen to lack. */
export async function countLostSerials(
  keys: string,
  bundle: OpenBundle,
  tls: TlsParts,
  now: number,
): Promise<number> {
  const held = await attempt(() => readWhole(keys));
  if (held instanceof TrustError || !held?.parts.tls) return 0;
  const { chain, list, line, parts: { isWhole } } = bundle;
  if (isWhole && sameBytes(held.parts.tls.serials, tls.serials)) return 0;
  // A bundle for one node has no serials, so only its CRL shows what the CA knows.
  const known = new Set(
    isWhole
      ? decodeSerials(tls.serials).map(({ serial }) => serial)
      : readCrl(readTrustFiles(tls.caPem, tls.crlPem).issuers[0].crl).serials(),
  );
  return liveSerials(held, chain, Math.max(now, line.time))
    .filter(({ serial, subject }) => !known.has(serial) && (isWhole || list.find(subject)))
    .toArray().length;
}

/** Call before a whole bundle replaces whole.bundle, which may be the last record of them. */
export function reportLostSerials(
  keys: string,
  { parts: { isWhole } }: OpenBundle,
  count: number,
  operator: Operator,
): void {
  const folder = isWhole ? copyToBackups([join(keys, WHOLE)], LIMITS.bundleBytes) : keys;
  const lost = plural(count, "X.509 certificate");
  operator.warn(
    `this bundle is from an old copy of the CA, which lacks ${lost} and so cannot revoke all ` +
      `that TLS admits; on the CA, run \`trustctl ca recover ${join(folder, WHOLE)}\``,
  );
}
