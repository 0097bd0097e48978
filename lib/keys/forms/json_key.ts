/** Keys in JSON: sealed keys, Aster's root and producer keys, and JWKs (RFC 8037). */
import { base64urlnopad } from "@scure/base";
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { hex, tryDecode } from "../../formats/bytes.ts";
import { Fields } from "../../formats/fields.ts";
import { quote } from "../../formats/text.ts";
import { type KeyMaterial, SEALED_KEY_FORMAT, unsupportedKey } from "./material.ts";

export function parseJsonKey(fields: Fields): KeyMaterial {
  if (fields.raw.format === SEALED_KEY_FORMAT) {
    fields.checkVersion();
    return { type: "sealed", publicKey: fields.id("public_key"), fields };
  }
  if (fields.has("private_key")) {
    const publicKey = fields.has("public_key") ? fields.id("public_key") : undefined;
    return { type: "private", seed: fields.hex("private_key", KEY_BYTES), publicKey };
  }
  if (!fields.has("public_key")) {
    if (fields.has("kty")) return parseJwk(fields);
    if (fields.has("keys")) return parseJwkSet(fields.list("keys"));
    if (fields.has("secret_key")) {
      const seed = fields.hex("secret_key", KEY_BYTES);
      return { type: "private", seed, publicKey: fields.id("node_id") };
    }
  }
  return { type: "public", publicKey: fields.id("public_key") };
}

function parseJwkSet(keys: readonly unknown[]): KeyMaterial {
  if (keys.length === 1) return parseJwk(new Fields(keys[0]));
  throw malformed(`a JWK set of ${keys.length} keys; keep only the one you mean`);
}

function parseJwk(jwk: Fields): KeyMaterial {
  const family = jwk.string("kty");
  const type = family === "OKP" ? jwk.string("crv") : family;
  if (family !== "OKP" || type !== "Ed25519") throw unsupportedKey(`a JWK of type ${quote(type)}`);
  const publicKey = hex.encode(jwkBytes(jwk, "x"));
  return jwk.has("d")
    ? { type: "private", seed: jwkBytes(jwk, "d"), publicKey }
    : { type: "public", publicKey };
}

function jwkBytes(jwk: Fields, name: string): Uint8Array {
  const bytes = tryDecode(base64urlnopad, jwk.string(name).replace(/=$/, ""));
  if (bytes?.length === KEY_BYTES) return bytes;
  throw malformed(`the JWK's "${name}" must be ${KEY_BYTES} bytes in base64url`);
}
