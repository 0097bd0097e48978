/**
 * Writes identities as text. A TOML library would drop comments, and would quote in ways that the
 * line-by-line reader of Aster's TypeScript binding does not follow.
 */
import type { KeyPair } from "../../crypto/ed25519.ts";
import { attempt, malformed } from "../../errors.ts";
import { base64, hex } from "../../formats/bytes.ts";
import { Fields } from "../../formats/fields.ts";
import { sortedEntries } from "../../formats/metadata.ts";
import { escapeUnits, quote } from "../../formats/text.ts";
import { parseToml, stringifyToml } from "../../formats/toml.ts";
import { asText, type Attribute, type Credential } from "./credential.ts";
import { NODE_TABLE, roleFor } from "./identity.ts";

/** A line that `credentialLines` writes. */
const CREDENTIAL_LINE =
  /^\s*(name|role|type|root_pubkey|endpoint_id|expires_at|nonce|signature|attributes)\s*=/;
const UNPRINTABLE = /[\p{Cc}\u2028\u2029]/gu;

export function needsEscapes(text: string): boolean {
  return text.search(UNPRINTABLE) >= 0 || /["\\]/.test(text) && text.includes("'");
}

function tomlString(text: string): string {
  if (needsEscapes(text)) return JSON.stringify(text).replace(UNPRINTABLE, escapeUnits);
  return /["\\]/.test(text) ? `'${text}'` : `"${text}"`;
}

function tomlValue(value: Attribute): string {
  return typeof value === "string" ? tomlString(value) : `[${value.map(tomlString).join(", ")}]`;
}

export const EMPTY_IDENTITY =
  "# An Aster identity. It holds the node's secret key: do not share or commit it.\n\n[node]\n";

function lineEndOf(text: string): string {
  return text.includes("\r\n") ? "\r\n" : "\n";
}

/** Puts a key into a `[node]` table that has none. The caller parses the result. */
export function withKey(text: string, { seed, publicKey }: KeyPair, needsId: boolean): string {
  const id = needsId ? [`endpoint_id = "${publicKey}"`] : [];
  const lines = [`secret_key = "${base64.encode(seed)}"`, ...id];
  return text.replace(NODE_TABLE, (heading) => [heading, ...lines].join(lineEndOf(text)));
}

/** Every signed attribute is written, since a client presents just what the file has. */
function credentialLines(name: string, credential: Credential): string[] {
  const { type, root, endpointId, expiresAt, nonce, signature, attributes } = credential;
  const pairs = sortedEntries(asText(attributes))
    .map(([key]) => `${tomlString(key)} = ${tomlValue(attributes.get(key)!)}`);
  const values = {
    name: tomlString(name),
    role: tomlString(roleFor(credential)),
    type: tomlString(type === "ott" ? "ott" : "policy"),
    root_pubkey: tomlString(root),
    endpoint_id: endpointId && tomlString(endpointId),
    expires_at: String(expiresAt),
    nonce: nonce && tomlString(hex.encode(nonce)),
    signature: tomlString(hex.encode(signature)),
    attributes: pairs.length > 0 ? `{ ${pairs.join(", ")} }` : undefined,
  };
  return Object.entries(values).flatMap(([key, value]) => value ? `${key} = ${value}` : []);
}

/** Puts a credential into the `[[peers]]` table at `index`, or else into a new one at the end. */
export async function withCredential(
  text: string,
  index: number | undefined,
  name: string,
  credential: Credential,
): Promise<string> {
  const lineEnd = lineEndOf(text);
  const fresh = credentialLines(name, credential).map((line) => line + lineEnd).join("");
  const edited = index === undefined
    ? `${text}${text.endsWith("\n") ? "" : lineEnd}${lineEnd}[[peers]]${lineEnd}${fresh}`
    : replaceLines(text, index, fresh);
  if (await attempt(() => keepsTheRest(text, edited, index, fresh)) === true) return edited;
  throw malformed(
    `cannot write the peer ${quote(name)} and keep all the rest; as Aster does, give each peer ` +
      "a [[peers]] table with one line for each field",
  );
}

/** The table keeps its place, since a node takes the first of a role, and its other lines. */
function replaceLines(text: string, index: number, fresh: string): string {
  let peer = -1;
  let isInside = false;
  return text.split(/(?<=\n)/).map((line) => {
    if (!/^\s*\[/.test(line)) return isInside && CREDENTIAL_LINE.test(line) ? "" : line;
    isInside = /^\s*\[\[\s*peers\s*\]\]/.test(line) && ++peer === index;
    return isInside ? line + fresh : line;
  }).join("");
}

/** The edit found its lines by pattern, so a TOML parser confirms that nothing else changed. */
function keepsTheRest(
  text: string,
  edited: string,
  index: number | undefined,
  fresh: string,
): boolean {
  const file = new Fields(parseToml(text));
  const peers = file.has("peers") ? file.list("peers") : [];
  const others = Object.entries(index === undefined ? {} : new Fields(peers[index]).raw)
    .filter(([key]) => !CREDENTIAL_LINE.test(`${key}=`));
  peers[index ?? peers.length] = { ...parseToml(fresh), ...Object.fromEntries(others) };
  return stringifyToml({ ...file.raw, peers }) === stringifyToml(parseToml(edited));
}
