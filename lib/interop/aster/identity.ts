/** Reads a node's `.aster-identity` or `NAME.cred`: its secret key, and its credentials. */
import { KEY_BYTES, keyPairFromSeed, type PublicKey } from "../../crypto/ed25519.ts";
import { about, malformed, TrustError } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { quote } from "../../formats/text.ts";
import { parseToml } from "../../formats/toml.ts";
import type { Operator } from "../../operator.ts";
import { type Claims, CONSUMER_TYPES, type Credential, decodeCredential } from "./credential.ts";

export const ROLES = ["producer", "consumer"] as const;
export type Role = typeof ROLES[number];

/** One `[[peers]]` table. It is decoded when needed, so that a broken one can still be replaced. */
export interface Entry {
  readonly name?: string;
  readonly fields: Fields;
}

/** An identity without its secret, which this module never returns. */
export interface Identity {
  readonly endpointId?: PublicKey;
  /** False for a node that has not enrolled yet, or a copy with the secret taken out. */
  readonly hasSecret: boolean;
  readonly entries: readonly Entry[];
  readonly publishedServices: readonly string[];
}

export const NODE_TABLE = /^[ \t]*\[[ \t]*node[ \t]*\].*/m;

/** Shoal's configuration has a `[node]` table too, with other keys, and aster.toml a `secret_key`. */
export function isIdentity(text: string): boolean {
  const table = NODE_TABLE.exec(text);
  if (!table) return false;
  const next = /^[ \t]*([^\s#])/m.exec(text.slice(table.index + table[0].length));
  const isEmpty = !next || next[1] === "[";
  return isEmpty || /^[ \t]*(secret_key|endpoint_id)[ \t]*=/m.test(text);
}

export async function parseIdentity(text: string): Promise<Identity> {
  if (!isIdentity(text)) throw malformed("not an Aster identity, which has a secret_key in [node]");
  const file = new Fields(parseToml(text));
  const node = file.object("node");
  const hasSecret = node.has("secret_key");
  const stated = node.has("endpoint_id") ? node.id("endpoint_id") : undefined;
  const tables = file.has("peers") ? file.list("peers").map((peer) => new Fields(peer)) : [];
  return {
    endpointId: hasSecret ? await endpointOf(node) : stated,
    hasSecret,
    entries: tables.map((fields) => ({
      name: fields.has("name") ? fields.string("name") : undefined,
      fields,
    })),
    publishedServices: file.has("published_services")
      ? file.object("published_services").names()
      : [],
  };
}

/** A node's id comes from its secret, whatever the file states. */
async function endpointOf(node: Fields): Promise<PublicKey> {
  const { publicKey } = await keyPairFromSeed(node.base64("secret_key", KEY_BYTES));
  if (!node.has("endpoint_id") || node.id("endpoint_id") === publicKey) return publicKey;
  throw new TrustError(
    "keypair_mismatch",
    "the endpoint_id in [node] does not belong to its secret_key; restore the file from a backup",
  );
}

export function roleFor({ type }: Pick<Claims, "type">): Role {
  return type === "producer" ? "producer" : "consumer";
}

/** The role picks the signed bytes: Aster writes `type = "policy"` for a producer as well. */
export function credentialIn({ name = "", fields }: Entry): Credential {
  return about(`the peer ${quote(name)}`, () => {
    const consumerType = fields.has("type") ? fields.oneOf("type", CONSUMER_TYPES) : "policy";
    const type = fields.oneOf("role", ROLES) === "producer" ? "producer" : consumerType;
    const { expires_at: expiry } = fields.raw;
    const integers = typeof expiry === "bigint" && { expires_at: Number(expiry) };
    return decodeCredential(new Fields({ ...fields.raw, ...integers }), type);
  });
}

export function rootOf({ fields }: Entry): string {
  return String(fields.raw.root_pubkey).toLowerCase();
}

/** A server trusts the root of its first producer, even if a later one has a newer root. */
export function warnOfTwoRoots(entries: readonly Entry[], operator: Operator): void {
  const [first, ...later] = entries.filter(({ fields }) => fields.raw.role === "producer");
  const other = later.find((entry) => rootOf(entry) !== rootOf(first));
  if (!other) return;
  operator.warn(
    `a Python server goes by its first producer, ${quote(first.name ?? "")}, and so trusts the ` +
      `root ${rootOf(first)} and not that of ${quote(other.name ?? "")}, whatever ` +
      "ASTER_ROOT_PUBKEY_FILE says; remove the old producer, or set the server's `peer` option",
  );
}
