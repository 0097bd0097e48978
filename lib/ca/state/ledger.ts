/** Everything that the log records, found by replaying all of it. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { base64, concat } from "../../formats/bytes.ts";
import { issuerHint, signedBytes } from "../../formats/envelope.ts";
import type { LogEntry, SignEvent } from "../../log/entry.ts";
import type { Revocation } from "../../formats/revocation.ts";
import { REVOCATION_LIST } from "../../formats/revocation_list.ts";
import { type LogHead, replayLog } from "../../log/read.ts";

export interface Issued extends Omit<SignEvent, "event" | "certificate"> {
  /** Only in a ledger that keeps files. Read it by `fileOf`. */
  readonly certificate?: string;
  /** When its lifetime began. A reissue, which keeps the expiry, keeps this too. */
  readonly since: number;
  readonly issuer: PublicKey;
  /** The key's earlier certificates that say something else, or last longer. */
  readonly older: readonly Issued[];
}

const NONE: readonly Issued[] = [];

function isSameRecord(a: Issued["metadata"], b: Issued["metadata"]): boolean {
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => a[key] === b[key]);
}

export function fileOf({ certificate }: Issued): Uint8Array {
  if (certificate === undefined) throw new Error("this ledger keeps no files");
  return base64.decode(certificate);
}

export class Ledger {
  /** The newest certificate of each node. */
  readonly certificates = new Map<PublicKey, Issued>();
  /** When the log first knew the present signing key. */
  keySince?: number;
  #key: PublicKey = "";
  #rotations: Uint8Array[] = [];
  #revoked = new Map<PublicKey, Revocation>();
  #list?: Extract<LogEntry, { event: "list" }>;

  /** The certificates themselves are most of a ledger's size, and few commands need them. */
  constructor(readonly keepsFiles: boolean = false) {}

  static async replay(path: string, line: LogHead, keepsFiles?: boolean): Promise<Ledger> {
    const ledger = new Ledger(keepsFiles);
    await replayLog(path, line, (entry) => ledger.apply(entry));
    return ledger;
  }

  apply(entry: LogEntry): void {
    switch (entry.event) {
      case "init":
      case "rotate":
        if (entry.key !== this.#key) [this.#key, this.keySince] = [entry.key, entry.time];
        this.#rotations.push(base64.decode("rotation" in entry ? entry.rotation : entry.rotations));
        break;
      case "sign":
        this.addCertificate(entry, this.#key);
        break;
      case "revoke": {
        const { node, revoked_at: revokedAt, reason } = entry;
        this.#revoked.set(node, { node, revokedAt, reason });
        break;
      }
      case "list":
        this.#list = entry;
    }
  }

  addCertificate(entry: SignEvent & { readonly time: number }, issuer: PublicKey): void {
    const { node, expires_at, metadata, profile, time } = entry;
    const certificate = this.keepsFiles ? entry.certificate : undefined;
    const issued = {
      node,
      expires_at,
      metadata,
      profile,
      certificate,
      since: time,
      issuer,
      older: NONE,
    };
    const last = this.certificates.getOrInsert(node, issued);
    if (last === issued) return;
    const since = last.expires_at === expires_at ? last.since : time;
    const older = [...last.older, { ...last, older: NONE }].filter((old) =>
      old.expires_at > expires_at || !isSameRecord(old.metadata, metadata)
    );
    this.certificates.set(node, { ...issued, since, older });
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
