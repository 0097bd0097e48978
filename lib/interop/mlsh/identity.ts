import { checkPublicKey, type PublicKey } from "../../crypto/ed25519.ts";
import { sha256Hex } from "../../crypto/sha256.ts";
import { about, malformed } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { parseJson } from "../../formats/json.ts";
import { certificateCommonName, certificateKey } from "../../keys/forms/der.ts";
import { onlyBlock, parsePemBlocks } from "../../keys/forms/pem.ts";
import { exportedPem, keyWithCertificate } from "../../keys/forms/pem_key.ts";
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

function identityOf(certificate: Uint8Array): Identity {
  const name = certificateCommonName(certificate);
  return {
    publicKey: checkPublicKey(certificateKey(certificate)),
    fingerprint: sha256Hex(certificate),
    commonName: name && tryDecodeText(name, "utf-8"),
  };
}

/** Undefined unless the file is a PEM certificate alone, and so holds no secret. */
export function parseIdentity(bytes: Uint8Array): Identity | undefined {
  const blocks = parsePemBlocks(tryDecodeText(bytes) ?? "");
  const pem = keyWithCertificate(blocks) ? undefined : onlyBlock(blocks);
  return pem?.label === "CERTIFICATE" ? identityOf(pem.der) : undefined;
}

/** The identity in what `mlsh identity-export` prints, as PEM or JSON; undefined for other files. */
export function parseExportedIdentity(bytes: Uint8Array): Identity | undefined {
  const text = tryDecodeText(bytes)?.trim() ?? "";
  const pem = text.startsWith("{") ? exportedPem(new Fields(parseJson(text))) : text;
  const both = keyWithCertificate(parsePemBlocks(pem ?? ""));
  return both && identityOf(both.certificate);
}

export function readIdentity(path: string, bytes: Uint8Array = readFile(path)): Identity {
  const identity = about(path, () => parseExportedIdentity(bytes) ?? parseIdentity(bytes));
  if (identity) return identity;
  throw malformed(`${path} is not a PEM certificate; give the node's cert.pem`);
}

export function parseFingerprint(text: string): string {
  const digits = text.replaceAll(":", "").toLowerCase();
  if (/^[0-9a-f]{64}$/.test(digits)) return digits;
  throw malformed("a fingerprint is 64 hex digits");
}
