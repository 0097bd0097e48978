/** The key in PEM text: one block, or a private key with its certificate. */
import { malformed, TrustError } from "../../errors.ts";
import type { Fields } from "../../formats/fields.ts";
import { certificateKey, parseDerKey } from "./der.ts";
import { type KeyMaterial, unsupportedKey } from "./material.ts";
import { parseOpensshPrivate } from "./openssh.ts";
import { onlyBlock, parsePemBlocks, type PemBlock } from "./pem.ts";

export interface KeyWithCertificate {
  readonly key: KeyMaterial;
  /** In DER. */
  readonly certificate: Uint8Array;
}

export function parsePemKey(text: string): KeyMaterial | undefined {
  const blocks = parsePemBlocks(text);
  const both = keyWithCertificate(blocks);
  if (both) return both.key;
  const pem = onlyBlock(blocks);
  if (!pem) return undefined;
  if (pem.label === "OPENSSH PRIVATE KEY") return parseOpensshPrivate(pem.der);
  if (pem.label.includes("X25519")) throw unsupportedKey("an X25519 key");
  return parseDerKey(pem.der);
}

/** What `mlsh identity-export` prints; undefined for any other blocks. */
export function keyWithCertificate(blocks: readonly PemBlock[]): KeyWithCertificate | undefined {
  const [secret, certificate] = ["PRIVATE KEY", "CERTIFICATE"]
    .map((wanted) => blocks.find(({ label }) => label === wanted)?.der);
  if (blocks.length !== 2 || !secret || !certificate) return undefined;
  const key = parseDerKey(secret);
  if (key.type !== "private") throw malformed("the PRIVATE KEY block holds no private key");
  const publicKey = certificateKey(certificate);
  if ((key.publicKey ?? publicKey) === publicKey) {
    return { key: { ...key, publicKey }, certificate };
  }
  throw new TrustError("keypair_mismatch", "its certificate is for another key than its own");
}

/** The same two blocks, from `mlsh identity-export --json` or its `data`. */
export function exportedPem(fields: Fields): string | undefined {
  const data = fields.raw.ok === true && fields.has("data") ? fields.object("data") : fields;
  return data.has("key_pem") ? `${data.string("key_pem")}\n${data.string("cert_pem")}` : undefined;
}
