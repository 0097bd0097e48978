/** Shurli's macaroons: an HMAC-SHA256 chain over an id and its caveats. */
import { base64url, base64urlnopad } from "@scure/base";
import { constantTimeEqual, hmacSha256 } from "../../crypto/mac.ts";
import { malformed } from "../../errors.ts";
import { base64, tryDecode, utf8 } from "../../formats/bytes.ts";
import type { Fields } from "../../formats/fields.ts";
import { jsonFields } from "../../formats/json.ts";
import { escapeUnits } from "../../formats/text.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import { badSignature } from "../../trust/signature.ts";

export interface Macaroon {
  /** A hint that the signature does not cover. */
  readonly location: string;
  readonly id: string;
  readonly caveats: readonly string[];
  /** Whoever has this can use the token. */
  readonly signature: Uint8Array;
}

export function mint(rootKey: Uint8Array, location: string, id: string): Macaroon {
  return { location, id, caveats: [], signature: hmacSha256(rootKey, utf8(id)) };
}

export function attenuate(token: Macaroon, more: readonly string[]): Macaroon {
  checkLimit("caveats", token.caveats.length + more.length, LIMITS.caveats);
  const signature = more.reduce((key, caveat) => hmacSha256(key, utf8(caveat)), token.signature);
  return { ...token, caveats: [...token.caveats, ...more], signature };
}

export function checkSignature(token: Macaroon, rootKey: Uint8Array): void {
  const genuine = attenuate(mint(rootKey, token.location, token.id), token.caveats);
  if (!constantTimeEqual(genuine.signature, token.signature)) throw badSignature();
}

/** Go's encoder escapes five characters more than JavaScript's. */
export function goJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(/[<>&\u2028\u2029]/g, escapeUnits);
}

/** In the order of Shurli's struct. */
export function macaroonFields({ location, id, caveats, signature }: Macaroon): object {
  return {
    location,
    id,
    caveats: caveats.length > 0 ? caveats : undefined,
    signature: base64.encode(signature),
  };
}

export function encodeMacaroon(token: Macaroon): string {
  return base64url.encode(utf8(goJson(macaroonFields(token))));
}

/** A token, or the bare JSON that `shurli join` saves as macaroon.json. */
export function decodeMacaroon(text: string): Macaroon {
  const token = text.replace(/\s/g, "");
  if (token === "") throw malformed("not a macaroon: it is empty");
  const json = token.startsWith("{")
    ? utf8(text)
    : tryDecode(base64url, token) ?? tryDecode(base64urlnopad, token);
  if (!json) throw malformed("not a macaroon: it is neither base64url nor JSON");
  return macaroonFrom(jsonFields(json));
}

export function macaroonFrom(fields: Fields): Macaroon {
  fields.allowOnly(["location", "id", "caveats", "signature"]);
  const caveats = fields.has("caveats") ? fields.strings("caveats") : [];
  checkLimit("caveats", caveats.length, LIMITS.caveats);
  return {
    location: fields.string("location"),
    id: fields.string("id"),
    caveats,
    signature: fields.base64("signature", 32),
  };
}
