/** What an X.509 certificate or CRL says of itself. No signature is checked here. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { expected } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { bodyOf, certificateKey, type Element, elements, only } from "../keys/forms/der.ts";
import { isTime, OID, readTime, TAG } from "./der.ts";

/** The parts of a distinguished name that trustctl writes. */
export interface Name {
  readonly commonName?: string;
  readonly unit?: string;
}

export interface ReadCertificate {
  readonly serial: string;
  readonly issuer: Name;
  readonly subject: Name;
  readonly key: PublicKey;
  readonly notBefore: number;
  /** Infinity for "no end". */
  readonly notAfter: number;
  readonly isCa: boolean;
  readonly hosts: readonly string[];
  readonly addresses: readonly string[];
}

export interface ReadCrl {
  readonly issuer: Name;
  readonly number?: number;
  readonly thisUpdate: number;
  /** Infinity if it never goes stale. */
  readonly nextUpdate: number;
  /** A function, since a CRL can be long and few callers need them. */
  serials(): string[];
}

export function membersOf(element: Element | undefined): Element[] {
  return elements(bodyOf(element, TAG.sequence));
}

/** The fields of the signed part, without the version, which may be absent. */
function signedFields(der: Uint8Array, versionTag: number): Element[] {
  const fields = membersOf(elements(only(der, TAG.sequence))[0]);
  return fields[0]?.tag === versionTag ? fields.slice(1) : fields;
}

export type X509Kind = "certificate" | "crl" | "request";

/** Only a CRL has a date among its fields, and a request has at most four. */
export function x509KindOf(der: Uint8Array): X509Kind | undefined {
  try {
    const parts = elements(only(der, TAG.sequence));
    if (parts.length !== 3 || parts[2].tag !== TAG.bitString) return undefined;
    const fields = membersOf(parts[0]);
    return fields.some(isTime) ? "crl" : fields.length > 4 ? "certificate" : "request";
  } catch (error) {
    expected(error);
    return undefined;
  }
}

export function readCertificate(der: Uint8Array): ReadCertificate {
  const [serial, , issuer, validity, subject, , ...rest] = signedFields(der, TAG.version);
  const [notBefore, notAfter] = membersOf(validity);
  const extensions = readExtensions(rest, TAG.certificateExtensions);
  const listIn = (oid: string): Element[] =>
    extensions.has(oid) ? membersOf(extensions.get(oid)) : [];
  const otherNames = (wanted: number): Uint8Array[] =>
    listIn(OID.subjectAltName).filter(({ tag }) => tag === wanted).map(({ body }) => body);
  const [isCa] = listIn(OID.basicConstraints);
  return {
    serial: hex.encode(bodyOf(serial, TAG.integer)),
    issuer: readName(issuer),
    subject: readName(subject),
    key: certificateKey(der),
    notBefore: readTime(notBefore),
    notAfter: readTime(notAfter),
    isCa: isCa?.tag === TAG.boolean && isCa.body[0] !== 0,
    hosts: otherNames(TAG.dnsName).map(readText),
    addresses: otherNames(TAG.ipAddress).map(formatAddress),
  };
}

export function readCrl(der: Uint8Array): ReadCrl {
  const [, issuer, thisUpdate, ...rest] = signedFields(der, TAG.integer);
  const entries = rest.find(({ tag }) => tag === TAG.sequence);
  const number = readExtensions(rest, TAG.crlExtensions).get(OID.crlNumber);
  const serialOf = (entry: Element): string => hex.encode(bodyOf(membersOf(entry)[0], TAG.integer));
  return {
    issuer: readName(issuer),
    number: number && parseInt(hex.encode(bodyOf(number, TAG.integer)), 16),
    thisUpdate: readTime(thisUpdate),
    nextUpdate: isTime(rest[0]) ? readTime(rest[0]) : Infinity,
    serials: () => entries ? membersOf(entries).map(serialOf) : [],
  };
}

/** Each extension's value, by its OID in hex. */
function readExtensions(fields: Element[], wanted: number): Map<string, Element | undefined> {
  const wrapped = fields.find(({ tag }) => tag === wanted);
  const extensions = wrapped ? elements(only(wrapped.body, TAG.sequence)).map(membersOf) : [];
  return new Map(extensions.map((parts) => [
    hex.encode(bodyOf(parts[0], TAG.oid)),
    elements(bodyOf(parts.at(-1), TAG.octetString))[0],
  ]));
}

function readName(name: Element | undefined): Name {
  const attributes = membersOf(name).flatMap((set) => elements(set.body)).map(membersOf);
  const valueOf = (wanted: string): string | undefined => {
    const value = attributes.find(([oid]) => hex.encode(bodyOf(oid, TAG.oid)) === wanted)?.[1];
    return value && readText(value.body);
  };
  return { commonName: valueOf(OID.commonName), unit: valueOf(OID.organizationalUnit) };
}

/** Lenient, since another tool's certificate may have its names in an older encoding. */
function readText(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes);
}

function formatAddress(bytes: Uint8Array): string {
  if (bytes.length !== 16) return bytes.join(".");
  const groups = hex.encode(bytes).match(/.{4}/g)!.join(":");
  return new URL(`http://[${groups}]`).hostname.slice(1, -1);
}
