/** What a node has installed, and when each part of that ends. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { certificateOf } from "../formats/bundle.ts";
import { sameBytes } from "../formats/bytes.ts";
import { CERTIFICATE, type Certificate } from "../formats/certificate.ts";
import { certificateNamedIn, CLUSTER_CONFIG } from "../formats/cluster_config.ts";
import { decodeFile } from "../formats/envelope.ts";
import { plural } from "../formats/text.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { committedStage, LOOSE_FILES, OWN_CERTIFICATE, readInstalled } from "../node/installed.ts";
import { ownId, PIN_FOLDER } from "../node/key_pair.ts";
import { judgeOwnCertificate } from "../node/own_certificate.ts";
import { PIN_RECORD } from "../node/pins/files.ts";
import type { TlsState } from "../node/tls.ts";
import { tlsFolder } from "../node/tls_folder.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { withLock } from "../store/lock.ts";
import { join } from "../store/paths.ts";
import { exists, readIfPresent, readLarge } from "../store/read.ts";
import { isStaged } from "../store/staging.ts";
import type { OpenBundle } from "../trust/bundle.ts";
import type { AcceptedCertificate } from "../trust/certificate.ts";
import { realEnd } from "../trust/ends.ts";
import { lostRevocations, type PublicState } from "../trust/state.ts";
import { loadTrust } from "./load_trust.ts";

export interface NodeStatus extends PublicState {
  readonly node: PublicKey;
  /** As the file says, so that one which has lapsed still shows its end. */
  readonly certificate?: Certificate & { readonly validUntil: number };
  readonly verdict: AcceptedCertificate | TrustError;
  readonly tls?: TlsState;
  /** A file that the node's programs read is not what it should be. */
  readonly fileFault?: TrustError;
}

/** Judges the loose files, since those are what the node's own program reads. */
export async function nodeStatus(
  keys: string,
  now: number,
  operator: Operator,
): Promise<NodeStatus> {
  const node = await ownId(keys);
  const trustedPath = join(keys, CA_FILES.publicKey);
  if (!exists(trustedPath) && !isStaged(trustedPath)) {
    const advice = "run `trustctl node install BUNDLE --ca KEY`";
    throw new TrustError("unreadable", `nothing is installed in ${keys} (no ca.pub); ${advice}`);
  }
  // An install that is under way would look like files that are behind.
  return await withLock(keys, "shared", operator, async () => {
    const trust = await loadTrust({ dir: keys, minSequence: 1 }, operator);
    const { chain } = trust;
    const config = readLarge(join(keys, CLUSTER_CONFIG));
    const path = join(keys, (config && certificateNamedIn(config)) ?? OWN_CERTIFICATE);
    const bytes = await committedStage(join(keys, OWN_CERTIFICATE)) ?? readIfPresent(path);
    const stated = await decoded(bytes);
    const installed = await readInstalled(keys);
    const tls = tlsFolder(keys).exists
      ? await (await import("../node/tls.ts")).tlsStatus(keys, installed, { node, now }, operator)
      : undefined;
    const list = trust.list instanceof TrustError ? undefined : trust.list;
    const behind = installed &&
      (await fileBehind(keys, installed, node) ?? folderBehind(keys, installed, { chain, list }));
    return {
      node,
      chain,
      list,
      line: installed?.line,
      certificate: stated && { ...stated, validUntil: realEnd(chain, stated) },
      verdict: await attempt(() => judgeOwnCertificate(trust, node, bytes, now)),
      tls: tls?.state,
      fileFault: behind ?? tls?.fault,
    };
  });
}

async function decoded(certificate?: Uint8Array): Promise<Certificate | undefined> {
  const value = await attempt(() => certificate && decodeFile(CERTIFICATE, certificate).value);
  return value instanceof TrustError ? undefined : value;
}

/** `loadTrust` finds an older list or chain, but it reads a staged file in place of the real one. */
async function fileBehind(
  keys: string,
  { chain, parts }: OpenBundle,
  node: PublicKey,
): Promise<TrustError | undefined> {
  const behind = (path: string, advice = "run `trustctl node install` again"): TrustError =>
    new TrustError("crl_rollback", `${path} is behind the installed bundle; ${advice}`);
  for (const path of LOOSE_FILES.map((name) => join(keys, name))) {
    const staged = await committedStage(path);
    if (!staged || sameBytes(staged, readLarge(path) ?? new Uint8Array())) continue;
    const advice = "if it is mounted by itself, mount its folder instead; then install again";
    return behind(path, `the last install could not replace it: ${advice}`);
  }
  const trustedPath = join(keys, CA_FILES.publicKey);
  const trusted = await readPublicKey(trustedPath);
  if (trusted !== chain.trustedKey && chain.everyKey.has(trusted)) return behind(trustedPath);
  // A certificate that ends later may have been copied in by hand, and is no fault.
  const ownPath = join(keys, OWN_CERTIFICATE);
  const [own, recorded] = [
    await decoded(readLarge(ownPath)),
    await decoded(certificateOf(parts, node)),
  ];
  const isOlder = own && recorded && chain.keys.some(({ hint }) => hint === own.issuer) &&
    realEnd(chain, own) < realEnd(chain, recorded);
  return isOlder ? behind(ownPath) : undefined;
}

/** The TLS files and the pins come from a bundle, so a crl.bin that is copied in misses them. */
function folderBehind(
  keys: string,
  installed: OpenBundle,
  loose: PublicState,
): TrustError | undefined {
  const tls = tlsFolder(keys);
  const folder = tls.exists ? tls.folder : exists(join(keys, PIN_RECORD)) && join(keys, PIN_FOLDER);
  if (!folder) return undefined;
  const lacking = lostRevocations(loose, installed).length;
  if (lacking === 0) return undefined;
  return new TrustError(
    "crl_rollback",
    `${join(keys, CA_FILES.list)} has ${plural(lacking, "revocation")} that ${folder} lacks; ` +
      "install a new bundle",
  );
}
