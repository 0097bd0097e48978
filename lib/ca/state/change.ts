/**
 * The one commit. A change is applied whole or not at all: stage the files, append to the log (the
 * step that commits), then move the files into place.
 */
import { SIGNATURE_BYTES, type Signer } from "../../crypto/ed25519.ts";
import { digest } from "../../crypto/sha256.ts";
import { certificatesDigest } from "../../formats/bundle.ts";
import { base64, hex } from "../../formats/bytes.ts";
import { CERTIFICATE } from "../../formats/certificate.ts";
import { signFile } from "../../formats/envelope.ts";
import { ListFile } from "../../formats/list_file.ts";
import type { Revocation } from "../../formats/revocation.ts";
import { REVOCATION_LIST, type RevocationList } from "../../formats/revocation_list.ts";
import { type OpenKey, storedForm } from "../../keys/custody/private_key.ts";
import { keypairMismatch } from "../../keys/files/read.ts";
import { LIMITS } from "../../limits.ts";
import type {
  Checkpoint,
  CredentialEvent,
  LogEvent,
  RecoverEvent,
  SignEvent,
} from "../../log/entry.ts";
import { appendToLog } from "../../log/write.ts";
import type { Operator } from "../../operator.ts";
import { copyToBackups } from "../../store/backups.ts";
import { exists, followLink } from "../../store/read.ts";
import { commitFiles, type StagedFile } from "../../store/staging.ts";
import { PUBLIC, SECRET } from "../../store/write.ts";
import type { Chain } from "../../trust/chain.ts";
import { lostRevocations } from "../../trust/state.ts";
import type { Template } from "../issue/template.ts";
import type { TlsPlan } from "../tls/plan.ts";
import { type Ca, withFleet } from "./fleet.ts";
import type { History } from "./history.ts";

/** Everything that one command adds to the log. */
export interface Change {
  readonly certify: readonly Template[];
  readonly revoke: readonly Revocation[];
  /** Certificates that another copy of the CA signed. */
  readonly recover: readonly RecoverEvent[];
  /** The log's key has ended, and the log does not say so. A thief of that key may have written it. */
  readonly isLogInDoubt?: boolean;
  /** The list to sign. There is one whenever the revocations or the chain change. */
  readonly list?: Pick<RevocationList, "sequence" | "nextUpdate">;
  /** Only for a CA with TLS. */
  readonly tls?: TlsPlan;
}

/** The opened signing key, and the chain, whose new record other keys may have signed. */
export interface Signing {
  readonly signer: Signer;
  /** The chain from now on, which ends at `signer`. */
  readonly chain: Chain;
  /** To be stored as ca.key and ca.pub. */
  readonly newKey?: OpenKey;
  readonly credential?: CredentialEvent;
}

export interface CommitResult {
  readonly ca: Ca;
  /** The folder in backups/ that has the key which was replaced. */
  readonly backup?: string;
}

