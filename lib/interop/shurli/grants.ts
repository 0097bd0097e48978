/** A grant is a macaroon under a key of an identity. Shurli has no command to import one. */
import type { KeyPair } from "../../crypto/ed25519.ts";
import { expandKey } from "../../crypto/mac.ts";
import { about, failingAs, TrustError } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { toPeerId } from "../../keys/forms/peer_id.ts";
import { quote } from "../../formats/text.ts";
import { toRfc3339 } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import { withFileLock } from "../../store/lock.ts";
import { join } from "../../store/paths.ts";
import { exists, readLarge } from "../../store/read.ts";
import { replaceFile, rewriteFile, SECRET } from "../../store/write.ts";
import { canonicalPeerId } from "./authorized_keys.ts";
import { caveatKey, checkCaveats, type Scope, scopeOf, TRANSPORTS } from "./caveats.ts";
import { decodeGrantFile, encodeGrantFile } from "./grant_file.ts";
import { keyInNetwork, openIdentity } from "./identity.ts";
import { checkSignature, type Macaroon, macaroonFields } from "./macaroon.ts";

/** Whoever holds a macaroon's root key. */
export interface Issuer {
  readonly kind: "node" | "relay" | "vault";
  readonly rootKey: Uint8Array;
}

/** A node or a relay. */
export interface Host extends Issuer {
  readonly kind: "node" | "relay";
  /** The key that it runs under: for a node in a named network, that network's. */
  readonly pair: KeyPair;
}

/** The list that each grant file holds, and the field that is unique in it. */
const FILES = {
  issued: { name: "grants.json", list: "grants", index: "peer_id", keyUse: "hmac" },
  held: { name: "grant_pouch.json", list: "entries", index: "issuer_id", keyUse: "pouch" },
} as const;

export interface Grant {
  readonly host: Host;
  readonly file: keyof typeof FILES;
  readonly entry: Fields;
}

/** Go's zero time, which a grant with no end has for its expiry. */
const NO_TIME = "0001-01-01T00:00:00Z";

/** The caveats that a host skips, since it checks a grant with nothing to compare them with. */
const SKIPPED: Readonly<Record<Host["kind"], readonly string[]>> = {
  node: ["group", "action", "network", "peers_max"],
  relay: ["group", "action", "network", "peers_max", "service", "transport"],
};

function grantKey({ kind, pair }: Omit<Host, "rootKey">, use: string): Uint8Array {
  return expandKey(pair.seed, `shurli/${kind === "relay" ? "relay/" : ""}grants/${use}/v1`);
}

/** A relay has the same key in every network. */
export async function openHost(
  path: string,
  { relay, network }: { relay: boolean; network?: string },
  operator: Operator,
): Promise<Host> {
  const kind = relay ? "relay" : "node";
  const pair = await keyInNetwork(await openIdentity(path, operator), relay ? undefined : network);
  return { kind, pair, rootKey: grantKey({ kind, pair }, "root") };
}

export function checkIssuedBy({ kind, rootKey }: Issuer, token: Macaroon): void {
  if (kind === "vault") return checkSignature(token, rootKey);
  const context = `this ${kind} did not issue it (--relay and --network choose the key)`;
  failingAs("bad_signature", context, () => checkSignature(token, rootKey));
}

export function warnOfSkipped(
  kind: Host["kind"],
  caveats: readonly string[],
  operator: Operator,
): void {
  for (const caveat of caveats.filter((item) => SKIPPED[kind].includes(caveatKey(item)))) {
    operator.warn(`a ${kind} does not enforce ${quote(caveat)} on a grant`);
  }
}

/** Refuses a grant that would allow `peer` nothing, so that it cannot replace one that does. */
function checkUsable({ caveats }: Macaroon, scope: Scope, peer: string, now: number): void {
  const skipped = ["group", "action", "network"];
  checkCaveats(caveats.filter((caveat) => !skipped.includes(caveatKey(caveat))), {
    now,
    peer,
    service: scope.services?.[0] ?? "",
    transport: TRANSPORTS.find((_, bit) => (scope.transports ?? 0) & 1 << bit) ?? TRANSPORTS[0],
    peersUsed: 0,
    delegation: false,
  });
}

/** The fields that both kinds of entry have. Shurli mints from them again when it extends a grant. */
function sharedFields(token: Macaroon, { services, expiresAt }: Scope): object {
  return {
    token: macaroonFields(token),
    services,
    expires_at: expiresAt === undefined ? NO_TIME : toRfc3339(expiresAt),
  };
}

/** For the issuer's grants.json. The caller has checked the token's signature. */
export function asIssued(token: Macaroon, issuer: Host, now: number): Grant {
  const scope = scopeOf(token.caveats);
  const { peer } = scope;
  if (peer === undefined || canonicalPeerId(peer) !== peer) {
    throw new TrustError("policy", "its peer_id is missing or no peer id; mint it with --peer");
  }
  if (scope.delegate !== undefined) {
    throw new TrustError("policy", "it was delegated; install it on its holder, with --issuer");
  }
  checkUsable(token, scope, peer, now);
  const entry = new Fields({
    peer_id: peer,
    ...sharedFields(token, scope),
    created_at: toRfc3339(now),
    permanent: scope.expiresAt === undefined || undefined,
    max_delegations: scope.maxDelegations || undefined,
    transports: scope.transports,
  });
  return { host: issuer, file: "issued", entry };
}

/** For the holder's grant_pouch.json. Only the issuer could check the signature. */
export function asHeld(token: Macaroon, holder: Host, issuer: string, now: number): Grant {
  const scope = scopeOf(token.caveats);
  const own = toPeerId(holder.pair.publicKey);
  const bearer = scope.delegate ?? scope.peer ?? own;
  if (bearer !== own) {
    const message = `it is for ${quote(bearer)}, and this node is ${own}; check --network`;
    throw new TrustError("node_mismatch", message);
  }
  checkUsable(token, scope, own, now);
  const entry = new Fields({
    issuer_id: issuer,
    ...sharedFields(token, scope),
    received_at: toRfc3339(now),
    permanent: scope.expiresAt === undefined || undefined,
  });
  return { host: holder, file: "held", entry };
}

export async function installGrant(
  directory: string,
  { host, file, entry }: Grant,
  operator: Operator,
): Promise<{ path: string; changed: boolean }> {
  const { name, list, index, keyUse } = FILES[file];
  const [path, key] = [join(directory, name), grantKey(host, keyUse)];
  const id = entry.string(index);
  const changed = await withFileLock(path, operator, () => {
    const old = readLarge(path);
    const stored = old
      ? about(path, () => decodeGrantFile(old, list, key))
      : { version: 0, entries: [] };
    const earlier = stored.entries.find(({ raw }) => raw[index] === id);
    if (earlier && signatureOf(earlier) === signatureOf(entry)) return false;
    const entries = [...stored.entries.filter((other) => other !== earlier), entry];
    const bytes = encodeGrantFile({ version: stored.version + 1, entries }, list, key);
    // A file that Shurli cannot read counts as empty, so under sudo a new one is the folder owner's.
    if (exists(path)) rewriteFile(path, bytes, SECRET);
    else replaceFile(path, bytes, { mode: SECRET, ownerOf: directory });
    if (earlier) operator.note(`This replaces the earlier grant with ${index} ${id}.`);
    return true;
  });
  return { path, changed };
}

function signatureOf(entry: Fields): string {
  return entry.object("token").string("signature");
}
