/** What TLS reads, rebuilt from the log. None of it needs a secret. */
import { base64 } from "../../formats/bytes.ts";
import { REVOCATION_REASONS } from "../../formats/revocation.ts";
import type { RevocationList } from "../../formats/revocation_list.ts";
import {
  encodeSerials,
  type SerialRecord,
  STAMP_BYTES,
  type TlsParts,
} from "../../formats/stamps.ts";
import type { Chain } from "../../trust/chain.ts";
import { type Crl, type CrlEntry, tbsCertList } from "../../x509/crl.ts";
import { startFor, withSignature } from "../../x509/fields.ts";
import { readCertificate } from "../../x509/read.ts";
import { blocksOf, type Issuer, writeTrustFiles } from "../../x509/trust_files.ts";
import type { Ca } from "../state/fleet.ts";

const SUPERSEDED = REVOCATION_REASONS.indexOf("superseded");

/**
 * The newest key's CRL, which says what `list` says. It has the serials of every key, since etcd
 * reads no other CRL. It also revokes each CA certificate that would outlast its key's place in
 * `caCertificates`, since a peer can send that along.
 */
export function newestCrl(
  chain: Chain,
  list: RevocationList,
  serials: Iterable<SerialRecord>,
  caCertificates: readonly Uint8Array[],
): Crl {
  const thisUpdate = startFor(list.issuedAt);
  const ends = new Map(caCertificates.map(readCertificate).map((ca) => [ca.key, ca.notAfter]));
  const entries: CrlEntry[] = [];
  for (const { serial, subject, issuer, expiresAt } of serials) {
    if (expiresAt <= thisUpdate) continue;
    const revocation = list.revoked.get(subject);
    const isWithdrawn = chain.everyKey.has(subject) && issuer === chain.newest.hint &&
      expiresAt > (ends.get(subject) ?? 0);
    if (!revocation && !isWithdrawn) continue;
    // Some readers ignore a revocation until its date has come.
    const revokedAt = Math.min(revocation?.revokedAt ?? Infinity, thisUpdate);
    entries.push({ serial, revokedAt, reason: revocation?.reason ?? SUPERSEDED });
  }
  return { number: list.sequence, thisUpdate, nextUpdate: list.nextUpdate || Infinity, entries };
}

/** The keys of ca.pem, newest first. */
export function issuersOf({ chain, list, fleet: { history: { tls } } }: Ca): Issuer[] {
  const certificates = blocksOf(tls.caPem);
  return certificates.map((certificate, index) => {
    const { key } = readCertificate(certificate);
    if (index > 0) return { key, certificate, crl: tls.lastCrlOf(key) };
    const crl = newestCrl(chain, list!.decoded, tls.serials.values(), certificates);
    const signature = base64.decode(tls.crlSignature);
    return { key, certificate, crl: withSignature(tbsCertList(crl, key), signature) };
  });
}

/** For the whole bundle of a line that was written at `time`. */
export function wholeParts(ca: Ca, time: number): TlsParts {
  const unexpired = [...ca.fleet.history.tls.serials.values()]
    .filter(({ expiresAt }) => time < expiresAt).sort((a, b) => a.serial < b.serial ? -1 : 1);
  const certificates = ca.fleet.certificatesAt(time);
  const stamps = new Uint8Array(certificates.length * STAMP_BYTES);
  certificates.forEach(({ stamp }, at) => stamps.set(base64.decode(stamp!), at * STAMP_BYTES));
  return { ...writeTrustFiles(issuersOf(ca)), stamps, serials: encodeSerials(unexpired) };
}
