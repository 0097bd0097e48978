import type { PublicKey } from "../crypto/ed25519.ts";
import { ISSUER_BYTES, type Layout } from "./envelope.ts";
import type { Reader, Writer } from "./postcard.ts";
import { formatTime } from "./time.ts";

/** A reason's code is its index. */
export const REVOCATION_REASONS = [
  "unspecified",
  "compromised",
  "superseded",
  "decommissioned",
] as const;

export interface Revocation {
  readonly node: PublicKey;
  readonly revokedAt: number;
  /** Any code revokes, known or not. */
  readonly reason: number;
}

export function reasonName(code: number): string {
  return REVOCATION_REASONS[code] ?? `unknown (${code})`;
}

export function describeRevocation({ node, revokedAt, reason }: Revocation): string {
  return `node ${node} was revoked at ${formatTime(revokedAt)} (${reasonName(reason)})`;
}

export function writeRevocation(writer: Writer, { node, revokedAt, reason }: Revocation): void {
  writer.key(node).u64(revokedAt).u8(reason);
}

export function readRevocation(reader: Reader): Revocation {
  return { node: reader.key(), revokedAt: reader.u64(), reason: reader.u8() };
}

/** One revocation, signed on its own so that it can be gossiped. */
export const REVOCATION: Layout<Revocation & { readonly issuer: string }> = {
  kind: "r",
  signatures: 1,
  write: (writer, value) => writeRevocation(writer.hex(value.issuer, ISSUER_BYTES), value),
  read: (reader) => ({ issuer: reader.hex(ISSUER_BYTES), ...readRevocation(reader) }),
};
