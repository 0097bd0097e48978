/**
 * One command's work on a CA, applied whole or not at all: stage the files, append to the log (the
 * step that commits), then move the files into place.
 */
import { hasherFor } from "../../crypto/bulk.ts";
import { type PublicKey, SIGNATURE_BYTES, type Signer } from "../../crypto/ed25519.ts";
import { digest } from "../../crypto/sha256.ts";
import { type OpenKey, storedForm } from "../../keys/custody/private_key.ts";
import { about } from "../../errors.ts";
import { base64, concat, hex } from "../../formats/bytes.ts";
import { CERTIFICATE } from "../../formats/certificate.ts";
import { signFile } from "../../formats/envelope.ts";
import {
  type Checkpoint,
  type CredentialEvent,
  encodeLogLine,
  GENESIS_HASH,
  type LogEvent,
} from "../../log/entry.ts";
import { REVOCATION, type Revocation } from "../../formats/revocation.ts";
import { nextUpdateAfter, REVOCATION_LIST } from "../../formats/revocation_list.ts";
import { checkLimit } from "../../limits.ts";
import type { Operator } from "../../operator.ts";
import { privateKeyGiven } from "../../keys/files/read.ts";
import { appendToLog } from "../../log/write.ts";
import { promote, stage } from "../../store/staging.ts";
import { PUBLIC, SECRET } from "../../store/write.ts";
import { type Chain, chainIn } from "../../trust/chain.ts";
import type { Terms } from "../../trust/terms.ts";
import { type CaState, checkCertifiable } from "./state.ts";

interface NextList {
  /** The new list's number will be above this one. */
  after: number;
  nextUpdate: number;
  readonly revoked: Map<PublicKey, Revocation>;
}

export class Change {
  readonly #events: [LogEvent, Signer][] = [];
  readonly #files = new Map<string, { bytes: Uint8Array; mode: number }>();
  #chain: Chain;
  #nextList?: NextList;

  /** `seedAsKey` is the CA's own seed in hex, which a slip could pass for a node's key. */
  constructor(
    private readonly ca: CaState,
    private readonly operator: Operator,
    private signer: Signer,
    private readonly seedAsKey?: string,
  ) {
    this.#chain = ca.chain;
  }

  /** As it will be after the commit. */
  get chain(): Chain {
    return this.#chain;
  }

  /** The first entry, for a log that has none. */
  startLog(): void {
    const rotations = base64.encode(this.#chain.file);
    this.#record({ event: "init", key: this.signer.publicKey, rotations });
    this.renewList();
  }

  /** Throws if `certify` would refuse this key. */
  checkNode(node: PublicKey): void {
    checkCertifiable(this.ca, node);
    if (node === this.seedAsKey) throw privateKeyGiven();
  }

  async certify({ node, expiresAt, metadata, profile }: Terms): Promise<Uint8Array> {
    this.checkNode(node);
    const certificate = { issuer: this.#chain.newest.hint, node, expiresAt, metadata };
    const bytes = await signFile(CERTIFICATE, certificate, this.signer);
    this.#record({
      event: "sign",
      node,
      expires_at: expiresAt,
      metadata: Object.fromEntries(metadata),
      profile,
      certificate: base64.encode(bytes),
    });
    return bytes;
  }

