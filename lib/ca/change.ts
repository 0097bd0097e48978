/**
 * One command's work on a CA, applied whole or not at all: stage the files, append to the log (the
 * step that commits), then move the files into place.
 */
import { hasherFor, signerFor } from "../crypto/bulk.ts";
import { type PublicKey, SIGNATURE_BYTES, type Signer } from "../crypto/ed25519.ts";
import { digest } from "../crypto/sha256.ts";
import { type OpenKey, storedForm } from "../custody/private_key.ts";
import { about, TrustError } from "../errors.ts";
import { base64, concat, hex } from "../formats/bytes.ts";
import { CA_ROTATION, type CaRotation } from "../formats/ca_rotation.ts";
import { CERTIFICATE } from "../formats/certificate.ts";
import { issuerHint, signFile } from "../formats/envelope.ts";
import {
  type Checkpoint,
  type CredentialEvent,
  encodeLogLine,
  GENESIS_HASH,
  type LogEvent,
} from "../formats/log_entry.ts";
import { describeRevocation, REVOCATION, type Revocation } from "../formats/revocation.ts";
import { REVOCATION_LIST } from "../formats/revocation_list.ts";
import { plural } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { privateKeyGiven } from "../store/key_files.ts";
import { appendToLog } from "../store/log.ts";
import { followLink } from "../store/read.ts";
import { promote, stage } from "../store/staging.ts";
import { PUBLIC, SECRET } from "../store/write.ts";
import type { Terms } from "../trust/terms.ts";
import { openCaKey } from "./writing.ts";
import { type CaState, revocationOf } from "./state.ts";

interface NextList {
  /** The new list's number will be above this one. */
  after: number;
  nextUpdate: number;
  readonly revoked: Map<PublicKey, Revocation>;
}

/** Throws unless the CA may vouch for this key. */
export function checkCertifiable(ca: CaState, node: PublicKey): void {
  const revocation = revocationOf(ca, node);
  if (revocation) {
    const advice = "revocation is permanent, so give the machine a new key";
    throw new TrustError("revoked", `${describeRevocation(revocation)}; ${advice}`);
  }
  if (ca.chain.keys.some(({ publicKey }) => publicKey === node)) {
    throw new TrustError("policy", "that is the CA's own key; give the node's key");
  }
}

export class Change {
  readonly #events: [LogEvent, Signer][] = [];
  readonly #files: { path: string; bytes: Uint8Array; mode: number }[] = [];
  #rotationsFile: Uint8Array;
  #nextList?: NextList;
  #issuer: string;
  /** The CA's own seed, which a slip could pass for a node's key on stdin or in an inventory. */
  readonly #seedAsKey: string;

  /** `size`, the number of certificates or revocations to come, only picks the faster signer. */
  static async begin(
    ca: CaState,
    operator: Operator,
    size: number = 1,
  ): Promise<Change> {
    const key = await openCaKey(ca, operator);
    if (!ca.head && !ca.unlogged) {
      operator.warn("there is no log and no crl.bin, so this starts both, with no key revoked");
    }
    return new Change(ca, operator, key, await signerFor(key.pair, 2 * size));
  }

  constructor(
    private readonly ca: CaState,
    private readonly operator: Operator,
    readonly key: OpenKey,
    private signer: Signer = key.pair,
  ) {
    this.#rotationsFile = ca.rotationsFile;
    this.#issuer = ca.chain.newest.hint;
    this.#seedAsKey = hex.encode(key.pair.seed);
    if (!ca.head) {
      const rotations = base64.encode(ca.rotationsFile);
      this.#record({ event: "init", key: signer.publicKey, rotations });
      this.renewList();
    }
    if (ca.unlogged) {
      const adopted = [...ca.unlogged.revoked.values()].filter((entry) => this.revoke(entry));
      this.renewList({ after: ca.unlogged.sequence });
      operator.warn(
        `${ca.paths.list} is newer than the log, which now takes its ` +
          `${plural(adopted.length, "revocation")}; the log may lack certificates too`,
      );
    }
  }

