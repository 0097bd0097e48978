/** Everything that the log records, found by replaying all of it. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { base64, concat } from "../formats/bytes.ts";
import { issuerHint, signedBytes } from "../formats/envelope.ts";
import type { LogEntry, SignEvent } from "../formats/log_entry.ts";
import type { Revocation } from "../formats/revocation.ts";
import { REVOCATION_LIST } from "../formats/revocation_list.ts";

export interface Issued extends SignEvent {
  readonly time: number;
  readonly issuer: PublicKey;
}

export class Ledger {
  /** The newest certificate of each node. */
  readonly certificates = new Map<PublicKey, Issued>();
  #key: PublicKey = "";
  #rotations: Uint8Array[] = [];
  #revoked = new Map<PublicKey, Revocation>();
  #list?: Extract<LogEntry, { event: "list" }>;

  apply(entry: LogEntry): void {
    switch (entry.event) {
      case "init":
      case "rotate":
        this.#key = entry.key;
        this.#rotations.push(base64.decode("rotation" in entry ? entry.rotation : entry.rotations));
        break;
      case "sign": {
        const { event, node, expires_at, metadata, profile, certificate, time } = entry;
        const issued = { event, node, expires_at, metadata, profile, certificate, time };
        this.certificates.set(node, { ...issued, issuer: this.#key });
        break;
      }
      case "revoke": {
        const { node, revoked_at: revokedAt, reason } = entry;
        this.#revoked.set(node, { node, revokedAt, reason });
        break;
      }
      case "list":
        this.#list = entry;
    }
  }

  rotationsFile(): Uint8Array {
    return concat(this.#rotations);
  }

  /** Needs no private key, since the log has the signature. */
  async listFile(): Promise<Uint8Array> {
    if (!this.#list) return new Uint8Array();
    const { sequence, issued_at: issuedAt, next_update: nextUpdate, signature } = this.#list;
    const issuer = await issuerHint(this.#key);
    const list = { issuer, sequence, issuedAt, nextUpdate, revoked: this.#revoked };
    return concat([signedBytes(REVOCATION_LIST, list), base64.decode(signature)]);
  }
}