/** Nothing that a change signed may leave the process before this returns. */
export async function commit(
  before: Ca,
  change: Change,
  signing: Signing,
  operator: Operator,
): Promise<CommitResult> {
  const { paths, now, fleet: { history } } = before;
  const { signer, chain, newKey, credential } = signing;
  if (signer.publicKey !== chain.newest.publicKey) {
    throw keypairMismatch(paths.key, paths.publicKey);
  }
  const list = change.list ? await signList(before, change, signing) : before.list!;
  const tls = change.tls && await import("../tls/sign.ts");
  const templates = [...change.certify, ...change.tls?.reissue ?? []];
  const stampOf = tls && ((template: Template) => tls.stampOf(template, signer, now));
  const events = [
    ...chainEvents(before, chain, change),
    ...change.recover,
    ...await signCertificates(templates, signing, stampOf, operator),
    ...change.revoke.map(revokeEvent),
    ...credential ? [credential] : [],
    ...change.list ? [listEvent(list)] : [],
  ];
  if (events.length === 0) return { ca: before };
  let seq = before.line?.seq ?? 0;
  for (const event of events) history.add(event, ++seq, now);
  for (
    const event
      of await tls?.tlsEvents(before, change.tls!, signing, change.list && list.decoded) ?? []
  ) {
    history.add(event, ++seq, now);
    events.push(event);
  }
  const checkpoint = {
    ...before.line?.checkpoint,
    key: signer.publicKey,
    ...change.list && await listCheckpoint(list),
    rotations_sha256: await digest(chain.file),
  } as Checkpoint;
  const readHistory = (): Promise<History> => Promise.resolve(history);
  const after = await withFleet({ ...before, chain, list, readHistory, found: { outOfDate: [] } });
  // Beside the checkpoint, since earlier releases copy a checkpoint's unknown fields forward.
  const closing = {
    checkpoint,
    certificates_sha256: await certificatesDigest(after.fleet.filesAt(now)),
    ...await tls?.closingHashes(after),
  };

  const files = new Map<string, StagedFile>();
  if (newKey) files.set(paths.key, { bytes: await storedForm(newKey), mode: SECRET });
  if (signer.publicKey !== before.chain.newest.publicKey || !before.line) {
    files.set(paths.publicKey, { bytes: hex.decode(signer.publicKey), mode: PUBLIC });
  }
  if (chain.file.length > before.chain.file.length) {
    files.set(paths.rotations, { bytes: chain.file, mode: PUBLIC });
  }
  if (change.list) files.set(paths.list, { bytes: list.bytes, mode: PUBLIC });
  const backup = newKey && exists(paths.key)
    ? copyToBackups([followLink(paths.key), paths.publicKey])
    : undefined;

  const replaced = { chain, list: before.found.newerList };
  if (lostRevocations(replaced, after).length > 0) {
    copyToBackups([paths.list], LIMITS.largeFileBytes);
  }

  let line = before.line;
  await commitFiles(files, async () => {
    line = await appendToLog(paths.log, line, { events, closing, time: now }, signer, operator);
  }, "the change is in the log, and the next command will finish it");
  return { ca: { ...after, line }, backup };
}

function chainEvents(before: Ca, { file, newest, steps }: Chain, change: Change): LogEvent[] {
  const key = newest.publicKey;
  if (!before.line) return [{ event: "init", key, rotations: base64.encode(file) }];
  const rotation = base64.encode(file.subarray(before.chain.file.length));
  if (rotation === "") return [];
  const [end, doubt] = [steps.at(-1)!.oldValidUntil, change.isLogInDoubt || undefined];
  return [{ event: "rotate", key, old_valid_until: end, rotation, in_doubt: doubt }];
}

async function signCertificates(
  templates: readonly Template[],
  { signer, chain }: Signing,
  stampOf: ((template: Template) => Promise<string>) | undefined,
  operator: Operator,
): Promise<SignEvent[]> {
  const events: SignEvent[] = [];
  for (const template of templates) {
    const { node, expiresAt, metadata, profile } = template;
    const certificate = { issuer: chain.newest.hint, node, expiresAt, metadata };
    events.push({
      event: "sign",
      node,
      expires_at: expiresAt,
      metadata: Object.fromEntries(metadata),
      profile,
      certificate: base64.encode(await signFile(CERTIFICATE, certificate, signer)),
      stamp: stampOf && await stampOf(template),
    });
    operator.progress("Signing", events.length, templates.length);
  }
  return events;
}

function revokeEvent({ node, revokedAt, reason }: Revocation): LogEvent {
  return { event: "revoke", node, revoked_at: revokedAt, reason };
}

async function signList(ca: Ca, change: Change, { signer, chain }: Signing): Promise<ListFile> {
  const revoked = new Map(ca.list?.decoded.revoked);
  for (const revocation of change.revoke) revoked.set(revocation.node, revocation);
  const list = { ...change.list!, issuer: chain.newest.hint, issuedAt: ca.now, revoked };
  return new ListFile(await signFile(REVOCATION_LIST, list, signer), list);
}

function listEvent({ bytes, decoded: { sequence, issuedAt, nextUpdate } }: ListFile): LogEvent {
  const signature = base64.encode(bytes.subarray(-SIGNATURE_BYTES));
  return { event: "list", sequence, issued_at: issuedAt, next_update: nextUpdate, signature };
}

async function listCheckpoint({ bytes, decoded }: ListFile): Promise<Partial<Checkpoint>> {
  const { sequence, revoked } = decoded;
  return { list_sequence: sequence, revoked: revoked.size, list_sha256: await digest(bytes) };
}