  /** Throws if `certify` would refuse this key. */
  checkNode(node: PublicKey): void {
    checkCertifiable(this.ca, node);
    if (node === this.#seedAsKey) throw privateKeyGiven();
  }

  async certify({ node, expiresAt, metadata, profile }: Terms): Promise<Uint8Array> {
    this.checkNode(node);
    const certificate = { issuer: this.#issuer, node, expiresAt, metadata };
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
    return signFile(REVOCATION, { ...revocation, issuer: this.#issuer }, this.signer);
  }

  /** Has the commit sign a new list. Unless told otherwise, it lasts as long as the last one did. */
  renewList({ after = 0, nextUpdate }: { after?: number; nextUpdate?: number } = {}): NextList {
    const { unlogged, now } = this.ca;
    const list = this.ca.list?.decoded;
    const last = unlogged ?? list;
    const next = this.#nextList ??= {
      after: list?.sequence ?? 0,
      nextUpdate: last?.nextUpdate ? now + Math.max(1, last.nextUpdate - last.issuedAt) : 0,
      revoked: new Map(list?.revoked),
    };
    next.after = Math.max(next.after, after);
    next.nextUpdate = nextUpdate ?? next.nextUpdate;
    return next;
  }

  logCredential(event: CredentialEvent): void {
    this.#record(event);
  }

  /** Has the commit write `key` as ca.key and ca.pub. */
  async installKey(key: OpenKey): Promise<void> {
    const { paths } = this.ca;
    this.#files.push(
      { path: followLink(paths.key), bytes: await storedForm(key), mode: SECRET },
      { path: paths.publicKey, bytes: hex.decode(key.pair.publicKey), mode: PUBLIC },
    );
  }

  /** From here on, `key` signs. */
  async rotate(key: OpenKey, signer: Signer, oldValidUntil: number): Promise<CaRotation> {
    const rotation = {
      sequence: this.ca.chain.rotations.length + 1,
      oldKey: this.signer.publicKey,
      newKey: signer.publicKey,
      rotatedAt: this.ca.now,
      oldValidUntil,
    };
    checkLimit("rotations", rotation.sequence, LIMITS.chainLength);
    const bytes = await signFile(CA_ROTATION, rotation, this.signer, signer);
    this.#rotationsFile = concat([this.#rotationsFile, bytes]);
    this.#files.push({ path: this.ca.paths.rotations, bytes: this.#rotationsFile, mode: PUBLIC });
    await this.installKey(key);
    [this.signer, this.#issuer] = [signer, await issuerHint(signer.publicKey)];
    this.#record({
      event: "rotate",
      key: rotation.newKey,
      old_valid_until: oldValidUntil,
      rotation: base64.encode(bytes),
    });
    this.renewList();
    return rotation;
  }

  /** Nothing that this change signed may leave the process before this returns. */
  async commit(): Promise<Checkpoint> {
    const { paths, head } = this.ca;
    const checkpoint = {
      ...head?.checkpoint,
      key: this.signer.publicKey,
      ...(this.#nextList && await this.#signList(this.#nextList)),
      rotations_sha256: await digest(this.#rotationsFile),
    } as Checkpoint;
    if (this.#events.length === 0) return checkpoint;
    for (const { path, bytes, mode } of this.#files) stage(path, bytes, mode);
    await appendToLog(paths.log, head, this.#lines(checkpoint));
    about("the change is in the log, and the next command will finish it", () => {
      for (const { path } of this.#files) promote(path);
    });
    return checkpoint;
  }

  #record(event: LogEvent): void {
    this.#events.push([event, this.signer]);
  }

  async #signList({ after, nextUpdate, revoked }: NextList): Promise<Partial<Checkpoint>> {
    const [sequence, issuedAt] = [after + 1, this.ca.now];
    checkLimit("as the list's number", sequence, Number.MAX_SAFE_INTEGER);
    const list = { issuer: this.#issuer, sequence, issuedAt, nextUpdate, revoked };
    const bytes = await signFile(REVOCATION_LIST, list, this.signer);
    const signature = base64.encode(bytes.subarray(-SIGNATURE_BYTES));
    this.#record({
      event: "list",
      sequence,
      issued_at: issuedAt,
      next_update: nextUpdate,
      signature,
    });
    this.#files.push({ path: this.ca.paths.list, bytes, mode: PUBLIC });
    return { list_sequence: sequence, revoked: revoked.size, list_sha256: await digest(bytes) };
  }

  async *#lines(checkpoint: Checkpoint): AsyncGenerator<Uint8Array> {
    const { head, now: time } = this.ca;
    const hash = await hasherFor(this.#events.length);
    let prev = head?.hash ?? GENESIS_HASH;
    for (const [index, [event, signer]] of this.#events.entries()) {
      const isLast = index === this.#events.length - 1;
      const entry = { seq: (head?.seq ?? 0) + index + 1, time, prev, ...event };
      const line = await encodeLogLine(isLast ? { ...entry, checkpoint } : entry, signer);
      prev = await hash(line);
      this.operator.progress("Logging", index + 1, this.#events.length);
      yield line;
    }
  }
}
