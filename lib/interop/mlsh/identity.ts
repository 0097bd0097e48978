import { checkPublicKey, type PublicKey } from "../../crypto/ed25519.ts";
import { sha256Hex } from "../../crypto/sha256.ts";
import { about, malformed } from "../../errors.ts";
import { certificateCommonName, certificateKey } from "../../formats/keys/der.ts";
import { parsePem } from "../../formats/keys/pem.ts";
import { tryDecodeText } from "../../formats/text.ts";
import { readFile } from "../../store/read.ts";

export const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** A node's cert.pem. */
export interface Identity {
  readonly publicKey: PublicKey;
  /** The SHA-256 of the certificate's DER, not of the key. */
  readonly fingerprint: string;
  readonly commonName?: string;
}

/** Undefined if the file is not a PEM certificate at all. */
export function parseIdentity(bytes: Uint8Array): Identity | undefined {
  const pem = parsePem(tryDecodeText(bytes) ?? "");
  if (pem?.label !== "CERTIFICATE") return undefined;
  const name = certificateCommonName(pem.der);
  return {
    publicKey: checkPublicKey(certificateKey(pem.der)),
    fingerprint: sha256Hex(pem.der),
    commonName: name && tryDecodeText(name, "utf-8"),
  };
}

export function readIdentity(path: string): Identity {
  const bytes = readFile(path);
  const identity = about(path, () => parseIdentity(bytes));
  if (identity) return identity;
  throw malformed(`${path} is not a PEM certificate; give the node's cert.pem`);
}

export function parseFingerprint(text: string): string {
  const digits = text.replaceAll(":", "").toLowerCase();
  if (/^[0-9a-f]{64}$/.test(digits)) return digits;
  throw malformed("a fingerprint is 64 hex digits");
}
