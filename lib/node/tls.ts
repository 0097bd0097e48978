/** A node's tls/ folder: the four PEM files that `node install` writes from a bundle. */
import type { KeyPair, PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, TrustError } from "../errors.ts";
import { type BundleEntry, entryOf } from "../formats/bundle.ts";
import { sameBytes, utf8 } from "../formats/bytes.ts";
import { CERTIFICATE } from "../formats/certificate.ts";
import { decodeFile } from "../formats/envelope.ts";
import type { TlsParts } from "../formats/stamps.ts";
import { tryDecodeText } from "../formats/text.ts";
import { formatTime } from "../formats/time.ts";
import { asKeyPair, publicHalf, readKeyMaterial } from "../keys/files/read.ts";
import { encodePrivateKey } from "../keys/forms/write.ts";
import type { Operator } from "../operator.ts";
import type { FileSet, SetMember } from "../store/file_set.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import { findIssuer } from "../trust/chain.ts";
import { checkListIsFresh } from "../trust/list.ts";
import { x509Of } from "../x509/node_certificate.ts";
import { readCertificate } from "../x509/read.ts";
import { blocksOf, readTrustFiles } from "../x509/trust_files.ts";
import { nodePaths } from "./key_pair.ts";
import { type TlsFile, tlsFolder } from "./tls_folder.ts";
import { countLostSerials, reportLostSerials } from "./tls_serials.ts";

const INSTALL_AGAIN = "run `trustctl node install` again";
const APPLY_AGAIN = "run `trustctl ca apply` on the CA, and install its bundle";

export interface TlsState {
  readonly directory: string;
  /** The latest start of a certificate or CRL. Before it, handshakes fail. */
  readonly startsAt: number;
  /** When TLS stops admitting this node. Absent if the bundle has no certificate for it. */
  readonly validUntil?: number;
  /** The keys in their grace, and when TLS stops admitting what each signed. */
  readonly oldKeys: readonly { readonly key: PublicKey; readonly endsAt: number }[];
}

interface OwnX509 {
  readonly pem: Uint8Array;
  readonly issuer: PublicKey;
  readonly notBefore: number;
  readonly expiresAt: number;
}

/** Throws unless the key that signed the node's certificate also signed it as X.509. */
export async function ownX509(
  { chain }: OpenBundle,
  entry?: BundleEntry,
): Promise<OwnX509 | undefined> {
  if (!entry?.stamp) return undefined;
  const record = decodeFile(CERTIFICATE, entry.certificate);
  const issuer = await findIssuer(chain, record);
  const { pem, notBefore } = await x509Of(record.value, issuer, entry.stamp);
  return { pem: utf8(pem), issuer: issuer.publicKey, notBefore, expiresAt: record.value.expiresAt };
}

function stateOf(directory: string, { caPem, crlPem }: TlsParts, own?: OwnX509): TlsState {
  const { startsAt, issuers } = readTrustFiles(caPem, crlPem);
  const [newest, ...older] = issuers;
  // The newest key certifies the others, so none of them outlasts it.
  const endOf = (signer: PublicKey): number =>
    Math.min(newest.endsAt, issuers.find(({ key }) => key === signer)?.endsAt ?? 0);
  return {
    directory,
    startsAt: Math.max(startsAt, own?.notBefore ?? 0),
    validUntil: own && Math.min(own.expiresAt, endOf(own.issuer)),
    oldKeys: older.map(({ key }) => ({ key, endsAt: endOf(key) })),
  };
}

function warnIfNotStarted(state: TlsState, now: number, operator: Operator): void {
  if (now >= state.startsAt) return;
  const [start, clock] = [state.startsAt, now].map((time) => formatTime(time));
  operator.warn(
    `TLS WILL FAIL on this node until ${start}: a certificate or CRL in ${state.directory} ` +
      `starts then, and this clock says ${clock}; set this clock or the CA's`,
  );
}

/** Makes every check that can refuse the bundle, and returns the step that writes. */
export async function planTls(
  keys: string,
  bundle: OpenBundle,
  { entry, reset, now }: { entry?: BundleEntry; reset: boolean; now: number },
  operator: Operator,
): Promise<() => TlsState & { readonly changed: boolean }> {
  const [set, { tls }] = [tlsFolder(keys), bundle.parts];
  if (!tls) {
    const advice = "run `trustctl ca apply --tls` on the CA, or " +
      (set.exists ? `remove ${set.folder} to go without TLS` : "leave out --tls");
    throw new TrustError("policy", `the bundle has no TLS files; ${advice}`);
  }
  set.checkWritable();
  const [foreign] = set.foreignPaths();
  if (foreign && !set.exists) {
    throw new TrustError("exists", `${foreign} already exists; move it away`);
  }
  const own = await ownX509(bundle, entry);
  const pair = await plainKey(keys, set);
  // A node that gets no certificate keeps the one it had, or its server could not load the CRL.
  const certificate = own?.pem ?? (reset ? undefined : set.read("cert.pem"));
  const files = {
    "ca.pem": { bytes: tls.caPem },
    "crl.pem": { bytes: tls.crlPem },
    "cert.pem": certificate && { bytes: certificate },
    "key.pem": certificate && await keyFor(certificate, pair, keys, operator),
  };
  const state = stateOf(set.folder, tls, own);
  const lost = reset ? 0 : await countLostSerials(keys, bundle, tls, now);
  return () => {
    if (foreign) operator.warn(`${foreign} was replaced by hand; it goes to ${set.folder}/backups`);
    const changed = set.write(files);
    if (lost > 0) reportLostSerials(keys, bundle, lost, operator);
    warnIfNotStarted(state, now, operator);
    return { ...state, changed };
  };
}

