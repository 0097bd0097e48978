/** X.509 certificates, CRLs and PKCS#10 requests, in PEM or DER. */
import type { View } from "../../lib/cli/layout.ts";
import { checkPublicKey } from "../../lib/crypto/ed25519.ts";
import { sha256Hex } from "../../lib/crypto/sha256.ts";
import { tryDecodeText } from "../../lib/formats/text.ts";
import { parsePemBlocks } from "../../lib/keys/forms/pem.ts";
import { readCertificate, readCrl, type X509Kind, x509KindOf } from "../../lib/x509/read.ts";
import { requestedKey } from "../../lib/x509/request.ts";
import { keyView } from "../views.ts";

const VIEWS: Readonly<Record<X509Kind, (der: Uint8Array) => View>> = {
  certificate: certificateView,
  crl: crlView,
  request: (der) => keyView(checkPublicKey(requestedKey(der))),
};

/** Undefined for any other file, such as one that also holds a private key. */
export function describeX509(bytes: Uint8Array): View | undefined {
  const items = itemsIn(bytes);
  const [kind, ...others] = new Set(items.map(x509KindOf));
  if (!kind || others.length > 0) return undefined;
  const views = items.map(VIEWS[kind]);
  if (views.length === 1) return { kind: `x509_${kind}`, ...views[0] };
  return { kind: `x509_${kind}s`, [`${kind}s`]: views };
}

function itemsIn(bytes: Uint8Array): Uint8Array[] {
  if (x509KindOf(bytes)) return [bytes];
  const text = tryDecodeText(bytes) ?? "";
  // JSON and TOML files of other systems can have PEM inside a string.
  if (!/^-----BEGIN [A-Z0-9 ]*(CERTIFICATE|CRL|REQUEST)-----\s*$/m.test(text)) return [];
  return parsePemBlocks(text, Infinity).map(({ der }) => der);
}

function endView(time: number): number | null {
  return time === Infinity ? null : time;
}

function certificateView(der: Uint8Array): View {
  const certificate = readCertificate(der);
  return {
    ...keyView(checkPublicKey(certificate.key)),
    mlsh_fingerprint: sha256Hex(der),
    common_name: certificate.subject.commonName ?? null,
    role: certificate.subject.unit ?? null,
    dns: certificate.hosts,
    ip: certificate.addresses,
    is_ca: certificate.isCa,
    issuer: certificate.issuer.commonName ?? null,
    serial: certificate.serial,
    starts_at: certificate.notBefore,
    expires_at: endView(certificate.notAfter),
  };
}

function crlView(der: Uint8Array): View {
  const crl = readCrl(der);
  return {
    issuer: crl.issuer.commonName ?? null,
    sequence: crl.number ?? null,
    starts_at: crl.thisUpdate,
    next_update: endView(crl.nextUpdate),
    serials: crl.serials(),
  };
}
