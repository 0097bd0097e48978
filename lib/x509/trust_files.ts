/** ca.pem and crl.pem, which go together: a certificate and a CRL for each key, newest first. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { malformed } from "../errors.ts";
import { fromUtf8, utf8 } from "../formats/bytes.ts";
import { parsePemBlocks, toPem } from "../keys/forms/pem.ts";
import { readCertificate, readCrl } from "./read.ts";

/** A signing key as TLS knows it. */
export interface Issuer {
  readonly key: PublicKey;
  /** Its CA certificate, in DER. */
  readonly certificate: Uint8Array;
  /** Its last CRL, in DER. */
  readonly crl: Uint8Array;
}

export interface TrustFiles {
  /** The latest start of anything in the files. Before it, some handshakes fail. */
  readonly startsAt: number;
  /** TLS admits a key's certificates while `now < endsAt`. */
  readonly issuers: readonly (Issuer & { readonly endsAt: number })[];
}

export function writeTrustFiles(
  issuers: readonly Issuer[],
): { readonly caPem: Uint8Array; readonly crlPem: Uint8Array } {
  return {
    caPem: utf8(issuers.map(({ certificate }) => toPem("CERTIFICATE", certificate)).join("")),
    crlPem: utf8(issuers.map(({ crl }) => toPem("X509 CRL", crl)).join("")),
  };
}

export function readTrustFiles(caPem: Uint8Array, crlPem: Uint8Array): TrustFiles {
  const [certificates, crls] = [caPem, crlPem].map((file) => blocksOf(fromUtf8(file)));
  if (certificates.length === 0 || certificates.length !== crls.length) {
    throw malformed("ca.pem and crl.pem do not go together");
  }
  let startsAt = 0;
  const issuers = certificates.map((certificate, index) => {
    const { key, notBefore, notAfter } = readCertificate(certificate);
    const { thisUpdate, nextUpdate } = readCrl(crls[index]);
    startsAt = Math.max(startsAt, notBefore, thisUpdate);
    return { key, certificate, crl: crls[index], endsAt: Math.min(notAfter, nextUpdate) };
  });
  return { startsAt, issuers };
}

export function blocksOf(pem: string): Uint8Array[] {
  return parsePemBlocks(pem, Infinity).map(({ der }) => der);
}
