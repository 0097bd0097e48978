/** Grants: macaroons under a key of the identity. No Shurli command imports one, so this does. */
import type { KeyPair } from "../../crypto/ed25519.ts";
import { expandKey } from "../../crypto/mac.ts";
import { about, TrustError } from "../../errors.ts";
import { Fields } from "../../formats/fields.ts";
import { toPeerId } from "../../keys/forms/peer_id.ts";
import { quote } from "../../formats/text.ts";
import { formatTime } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import { withFileLock } from "../../store/lock.ts";
import { join } from "../../store/paths.ts";
import { exists, readLarge } from "../../store/read.ts";
import { replaceFile, rewriteFile, SECRET } from "../../store/write.ts";
import { canonicalPeerId } from "./authorized_keys.ts";
import { caveatKey, checkCaveats, type Scope, scopeOf, TRANSPORTS } from "./caveats.ts";
import { decodeGrantFile, encodeGrantFile, type ListName } from "./grant_file.ts";
import { type Macaroon, macaroonFields } from "./macaroon.ts";

/** A running node or relay. */
export interface Host {
  readonly kind: "node" | "relay";
  /** The key that it runs under: for a node in a named network, that network's. */
  readonly pair: KeyPair;
}

/** One entry for one of a host's grant files. */
export interface Installation {
  readonly fileName: string;
  readonly list: ListName;
  readonly fileKey: Uint8Array;
  /** A file has one entry for each value of this field. */
  readonly index: "peer_id" | "issuer_id";
  readonly entry: Fields;
}

/** Go's zero time, which a grant with no end has for its expiry. */
const NO_TIME = "0001-01-01T00:00:00Z";

/** The caveats that a host skips, since it checks a grant with nothing to compare them with. */
const SKIPPED: Readonly<Record<Host["kind"], readonly string[]>> = {
  node: ["group", "action", "network", "peers_max"],
  relay: ["group", "action", "network", "peers_max", "service", "transport"],
};

export function grantKey({ kind, pair }: Host, use: "root" | "hmac" | "pouch"): Uint8Array {
  return expandKey(pair.seed, `shurli/${kind === "relay" ? "relay/" : ""}grants/${use}/v1`);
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
function terms(token: Macaroon, { services, expiresAt }: Scope): object {
  return {
    token: macaroonFields(token),
    services,
    expires_at: expiresAt === undefined ? NO_TIME : formatTime(expiresAt),
  };
}

/** For the issuer's grants.json. The caller has checked the token's signature. */
export function asIssued(token: Macaroon, issuer: Host, now: number): Installation {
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
    ...terms(token, scope),
    created_at: formatTime(now),
    permanent: scope.expiresAt === undefined || undefined,
    max_delegations: scope.maxDelegations || undefined,
    transports: scope.transports,
  });
  const fileKey = grantKey(issuer, "hmac");
  return { fileName: "grants.json", list: "grants", fileKey, index: "peer_id", entry };
}

/** For the holder's grant_pouch.json. Only the issuer could check the signature. */
export function asHeld(token: Macaroon, holder: Host, issuer: string, now: number): Installation {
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
    ...terms(token, scope),
    received_at: formatTime(now),
    permanent: scope.expiresAt === undefined || undefined,
  });
  const fileKey = grantKey(holder, "pouch");
  return { fileName: "grant_pouch.json", list: "entries", fileKey, index: "issuer_id", entry };
}

export async function installGrant(
  directory: string,
  { fileName, list, fileKey, index, entry }: Installation,
  operator: Operator,
): Promise<{ path: string; changed: boolean }> {
  const path = join(directory, fileName);
  const id = entry.string(index);
  const changed = await withFileLock(path, operator, () => {
    const old = readLarge(path);
    const file = old
      ? about(path, () => decodeGrantFile(old, list, fileKey))
      : { version: 0, entries: [] };
    const earlier = file.entries.find(({ raw }) => raw[index] === id);
    if (earlier && signatureOf(earlier) === signatureOf(entry)) return false;
    const entries = [...file.entries.filter((other) => other !== earlier), entry];
    const bytes = encodeGrantFile({ version: file.version + 1, entries }, list, fileKey);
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