  /** False if the key is revoked already: the first revocation stands. */
  revoke({ node, revokedAt, reason }: Revocation): boolean {
    if ((this.#nextList ?? this.ca.list?.decoded)?.revoked.has(node)) return false;
    this.renewList().revoked.set(node, { node, revokedAt, reason });
    this.#record({ event: "revoke", node, revoked_at: revokedAt, reason });
    return true;
  }

  signRevocation(revocation: Revocation): Promise<Uint8Array> {
    return signFile(REVOCATION, { ...revocation, issuer: this.#chain.newest.hint }, this.signer);
  }

  /** Has the commit sign a new list. Unless told otherwise, it lasts as long as the last one did. */
  renewList({ after = 0, nextUpdate }: { after?: number; nextUpdate?: number } = {}): NextList {
    const list = this.ca.list?.decoded;
    const next = this.#nextList ??= {
      after: list?.sequence ?? 0,
      nextUpdate: nextUpdateAfter(list, this.ca.now),
      revoked: new Map(list?.revoked),
    };
    next.after = Math.max(next.after, after);
    next.nextUpdate = nextUpdate ?? next.nextUpdate;
    return next;
  }

  /** For a list that nodes take whatever its number: undoes one that a thief drove to the top. */
  freeListNumber(): void {
    const next = this.renewList();
    if (next.after > Number.MAX_SAFE_INTEGER / 2) next.after = 0;
  }

  logCredential(event: CredentialEvent): void {
    this.#record(event);
  }

  /** Has the commit write `key` as ca.key and ca.pub. */
  async installKey(key: OpenKey): Promise<void> {
    const { paths } = this.ca;
    this.#files.set(paths.key, { bytes: await storedForm(key), mode: SECRET });
    this.#files.set(paths.publicKey, { bytes: hex.decode(key.pair.publicKey), mode: PUBLIC });
  }

  /** Adds records to the chain, as a node would check them. From here on, `signer` signs. */
  async extendChain(records: Uint8Array, signer: Signer = this.signer): Promise<void> {
    this.#chain = await chainIn(concat([this.#chain.file, records]));
    if (this.#chain.newest.publicKey !== signer.publicKey) throw new Error("not the newest key");
    this.signer = signer;
    this.#files.set(this.ca.paths.rotations, { bytes: this.#chain.file, mode: PUBLIC });
    if (!this.ca.line && this.#events.length === 0) return this.startLog();
    this.#record({
      event: "rotate",
      key: signer.publicKey,
      old_valid_until: this.#chain.steps.at(-1)!.oldValidUntil,
      rotation: base64.encode(records),
    });
    this.renewList();
  }

  /** Nothing that this change signed may leave the process before this returns. */
  async commit(): Promise<Checkpoint> {
    const { paths, line } = this.ca;
    const checkpoint = {
      ...line?.checkpoint,
      key: this.signer.publicKey,
      ...(this.#nextList && await this.#signList(this.#nextList)),
      rotations_sha256: await digest(this.#chain.file),
    } as Checkpoint;
    if (this.#events.length === 0) return checkpoint;
    for (const [path, { bytes, mode }] of this.#files) stage(path, bytes, mode);
    await appendToLog(paths.log, line, this.#lines(checkpoint));
    about("the change is in the log, and the next command will finish it", () => {
      for (const path of this.#files.keys()) promote(path);
    });
    return checkpoint;
  }

  #record(event: LogEvent): void {
    this.#events.push([event, this.signer]);
  }

  async #signList({ after, nextUpdate, revoked }: NextList): Promise<Partial<Checkpoint>> {
    const [sequence, issuedAt] = [after + 1, this.ca.now];
    checkLimit("as the list's number", sequence, Number.MAX_SAFE_INTEGER);
    const list = { issuer: this.#chain.newest.hint, sequence, issuedAt, nextUpdate, revoked };
    const bytes = await signFile(REVOCATION_LIST, list, this.signer);
    const signature = base64.encode(bytes.subarray(-SIGNATURE_BYTES));
    this.#record({
      event: "list",
      sequence,
      issued_at: issuedAt,
      next_update: nextUpdate,
      signature,
    });
    this.#files.set(this.ca.paths.list, { bytes, mode: PUBLIC });
    return { list_sequence: sequence, revoked: revoked.size, list_sha256: await digest(bytes) };
  }

  async *#lines(checkpoint: Checkpoint): AsyncGenerator<Uint8Array> {
    const { line: last, now: time } = this.ca;
    const hash = await hasherFor(this.#events.length);
    let prev = last?.hash ?? GENESIS_HASH;
    for (const [index, [event, signer]] of this.#events.entries()) {
      const isLast = index === this.#events.length - 1;
      const entry = { seq: (last?.seq ?? 0) + index + 1, time, prev, ...event };
      const line = await encodeLogLine(isLast ? { ...entry, checkpoint } : entry, signer);
      if (!isLast) prev = hash(line);
      this.operator.progress("Logging", index + 1, this.#events.length);
      yield line;
    }
  }
}
