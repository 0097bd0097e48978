/** A sponsor's invite: CBOR, signed, in a URL. */
import { base64urlnopad } from "@scure/base";
import { decode, encode } from "cborg";
import { SIGNATURE_BYTES, type Signer } from "../../crypto/ed25519.ts";
import { malformed, usage } from "../../errors.ts";
import { hex, sameBytes, tryDecode } from "../../formats/bytes.ts";
import type { Unverified } from "../../formats/envelope.ts";
import { checkLimit } from "../../limits.ts";

export const MLSH_ROLES = ["admin", "node"] as const;
export const INVITE_NONCE_BYTES = 16;
/** Small enough that the CBOR decoder's depth and memory need no bound of their own. */
const MAX_TOKEN_LENGTH = 4096;
const URL_PREFIX = /^(?:mlsh|https):\/\/([^\s/]+)\/adopt\//;

export interface Invite {
  readonly clusterId: string;
  readonly clusterName: string;
  readonly sponsor: string;
  readonly role: typeof MLSH_ROLES[number];
  /** It holds while `now <= expiresAt`. */
  readonly expiresAt: number;
  readonly nonce: Uint8Array;
  readonly signalFingerprint?: string;
  readonly rootFingerprint?: string;
}

export interface InviteToken extends Unverified<Invite> {
  readonly token: string;
  /** From the URL, and not covered by the signature. */
  readonly endpoint?: string;
}

export async function signInvite(invite: Invite, signer: Signer): Promise<string> {
  const { clusterId, clusterName, sponsor, role, expiresAt, nonce } = invite;
  const signal = hex.decode(invite.signalFingerprint ?? "");
  const root = hex.decode(invite.rootFingerprint ?? "");
  const payload = encode([clusterId, clusterName, sponsor, role, expiresAt, nonce, signal, root]);
  const token = base64urlnopad.encode(encode([payload, await signer.sign(payload)]));
  checkLimit("characters in the invite", token.length, MAX_TOKEN_LENGTH);
  return token;
}

export function inviteUrl(endpoint: string, token: string): string {
  if (/^[\w.:[\]-]+$/.test(endpoint)) return `mlsh://${endpoint}/adopt/${token}`;
  throw usage("the signal endpoint must be host:port");
}

/** Only the shortest encoding is read, which is the one that MLSH writes. */
function decodeArray(bytes: Uint8Array, length: number): unknown[] {
  try {
    const value: unknown = decode(bytes);
    if (Array.isArray(value) && value.length === length && sameBytes(encode(value), bytes)) {
      return value;
    }
  } catch {
    // Reported below, without the decoder's wording.
  }
  throw malformed(`not an MLSH invite: expected a CBOR array of ${length} items`);
}

function bytesOf(value: unknown, what: string, ...lengths: number[]): Uint8Array {
  if (value instanceof Uint8Array && (lengths.length === 0 || lengths.includes(value.length))) {
    return value;
  }
  throw malformed(`not an MLSH invite: its ${what} has the wrong type or length`);
}

function decodePayload(payload: Uint8Array): Invite {
  const items = decodeArray(payload, 8);
  const [clusterId, clusterName, sponsor, roleName, expiresAt, nonce, signal, root] = items;
  const role = MLSH_ROLES.find((known) => known === roleName);
  if (
    typeof clusterId !== "string" || typeof clusterName !== "string" || typeof sponsor !== "string"
  ) {
    throw malformed("not an MLSH invite: its cluster and sponsor must be text");
  }
  if (!role) throw malformed("the invite's role must be admin or node");
  if (typeof expiresAt !== "number" || !Number.isSafeInteger(expiresAt) || expiresAt < 0) {
    throw malformed("the invite's expiry is not a time");
  }
  return {
    clusterId,
    clusterName,
    sponsor,
    role,
    expiresAt,
    nonce: bytesOf(nonce, "nonce", INVITE_NONCE_BYTES),
    signalFingerprint: hex.encode(bytesOf(signal, "signal fingerprint", 0, 32)) || undefined,
    rootFingerprint: hex.encode(bytesOf(root, "root fingerprint", 0, 32)) || undefined,
  };
}

/** Takes the URL or the bare token, even if a mail program wrapped it. */
export function decodeInvite(text: string): InviteToken {
  const joined = text.replace(/\s/g, "");
  const token = joined.replace(URL_PREFIX, "");
  checkLimit("characters in the invite", token.length, MAX_TOKEN_LENGTH);
  const bytes = tryDecode(base64urlnopad, token);
  if (!bytes) throw malformed("not an MLSH invite: the token is not base64url");
  const [payload, signature] = decodeArray(bytes, 2);
  const signedBytes = bytesOf(payload, "payload");
  return {
    token,
    endpoint: URL_PREFIX.exec(joined)?.[1],
    value: decodePayload(signedBytes),
    signedBytes,
    signatures: [bytesOf(signature, "signature", SIGNATURE_BYTES)],
  };
}
