/** Everything that the log records, built up entry by entry. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { fingerprint } from "../../crypto/sha256.ts";
import { base64, concat } from "../../formats/bytes.ts";
import { ISSUER_BYTES, signedBytes } from "../../formats/envelope.ts";
import { type Metadata, sortedEntries } from "../../formats/metadata.ts";
import type { Revocation } from "../../formats/revocation.ts";
import { REVOCATION_LIST } from "../../formats/revocation_list.ts";
import type { LogEvent, RecoverEvent, SignEvent } from "../../log/entry.ts";
import { type LogHead, replayLog } from "../../log/read.ts";
import { TlsHistory } from "../tls/history.ts";

export interface LoggedCertificate {
  readonly node: PublicKey;
  readonly expiresAt: number;
  readonly metadata: SignEvent["metadata"];
  readonly profile?: string;
  /** The hint of the key that signed it. */
  readonly issuer: string;
  /** The whole file. Kept as text, which takes less memory; `fileOf` decodes it. */
  readonly base64: string;
  /** In base64. Absent for one that was signed before TLS was on. */
  readonly stamp?: string;
  /** Its entry in the log. */
  readonly seq: number;
  /** When its lifetime began. A reissue, which keeps the expiry, keeps this too. */
  readonly since: number;
  /** It came from a bundle, so `since` is only the latest that its lifetime can have begun. */
  readonly isRecovered: boolean;
  /** The key's earlier certificates that say something else, or last longer. */
  readonly older: readonly LoggedCertificate[];
}

const NONE: readonly LoggedCertificate[] = [];

export function fileOf(certificate: LoggedCertificate): Uint8Array {
  return base64.decode(certificate.base64);
}

/** As `fileOf` for each, in one buffer: a fleet's worth of small ones is slow to collect. */
export function filesOf(certificates: readonly LoggedCertificate[]): Uint8Array[] {
  const buffer = new Uint8Array(certificates.reduce((sum, { base64 }) => sum + base64.length, 0));
  let end = 0;
  return certificates.map(({ base64 }) => {
    const start = end;
    end += buffer.subarray(start).setFromBase64(base64).written;
    return buffer.subarray(start, end);
  });
}

export function metadataOf(certificate: Pick<LoggedCertificate, "metadata"> | undefined): Metadata {
  return new Map(sortedEntries(new Map(Object.entries(certificate?.metadata ?? {}))));
}

export function hasMetadata({ metadata: own }: LoggedCertificate, metadata: Metadata): boolean {
  const keys = Object.keys(own);
  return keys.length === metadata.size && keys.every((key) => metadata.get(key) === own[key]);
}

export class History {
  /** The newest certificate of each node. */
  readonly certificates = new Map<PublicKey, LoggedCertificate>();
  /** The hash of each command's last entry, by its number. */
  readonly commits = new Map<number, string>();
  /** When the log first knew the present signing key. */
  keySince?: number;
  readonly tls = new TlsHistory();
  /** Entries before this one are by a key that had ended unknown to the log. */
  inDoubtUntil = 0;
  readonly #hints = new Map<PublicKey, string>();
  #issuer = "";
  readonly #rotations: Uint8Array[] = [];
  readonly #revoked = new Map<PublicKey, Revocation>();
  #list?: Extract<LogEvent, { event: "list" }>;

  add(event: LogEvent, seq: number, time: number): void {
    switch (event.event) {
      case "init":
      case "rotate": {
        const issuer = this.#hintOf(event.key);
        if ("in_doubt" in event && event.in_doubt) this.inDoubtUntil = seq;
        if (issuer !== this.#issuer) [this.#issuer, this.keySince] = [issuer, time];
        this.#rotations.push(base64.decode("rotation" in event ? event.rotation : event.rotations));
        break;
      }
      case "sign":
        this.#addCertificate(event, this.#issuer, seq, time);
        break;
      case "recover":
        this.#addCertificate(event, this.#hintOf(event.issuer), seq, event.seen_at);
        break;
      case "revoke": {
        const { node, revoked_at: revokedAt, reason } = event;
        this.#revoked.set(node, { node, revokedAt, reason });
        break;
      }
      case "list":
        this.#list = event;
        break;
      case "tls":
      case "tls_serials":
      case "tls_crl":
        this.tls.add(event);
    }
  }

  #hintOf(key: PublicKey): string {
    return this.#hints.getOrInsertComputed(key, () => fingerprint(key).slice(0, 2 * ISSUER_BYTES));
  }

  #addCertificate(
    event: SignEvent | RecoverEvent,
    issuer: string,
    seq: number,
    time: number,
  ): void {
    const { node, expires_at: expiresAt, metadata, profile, certificate: base64, stamp } = event;
    const last = this.certificates.get(node);
    const since = last?.expiresAt === expiresAt ? last.since : time;
    const older = !last
      ? NONE
      : [...last.older, { ...last, older: NONE }].filter((old) =>
        old.expiresAt > expiresAt || !hasMetadata(old, new Map(Object.entries(metadata)))
      );
    const isRecovered = event.event === "recover" || since !== time && last!.isRecovered;
    this.certificates.set(node, {
      node,
      expiresAt,
      metadata,
      profile,
      issuer,
      base64,
      stamp,
      seq,
      since,
      isRecovered,
      older,
    });
    if (stamp) this.tls.addStamp(stamp, { subject: node, issuer, expiresAt });
  }

  chainFile(): Uint8Array {
    return concat(this.#rotations);
  }

  /** Needs no private key, since the log has the signature. */
  listFile(): Uint8Array {
    if (!this.#list) return new Uint8Array();
    const { sequence, issued_at: issuedAt, next_update: nextUpdate, signature } = this.#list;
    const list = { issuer: this.#issuer, sequence, issuedAt, nextUpdate, revoked: this.#revoked };
    return concat([signedBytes(REVOCATION_LIST, list), base64.decode(signature)]);
  }
}

export async function replayHistory(path: string, line: LogHead): Promise<History> {
  const history = new History();
  await replayLog(path, line, (entry, hash) => {
    history.add(entry, entry.seq, entry.time);
    if (entry.checkpoint) history.commits.set(entry.seq, hash);
  });
  return history;
}
