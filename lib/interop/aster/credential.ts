/** Aster's enrollment credentials: their JSON, and the bytes that are signed. */
import { type PublicKey, SIGNATURE_BYTES } from "../../crypto/ed25519.ts";
import { malformed } from "../../errors.ts";
import { concat, hex, u64be, utf8 } from "../../formats/bytes.ts";
import type { Fields } from "../../formats/fields.ts";
import { checkMetadata, type Metadata, sortedEntries } from "../../formats/metadata.ts";
import { escapeUnits } from "../../formats/text.ts";

export const CONSUMER_TYPES = ["policy", "ott"] as const;
export const CREDENTIAL_TYPES = ["producer", ...CONSUMER_TYPES] as const;
export const NONCE_BYTES = 32;

/** Aster's tools also sign a list of texts. trustctl reads those, and signs only text. */
export type Attribute = string | readonly string[];

export interface Claims<Value extends Attribute = string> {
  readonly type: typeof CREDENTIAL_TYPES[number];
  readonly endpointId?: string;
  readonly root: PublicKey;
  readonly expiresAt: number;
  readonly attributes: ReadonlyMap<string, Value>;
  readonly nonce?: Uint8Array;
}

export interface Credential extends Claims<Attribute> {
  readonly signature: Uint8Array;
}

export function checkClaims({ type, endpointId, nonce, attributes }: Claims<Attribute>): void {
  if (type === "producer" && !endpointId) throw malformed("a producer needs an endpoint id");
  if (type === "ott" && !nonce) throw malformed("a one-time token must have a nonce");
  if (type !== "ott" && nonce) throw malformed(`a ${type} credential must not have a nonce`);
  // Nothing delimits a producer's id, so a control byte there could spell a consumer's prefix.
  if (/\p{Cc}/u.test(endpointId ?? "")) {
    throw malformed("the endpoint id holds a control character");
  }
  checkMetadata(asText(attributes));
}

/** With each list as JSON, to show, measure or compare them. */
export function asText(attributes: Credential["attributes"]): Metadata {
  const text = (value: Attribute) => typeof value === "string" ? value : JSON.stringify(value);
  return new Map([...attributes].map(([name, value]) => [name, text(value)]));
}

export function signingBytes(claims: Claims<Attribute>): Uint8Array {
  const { type, endpointId, root, expiresAt, attributes, nonce } = claims;
  const pairs = sortedEntries(asText(attributes))
    .map(([name]) => `${JSON.stringify(name)}:${JSON.stringify(attributes.get(name))}`);
  const body = [hex.decode(root), u64be(expiresAt), utf8(`{${pairs.join(",")}}`)];
  const endpoint = endpointId === undefined ? undefined : utf8(endpointId);
  if (type === "producer") return concat([endpoint!, ...body]);
  const optional = (bytes?: Uint8Array): Uint8Array[] =>
    bytes ? [Uint8Array.of(1), bytes] : [Uint8Array.of(0)];
  return concat([
    Uint8Array.of(type === "ott" ? 1 : 0),
    ...optional(endpoint),
    ...body,
    ...optional(nonce),
  ]);
}

/** Aster's clients look for `credential_type` first. */
function typeIn(file: Fields): Claims["type"] {
  return file.has("credential_type")
    ? file.oneOf("credential_type", CONSUMER_TYPES)
    : file.oneOf("type", CREDENTIAL_TYPES);
}

function attributesIn(table: Fields): Map<string, Attribute> {
  return new Map(
    table.names().map((name) => {
      if (!name.isWellFormed()) throw malformed("a name is not Unicode");
      return [name, Array.isArray(table.raw[name]) ? table.strings(name) : table.string(name)];
    }),
  );
}

export function decodeCredential(file: Fields, type: Claims["type"] = typeIn(file)): Credential {
  const credential = {
    type,
    endpointId: file.has("endpoint_id") ? file.string("endpoint_id") : undefined,
    root: file.id("root_pubkey"),
    expiresAt: file.integer("expires_at"),
    attributes: file.has("attributes") ? attributesIn(file.object("attributes")) : new Map(),
    nonce: file.has("nonce") ? file.hex("nonce", NONCE_BYTES) : undefined,
    signature: file.hex("signature", SIGNATURE_BYTES),
  };
  checkClaims(credential);
  return credential;
}

/** Laid out as Python's json.dump does for Aster: ASCII only, attributes in the order given. */
export function encodeCredential(credential: Credential): Uint8Array {
  const { type, endpointId = null, root, expiresAt, attributes, nonce, signature } = credential;
  const member = (key: string, value: unknown): string =>
    `${JSON.stringify(key)}: ${JSON.stringify(value)}`;
  const pairs = [...attributes].map(([key, value]) => `\n    ${member(key, value)}`);
  const shared = [
    member("root_pubkey", root),
    member("expires_at", expiresAt),
    `"attributes": {${pairs.join(",")}${pairs.length > 0 ? "\n  " : ""}}`,
  ];
  const endpoint = member("endpoint_id", endpointId);
  const members = [
    member("type", type),
    ...type === "producer"
      ? [endpoint, ...shared]
      : [...shared, endpoint, member("nonce", nonce ? hex.encode(nonce) : null)],
    member("signature", hex.encode(signature)),
  ];
  return utf8(`{\n  ${members.join(",\n  ")}\n}\n`.replace(/[^\n -~]/g, escapeUnits));
}