/** The node's key, or why it cannot be copied. A sealed one keeps TLS from being turned on. */
async function plainKey(keys: string, set: FileSet<TlsFile>): Promise<KeyPair | string> {
  const { key } = nodePaths(keys);
  const material = await attempt(() => readKeyMaterial(key));
  if (material instanceof TrustError) return material.message;
  if (material.type === "sealed" || material.type === "shurli") {
    const cause = `${key} is sealed, and is never copied out plain`;
    if (set.exists) return cause;
    const advice = "TLS servers need it plain, so run `trustctl key unseal` on it first";
    throw new TrustError("policy", `${cause}; ${advice}`);
  }
  const pair = await attempt(() => asKeyPair(key, material));
  return pair instanceof TrustError ? pair.message : pair;
}

/**
 * The key of `certificate`: node.key, or else the key.pem that is there. With neither, the install
 * still goes on, since the new CRL must reach the server.
 */
async function keyFor(
  certificate: Uint8Array,
  pair: KeyPair | string,
  keys: string,
  operator: Operator,
): Promise<SetMember | undefined> {
  const set = tlsFolder(keys);
  const isPlain = typeof pair !== "string";
  const fresh = isPlain ? encodePrivateKey(pair, "pem") : undefined;
  if (await isPair(certificate, fresh)) return { bytes: fresh!, secretOf: nodePaths(keys).key };
  const [path, held] = [set.path("key.pem"), set.read("key.pem")];
  const isKept = await isPair(certificate, held);
  const cause = isPlain ? "node.key has no X.509 certificate yet" : pair;
  const outcome = isKept ? "keeps the plain key that it has" : "is left out";
  operator.warn(`${cause}, so ${path} ${outcome}`);
  return isKept ? { bytes: held!, secretOf: path } : undefined;
}

async function isPair(certificate?: Uint8Array, key?: Uint8Array): Promise<boolean> {
  if (!certificate || !key) return false;
  return true === await attempt(async () => {
    const [der] = blocksOf(tryDecodeText(certificate) ?? "");
    const id = await publicHalf("key.pem", readKeyMaterial("key.pem", key));
    return der !== undefined && readCertificate(der).key === id;
  });
}

/** `fault` is why the files do not serve: they are not the installed bundle's, or have ended. */
export async function tlsStatus(
  keys: string,
  installed: OpenBundle | undefined,
  { node, now }: { node: PublicKey; now: number },
  operator: Operator,
): Promise<{ state?: TlsState; fault?: TrustError }> {
  const set = tlsFolder(keys);
  if (!installed?.parts.tls) return { fault: notInstalled(set.folder) };
  const own = await ownX509(installed, entryOf(installed.parts, node));
  const state = stateOf(set.folder, installed.parts.tls, own);
  warnIfNotStarted(state, now, operator);
  const fault = await faultInFiles(set, installed.parts.tls, own);
  if (fault || now < state.validUntil!) return { state, fault };
  const { decoded: list } = installed.list;
  const stale = await attempt(() => about(set.path("crl.pem"), () => checkListIsFresh(list, now)));
  if (stale instanceof TrustError) return { state, fault: stale };
  const message = "TLS no longer admits the key that signed this node's certificate";
  return { state, fault: new TrustError("issuer_retired", `${message}; ${APPLY_AGAIN}`) };
}

async function faultInFiles(
  set: FileSet<TlsFile>,
  { caPem, crlPem }: TlsParts,
  own?: OwnX509,
): Promise<TrustError | undefined> {
  const differs = (name: TlsFile, bytes: Uint8Array): boolean =>
    !sameBytes(set.read(name) ?? new Uint8Array(), bytes);
  if (differs("ca.pem", caPem)) return notInstalled(set.path("ca.pem"));
  if (differs("crl.pem", crlPem)) return notInstalled(set.path("crl.pem"));
  if (!own) {
    const message = "the installed bundle has no X.509 certificate for this node";
    return new TrustError("unknown_node", `${message}; ${APPLY_AGAIN}`);
  }
  if (differs("cert.pem", own.pem)) return notInstalled(set.path("cert.pem"));
  // Monitoring often runs as a user who may not read the key, and so cannot check it.
  const key = await attempt(() => set.read("key.pem"));
  if (key instanceof TrustError || await isPair(own.pem, key)) return undefined;
  const message = `${set.path("key.pem")} is missing, or is not the key of cert.pem`;
  return new TrustError("keypair_mismatch", `${message}; ${INSTALL_AGAIN}`);
}

function notInstalled(path: string): TrustError {
  return new TrustError("crl_rollback", `${path} is not the installed bundle's; ${INSTALL_AGAIN}`);
}
