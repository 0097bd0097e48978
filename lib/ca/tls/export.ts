/** What a CA with TLS adds to its bundles, its exported folders and its status. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { base64, fromUtf8, utf8 } from "../../formats/bytes.ts";
import type { TlsParts } from "../../formats/stamps.ts";
import type { NamedFile } from "../../store/bulk_write.ts";
import { type Chain, keyWithHint } from "../../trust/chain.ts";
import { x509Of } from "../../x509/node_certificate.ts";
import { type Name, readCertificate, readCrl } from "../../x509/read.ts";
import { blocksOf, readTrustFiles, writeTrustFiles } from "../../x509/trust_files.ts";
import type { Ca } from "../state/fleet.ts";
import { type LoggedCertificate, metadataOf } from "../state/history.ts";
import { issuersOf, wholeParts } from "./files.ts";

/** With `only`, for a bundle that has that certificate alone. */
export function bundleParts(ca: Ca, only?: LoggedCertificate): TlsParts {
  if (!only) return wholeParts(ca, ca.line!.time);
  const stamps = base64.decode(stampOf(only));
  return { ...writeTrustFiles(issuersOf(ca)), stamps, serials: new Uint8Array() };
}

/** For a machine that will not run trustctl. */
export async function pemFiles(ca: Ca, own?: LoggedCertificate): Promise<NamedFile[]> {
  const { caPem, crlPem } = writeTrustFiles(issuersOf(ca));
  const files = [{ name: "ca.pem", bytes: caPem }, { name: "crl.pem", bytes: crlPem }];
  if (!own) return files;
  const contents = { ...own, metadata: metadataOf(own) };
  const issuer = keyWithHint(ca.chain, own.issuer)!;
  const { pem } = await x509Of(contents, issuer, base64.decode(stampOf(own)));
  return [...files, { name: "cert.pem", bytes: utf8(pem) }];
}

/** The retired keys that TLS admits at `now`, with the time at which it stops. */
export function oldKeysOf(ca: Ca, now: number): { key: PublicKey; endsAt: number }[] {
  const { caPem, crlPem } = writeTrustFiles(issuersOf(ca));
  return readTrustFiles(caPem, crlPem).issuers.slice(1).filter(({ endsAt }) => now < endsAt);
}

/** Only a node that had lapsed when TLS was turned on has no stamp. */
function stampOf({ node, metadata, stamp }: LoggedCertificate): string {
  if (stamp) return stamp;
  const name = metadata.name ?? node;
  throw new TrustError("expired", `${name} had lapsed when TLS was turned on; renew it first`);
}

/** Whether `old` is this CA's earlier version of `file`. Another node's cert.pem is not. */
export function isEarlierPem(chain: Chain, file: NamedFile, old: Uint8Array): boolean {
  const [[held], [next]] = [old, file.bytes].map((bytes) => blocksOf(fromUtf8(bytes)));
  if (!held) return false;
  const keyNamed = ({ commonName = "" }: Name) => keyWithHint(chain, commonName.replace("CA ", ""));
  if (file.name === "crl.pem") {
    const { issuer, number = 0 } = readCrl(held);
    const key = keyNamed(issuer);
    return !!key && (key.isDisowned || number <= readCrl(next).number!);
  }
  const { issuer, key } = readCertificate(held);
  return !!keyNamed(issuer) && (file.name === "ca.pem" || key === readCertificate(next).key);
}
