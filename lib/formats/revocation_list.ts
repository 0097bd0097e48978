import type { PublicKey } from "../crypto/ed25519.ts";
import { malformed } from "../errors.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { ISSUER_BYTES, type Layout } from "./envelope.ts";
import type { Reader } from "./postcard.ts";
import { readRevocation, type Revocation, writeRevocation } from "./revocation.ts";

export interface RevocationList {
  readonly issuer: string;
  readonly sequence: number;
  readonly issuedAt: number;
  /** The list is stale from this time on; 0 means never. */
  readonly nextUpdate: number;
  readonly revoked: ReadonlyMap<PublicKey, Revocation>;
}

export const REVOCATION_LIST: Layout<RevocationList> = {
  kind: "l",
  signatures: 1,
  write(writer, { issuer, sequence, issuedAt, nextUpdate, revoked }) {
    checkLimit("revocations", revoked.size, LIMITS.listEntries);
    writer.hex(issuer, ISSUER_BYTES).u64(sequence).u64(issuedAt).u64(nextUpdate).u64(revoked.size);
    for (const node of [...revoked.keys()].sort()) writeRevocation(writer, revoked.get(node)!);
  },
  read: (reader) => ({
    issuer: reader.hex(ISSUER_BYTES),
    sequence: reader.u64(),
    issuedAt: reader.u64(),
    nextUpdate: reader.u64(),
    revoked: readEntries(reader),
  }),
};

function readEntries(reader: Reader): Map<PublicKey, Revocation> {
  const revoked = new Map<PublicKey, Revocation>();
  let previous = "";
  for (let left = reader.count("revocations", LIMITS.listEntries); left > 0; left--) {
    const entry = readRevocation(reader);
    if (entry.node <= previous) throw malformed("entries are repeated or out of order");
    revoked.set(entry.node, entry);
    previous = entry.node;
  }
  return revoked;
}

/** The `nextUpdate` of a list that is signed at `now` and lasts as long as `last` did. */
export function nextUpdateAfter(last: RevocationList | undefined, now: number): number {
  return last?.nextUpdate ? now + Math.max(1, last.nextUpdate - last.issuedAt) : 0;
}
