/** A node's X.509 certificate, which says what its own certificate says and nothing else. */
import type { PublicKey, Signer, Verifier } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import type { Certificate } from "../formats/certificate.ts";
import { addressBytes, hostsOf } from "../formats/hosts.ts";
import type { Metadata } from "../formats/metadata.ts";
import { decodeStamp, encodeStamp, type Stamp } from "../formats/stamps.ts";
import { quote } from "../formats/text.ts";
import { toPem } from "../keys/forms/pem.ts";
import { type Der, der, OID, sequence, TAG, text } from "./der.ts";
import {
  attribute,
  criticalExtension,
  extension,
  newSerial,
  startFor,
  tbsCertificate,
  withSignature,
} from "./fields.ts";

/** The fields of the node's own certificate. */
type Contents = Omit<Certificate, "issuer">;

export interface NodeX509 {
  readonly pem: string;
  readonly serial: string;
  readonly notBefore: number;
}

const DIGITAL_SIGNATURE = der(TAG.bitString, "0780");
const USES = [
  criticalExtension(OID.basicConstraints, sequence()),
  criticalExtension(OID.keyUsage, DIGITAL_SIGNATURE),
  extension(
    OID.extendedKeyUsage,
    sequence(der(TAG.oid, OID.serverAuth), der(TAG.oid, OID.clientAuth)),
  ),
];

export async function signStamp(
  contents: Contents,
  signer: Signer,
  now: number,
): Promise<Uint8Array> {
  const [serial, notBefore] = [newSerial(), startFor(now)];
  const signature = await signer.sign(
    signedPart(contents, signer.publicKey, { serial, notBefore }),
  );
  return encodeStamp({ serial, notBefore, signature });
}

/** Rebuilds the X.509 certificate, and fails unless `issuer` signed exactly that. */
export async function x509Of(
  contents: Contents,
  issuer: Verifier,
  bytes: Uint8Array,
): Promise<NodeX509> {
  const { serial, notBefore, signature } = decodeStamp(bytes);
  const signed = signedPart(contents, issuer.publicKey, { serial, notBefore });
  if (!await issuer.verify(signed, signature)) {
    throw new TrustError("bad_signature", "the X.509 certificate does not match the node's own");
  }
  return { pem: toPem("CERTIFICATE", withSignature(signed, signature)), serial, notBefore };
}

/** What the metadata has that an X.509 certificate would have to leave out. */
export function x509Problems(metadata: Metadata): string[] {
  const problems = hostsOf(metadata).invalid.map(({ key, value }) =>
    key === "ip"
      ? `ip ${quote(value)} is no IPv4 or IPv6 address`
      : `dns ${quote(value)} is no host name (ASCII letters, digits, hyphens and dots; no wildcard)`
  );
  const role = metadata.get("role");
  if (!role || fitsName(role)) return problems;
  return [...problems, `role ${quote(role)} does not fit X.509: 64 characters at most, and no NUL`];
}

function signedPart(
  contents: Contents,
  issuer: PublicKey,
  stamp: Omit<Stamp, "signature">,
): Uint8Array {
  return tbsCertificate({
    serial: stamp.serial,
    issuer,
    notBefore: stamp.notBefore,
    notAfter: contents.expiresAt,
    subject: subjectOf(contents),
    key: contents.node,
    extensions: [...USES, extension(OID.subjectAltName, otherNamesOf(contents))],
  });
}

/** RFC 5280's bound on a CN or OU. A program in C would end the text at a NUL. */
function fitsName(value: string | undefined): value is string {
  return value !== undefined && /^[^\0]{1,64}$/u.test(value);
}

/** The role is never an organization, which Kubernetes would read as a group. */
function subjectOf({ node, metadata }: Contents): Der {
  const [name, role] = [metadata.get("name"), metadata.get("role")];
  return sequence(
    fitsName(role) ? attribute(OID.organizationalUnit, role) : "",
    attribute(OID.commonName, fitsName(name) ? name : node),
  );
}

/** With no host name here, clients would match the CN as one, wildcards and all. */
function otherNamesOf({ node, metadata }: Contents): Der {
  const { names, addresses } = hostsOf(metadata);
  const hosts = names.length > 0 ? names : [`${node.slice(0, 32)}.${node.slice(32)}.invalid`];
  return sequence(
    ...hosts.map((host) => text(TAG.dnsName, host)),
    ...addresses.map((ip) => der(TAG.ipAddress, hex.encode(Uint8Array.from(addressBytes(ip)!)))),
  );
}
