/** The part of a commit that only a CA with TLS has. */
import type { Signer } from "../../crypto/ed25519.ts";
import { base64, sameBytes } from "../../formats/bytes.ts";
import type { RevocationList } from "../../formats/revocation_list.ts";
import {
  encodeSerials,
  type SerialRecord,
  type TlsHashes,
  tlsHashes,
} from "../../formats/stamps.ts";
import { toPem } from "../../keys/forms/pem.ts";
import type { TlsEvent } from "../../log/entry.ts";
import type { CaKey, Chain } from "../../trust/chain.ts";
import { signCaCertificate } from "../../x509/ca_certificate.ts";
import { tbsCertList } from "../../x509/crl.ts";
import { statedEnd } from "../../x509/der.ts";
import { signStamp } from "../../x509/node_certificate.ts";
import { readCertificate } from "../../x509/read.ts";
import type { Template } from "../issue/template.ts";
import type { Ca } from "../state/fleet.ts";
import { newestCrl, wholeParts } from "./files.ts";
import type { TlsPlan } from "./plan.ts";

/** Signs the X.509 certificate, and returns its serial, start and signature in base64. */
export async function stampOf(template: Template, signer: Signer, now: number): Promise<string> {
  return base64.encode(await signStamp(template, signer, now));
}

/** For the command's last line, given the CA as the commit leaves it. */
export function closingHashes(after: Ca): Promise<TlsHashes> {
  return tlsHashes(wholeParts(after, after.now));
}

/** A piece of this size fits a line of the log as base64, and splits no serial record. */
const PIECE_BYTES = 512 * 1024;

/**
 * The events that end the command. The last is always `tls`, so that a release which cannot sign
 * X.509 refuses the log. `list` is the one that the command signed, if it did.
 */
export async function tlsEvents(
  { now, fleet: { history: { tls: history } } }: Ca,
  plan: TlsPlan,
  { signer, chain }: { readonly signer: Signer; readonly chain: Chain },
  list: RevocationList | undefined,
): Promise<TlsEvent[]> {
  if (!list) return [{ event: "tls" }];
  const staying = plan.retired.filter(({ leaves }) => !leaves);
  const certificates: Uint8Array[] = [];
  const unlogged = new Map<string, SerialRecord>();
  const add = (record: SerialRecord): void => {
    if (!history.serials.has(record.serial)) unlogged.set(record.serial, record);
  };
  plan.newSerials.forEach(add);
  for (const caKey of [chain.newest, ...staying.map(({ caKey }) => caKey)]) {
    const { publicKey: key, validUntil: notAfter } = caKey;
    const certificate = reusable(plan, chain, caKey, now) ??
      await signCaCertificate({ key, notAfter }, signer, now);
    certificates.push(certificate);
    if (caKey === chain.newest) continue;
    const { serial } = readCertificate(certificate);
    add({ serial, subject: key, issuer: chain.newest.hint, expiresAt: notAfter });
  }
  // In the order in which the log will have them, since the CRL is rebuilt from it.
  const serials = [...history.serials.values(), ...unlogged.values()];
  const crl = newestCrl(chain, list, serials, certificates);
  const signature = await signer.sign(tbsCertList(crl, signer.publicKey));
  const frozen = staying.filter(({ key, crl }) => !sameBytes(crl, history.lastCrlOf(key)));
  return [
    ...pieces(encodeSerials([...unlogged.values()])).map(({ part }) =>
      ({ event: "tls_serials", serials: part }) as const
    ),
    ...frozen.flatMap(({ key, crl }) =>
      pieces(crl).map((piece) => ({ event: "tls_crl", ca_key: key, ...piece }) as const)
    ),
    {
      event: "tls",
      ca_pem: certificates.map((certificate) => toPem("CERTIFICATE", certificate)).join(""),
      crl_signature: base64.encode(signature),
    },
  ];
}

/** The key's certificate in ca.pem, if the newest key signed it and its dates are still right. */
function reusable(
  { issuers }: TlsPlan,
  chain: Chain,
  { publicKey, validUntil }: CaKey,
  now: number,
): Uint8Array | undefined {
  const held = issuers.find(({ key }) => key === publicKey)?.certificate;
  if (!held || issuers[0].key !== chain.newest.publicKey) return undefined;
  const { notBefore, notAfter } = readCertificate(held);
  return notBefore <= now && notAfter === statedEnd(validUntil) ? held : undefined;
}

function pieces(bytes: Uint8Array): { offset: number; part: string }[] {
  return Array.from({ length: Math.ceil(bytes.length / PIECE_BYTES) }, (_, index) => {
    const offset = index * PIECE_BYTES;
    return { offset, part: base64.encode(bytes.subarray(offset, offset + PIECE_BYTES)) };
  });
}
