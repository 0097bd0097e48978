/** Finds the files that a verifier relies on. */
import type { Operator } from "../operator.ts";
import { LIMITS } from "../limits.ts";
import { CA_FILES, readCurrent, readPublicFile } from "../store/ca_files.ts";
import { withLock } from "../store/lock.ts";
import { readLogHead } from "../store/log.ts";
import { dirname, isStdin, join } from "../store/paths.ts";
import { exists, readFile, statIfPresent } from "../store/read.ts";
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
  const directory = !isStdin(ca) && statIfPresent(ca)?.isFile ? dirname(ca) : sources.dir;
  const read = (): Promise<TrustInputs> => readInputs(ca, directory, sources);
  const isCaDirectory = exists(join(directory, CA_FILES.log));
  return await prepareTrust(
    await (isCaDirectory ? withLock(directory, "shared", operator, read) : read()),
  );
}

/** In the CA's own directory, the log says which versions are current. */
async function readInputs(
  ca: string,
  directory: string,
  { crl, chain, minSequence = 0 }: TrustSources,
): Promise<TrustInputs> {
  const checkpoint = (await readLogHead(join(directory, CA_FILES.log)))?.checkpoint;
  const find = (given: string | undefined, name: string, digest?: string) => {
    if (given !== undefined) return readFile(given, LIMITS.largeFileBytes);
    const path = join(directory, name);
    return digest === undefined ? readPublicFile(path) : readCurrent(path, digest);
  };
  const logged = crl === undefined && checkpoint?.revoked ? checkpoint.list_sequence : 0;
  return {
    ca: await resolveKey(ca),
    rotations: await find(chain, CA_FILES.rotations, checkpoint?.rotations_sha256),
    list: await find(crl, CA_FILES.list, checkpoint?.list_sha256),
    minSequence: Math.max(minSequence, logged),
  };
}
