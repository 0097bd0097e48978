/** Finds the files that a verifier relies on. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, TrustError } from "../errors.ts";
import { decodeFile } from "../formats/envelope.ts";
import { REVOCATION_LIST, type RevocationList } from "../formats/revocation_list.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES, readCurrent } from "../store/ca_files.ts";
import { withLock } from "../store/lock.ts";
import { readLogHead } from "../store/log.ts";
import { dirname, join } from "../store/paths.ts";
import { exists, isRegularFile, readFile, readLarge } from "../store/read.ts";
import { prepareTrust, type Trust, type TrustInputs } from "../trust/certificate.ts";
import { resolveKey } from "./argument.ts";

export interface TrustSources {
  readonly dir: string;
  readonly ca?: string;
  readonly crl?: string;
  readonly chain?: string;
  readonly minSequence?: number;
}

/** Files that are not named are looked for beside the CA's key file, or else in `dir`. */
export async function loadTrust(sources: TrustSources, operator: Operator): Promise<Trust> {
  const ca = sources.ca ?? join(sources.dir, CA_FILES.publicKey);
  const directory = isRegularFile(ca) ? dirname(ca) : sources.dir;
  if (sources.ca === undefined && !exists(ca)) {
    throw new TrustError("unreadable", `there is no ${ca}; name the CA's key with --ca or --dir`);
  }
  // Outside the lock, since the key may be piped in by a command that is waiting for it.
  const key = await resolveKey(ca);
  const read = (): Promise<TrustInputs> => readInputs(key, directory, sources);
  const isCaDirectory = exists(join(directory, CA_FILES.log));
  const inputs = await (isCaDirectory ? withLock(directory, "shared", operator, read) : read());
  return await prepareTrust(inputs);
}

/** In the CA's own directory, the log says which versions are current. */
async function readInputs(
  ca: PublicKey,
  directory: string,
  { crl, chain, minSequence = 0 }: TrustSources,
): Promise<TrustInputs> {
  const checkpoint = (await readLogHead(join(directory, CA_FILES.log)))?.checkpoint;
  const find = (
    given: string | undefined,
    name: string,
    digest?: string,
  ): Uint8Array | undefined | Promise<Uint8Array | undefined> => {
    if (given !== undefined) return readFile(given, LIMITS.largeFileBytes);
    const path = join(directory, name);
    return digest === undefined ? readLarge(path) : readCurrent(path, digest);
  };
  const logged = crl === undefined && checkpoint?.revoked ? checkpoint.list_sequence : 0;
  return {
    ca,
    rotations: await find(chain, CA_FILES.rotations, checkpoint?.rotations_sha256),
    list: await find(crl, CA_FILES.list, checkpoint?.list_sha256),
    minSequence: Math.max(minSequence, logged),
  };
}

/** A list to look at. It is authenticated if a CA key is named or lies beside it. */
export async function loadList(
  path: string,
  { ca: named, chain }: Pick<TrustSources, "ca" | "chain">,
  operator: Operator,
): Promise<{ list: RevocationList; verified: boolean }> {
  const dir = isRegularFile(path) ? dirname(path) : ".";
  if (named === undefined && (!isRegularFile(path) || !exists(join(dir, CA_FILES.publicKey)))) {
    const bytes = readFile(path, LIMITS.largeFileBytes);
    const list = about(path, () => decodeFile(REVOCATION_LIST, bytes).value);
    operator.warn(`the signature of ${path} was not verified; pass --ca to check it`);
    return { list, verified: false };
  }
  const { list } = await loadTrust({ dir, ca: named, chain, crl: path }, operator);
  if (list instanceof TrustError) throw new TrustError(list.reason, `${path}: ${list.message}`);
  return { list: list!, verified: true };
}
