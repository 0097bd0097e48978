import type { PublicKey, Signer } from "../crypto/ed25519.ts";
import { hex } from "../formats/bytes.ts";
import { type Der, der, integer, OID, sequence, TAG, time } from "./der.ts";
import { authorityKeyIdentifier, ED25519, extension, nameOfCa, withSignature } from "./fields.ts";

export interface CrlEntry {
  readonly serial: string;
  readonly revokedAt: number;
  /** One of trustctl's own codes. */
  readonly reason: number;
}

export interface Crl {
  readonly number: number;
  readonly thisUpdate: number;
  /** Infinity if it never goes stale. */
  readonly nextUpdate: number;
  readonly entries: readonly CrlEntry[];
}

/** keyCompromise, superseded and cessationOfOperation. RFC 5280 leaves "unspecified" out. */
const REASON_CODES: Readonly<Record<number, string>> = { 1: "01", 2: "04", 3: "05" };
const VERSION_2 = integer(1);

export async function signCrl(crl: Crl, signer: Signer): Promise<Uint8Array> {
  const signed = tbsCertList(crl, signer.publicKey);
  return withSignature(signed, await signer.sign(signed));
}

/** The part of a CRL that is signed. */
export function tbsCertList(crl: Crl, issuer: PublicKey): Uint8Array {
  const number = extension(OID.crlNumber, integer(crl.number));
  return hex.decode(sequence(
    VERSION_2,
    ED25519,
    nameOfCa(issuer),
    time(crl.thisUpdate),
    time(crl.nextUpdate),
    // RFC 5280, 5.1.2.6: with no entries, the list itself must be absent.
    crl.entries.length > 0 ? der(TAG.sequence, crl.entries.map(encodeEntry).join("")) : "",
    der(TAG.crlExtensions, sequence(authorityKeyIdentifier(issuer), number)),
  ));
}

function encodeEntry({ serial, revokedAt, reason }: CrlEntry): Der {
  const code = REASON_CODES[reason];
  const extensions = code ? sequence(extension(OID.reasonCode, der(TAG.enumerated, code))) : "";
  return sequence(der(TAG.integer, serial), time(revokedAt), extensions);
}
