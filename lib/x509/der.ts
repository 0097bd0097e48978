/**
 * The DER values that X.509 needs. They are written as hex text and decoded once, since joining
 * strings costs far less than joining a fleet's worth of small arrays.
 */
import { malformed } from "../errors.ts";
import { fromUtf8, hex, utf8 } from "../formats/bytes.ts";
import { LATEST, toRfc3339, tryRfc3339 } from "../formats/time.ts";
import type { Element } from "../keys/forms/der.ts";

/** An encoded value, in hex. */
export type Der = string;

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  oid: 0x06,
  enumerated: 0x0a,
  utf8String: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  /** The tags from here on have their meaning from their place in RFC 5280's structures. */
  keyIdentifier: 0x80,
  dnsName: 0x82,
  ipAddress: 0x87,
  version: 0xa0,
  crlExtensions: 0xa0,
  certificateExtensions: 0xa3,
} as const;

export const OID = {
  ed25519: "2b6570",
  commonName: "550403",
  organization: "55040a",
  organizationalUnit: "55040b",
  subjectKeyIdentifier: "551d0e",
  keyUsage: "551d0f",
  subjectAltName: "551d11",
  basicConstraints: "551d13",
  crlNumber: "551d14",
  reasonCode: "551d15",
  authorityKeyIdentifier: "551d23",
  extendedKeyUsage: "551d25",
  serverAuth: "2b06010505070301",
  clientAuth: "2b06010505070302",
} as const;

/** RFC 5280 uses the last second of the year 9999 for "no end". */
const NO_END = LATEST;

function wholeBytes(value: number): string {
  const digits = value.toString(16);
  return digits.length % 2 ? `0${digits}` : digits;
}

export function der(tag: number, content: string): Der {
  const length = wholeBytes(content.length / 2);
  const longForm = content.length / 2 < 128 ? "" : wholeBytes(128 + length.length / 2);
  return wholeBytes(tag) + longForm + length + content;
}

export function sequence(...members: Der[]): Der {
  return der(TAG.sequence, members.join(""));
}

export function integer(value: number): Der {
  const digits = wholeBytes(value);
  return der(TAG.integer, digits >= "8" ? `00${digits}` : digits);
}

export function text(tag: number, value: string): Der {
  return der(tag, hex.encode(utf8(value)));
}

/** RFC 5280, 4.1.2.5: two digits for the year up to 2049, and four from then on. */
export function time(seconds: number): Der {
  const digits = toRfc3339(Math.min(seconds, NO_END)).replace(/[-T:]/g, "");
  return digits < "2050" ? text(TAG.utcTime, digits.slice(2)) : text(TAG.generalizedTime, digits);
}

/** Infinity for "no end". */
export function readTime(element: Element | undefined): number {
  const digits = element && isTime(element) ? fromUtf8(element.body) : "";
  const century = element?.tag === TAG.utcTime ? digits < "50" ? "20" : "19" : "";
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/;
  const seconds = tryRfc3339((century + digits).replace(parts, "$1-$2-$3T$4:$5:$6Z"));
  if (seconds === undefined) throw malformed("a date in it is not as RFC 5280 writes one");
  return seconds === NO_END ? Infinity : seconds;
}

export function isTime(element: Element | undefined): boolean {
  return element?.tag === TAG.utcTime || element?.tag === TAG.generalizedTime;
}

/** The end that a certificate or CRL states when it is given this one. */
export function statedEnd(seconds: number): number {
  return seconds < NO_END ? seconds : Infinity;
}
