/** Compares the public files on the disk with the log, by the same rule that nodes use. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../errors.ts";
import { plural } from "../../formats/text.ts";
import { readKeyMaterial, statedKey } from "../../keys/files/read.ts";
import { exists } from "../../store/read.ts";
import { stagedPath } from "../../store/staging.ts";
import { chainIn } from "../../trust/chain.ts";
import { authenticateListOfAnyAge } from "../../trust/list.ts";
import { compareStates, lostRevocations, type PublicState } from "../../trust/state.ts";
import type { CaPaths, CaState, Findings } from "./state.ts";

export function readCaKey(path: string): PublicKey | undefined {
  return exists(path) ? statedKey(readKeyMaterial(path)) : undefined;
}

/** `others` are the files that are not what the log committed to. */
export async function compareFiles(
  paths: CaPaths,
  logged: PublicState,
  others: { readonly chain?: Uint8Array; readonly list?: Uint8Array },
): Promise<Findings> {
  const chains = others.chain && await judgeChain(logged, others.chain);
  const lists = others.list && await judgeList(logged, chains ?? {}, others.list);
  const outOfDate = [
    ...await isKeyFileCurrent(paths, logged, chains ?? {}) ? [] : [paths.publicKey],
    ...others.chain && !chains ? [paths.rotations] : [],
    ...others.list && !lists ? [paths.list] : [],
  ];
  return { outOfDate, ...chains, ...lists };
}

type Finding = Partial<Findings>;

/** This and `judgeList` return undefined for a file that has nothing which the log lacks. */
async function judgeChain({ chain }: PublicState, file: Uint8Array): Promise<Finding | undefined> {
  const other = await attempt(() => chainIn(file));
  if (other instanceof TrustError) return undefined;
  const standing = compareStates({ chain }, { chain: other });
  if (standing === "ahead") return { newerChain: other };
  return standing === "diverged" ? { forkedChain: other } : undefined;
}

async function judgeList(
  logged: PublicState,
  { newerChain: chain = logged.chain }: Finding,
  file: Uint8Array,
): Promise<Finding | undefined> {
  const list = await attempt(() => authenticateListOfAnyAge(chain, file));
  if (list instanceof TrustError) return undefined;
  if (compareStates({ chain: logged.chain, list }, logged) === "ahead") return undefined;
  if (list.decoded.issuer === chain.newest.hint) return { newerList: list };
  return lostRevocations({ chain, list }, logged).length > 0 ? { strayList: list } : undefined;
}

/** A lost ca.pub can be rebuilt. One with another key shows that files were mixed up. */
async function isKeyFileCurrent(
  paths: CaPaths,
  { chain }: PublicState,
  { newerChain }: Finding,
): Promise<boolean> {
  const logKey = chain.newest.publicKey;
  for (const path of [paths.publicKey, stagedPath(paths.publicKey)]) {
    if (await attempt(() => readCaKey(path)) === logKey) return true;
  }
  const key = readCaKey(paths.publicKey);
  if (key !== undefined && key === newerChain?.newest.publicKey) return true;
  // A node's ca.pub holds the root. One that was copied here by mistake is rebuilt.
  if (key === undefined || key === (newerChain ?? chain).root) return false;
  throw new TrustError(
    "keypair_mismatch",
    `${paths.publicKey} is not the key of ${paths.log}, which is ${logKey}; restore the right ` +
      "ca.pub, or remove it and the next signing command rebuilds it",
  );
}

function logIsBehind({ paths }: CaState, file: string, advice: string): TrustError {
  const cause = "the log was cut, restored from an old backup, or is another copy's";
  return new TrustError(
    "log_truncated",
    `${file} is newer than ${paths.log}: ${cause}; ${advice}`,
  );
}

/** The log's key has been replaced since, so nothing that this log says is current. */
export function checkKeyIsCurrent(ca: CaState): void {
  const { newerChain = ca.chain } = ca.found;
  if (newerChain.newest.publicKey === ca.chain.newest.publicKey) return;
  const advice = "restore the newer log, or give the newest bundle to `trustctl ca recover`";
  throw logIsBehind(ca, ca.paths.rotations, advice);
}

export function forkedChainError({ paths }: CaState): TrustError {
  return new TrustError(
    "diverged",
    `${paths.rotations} comes from another copy of this CA, which was rotated on its own; go on ` +
      "with the copy whose chain the nodes have, and if that is this one, move the file away",
  );
}

export function strayListError(ca: CaState): TrustError {
  const { paths, chain, found } = ca;
  const lost = plural(lostRevocations({ chain, list: found.strayList }, ca).length, "revocation");
  return new TrustError(
    "diverged",
    `${paths.list} is by a retired key, and has ${lost} that the log lacks; merge it with ` +
      `\`trustctl crl build ${paths.list}\`, or move it away if it is not genuine`,
  );
}

/** What the disk knows and the log does not. Publishing the log's state would then lose it. */
export function unlogged(ca: CaState): TrustError[] {
  const { paths, found } = ca;
  const advice = "`trustctl crl build` takes it in";
  return [
    found.newerChain && logIsBehind(ca, paths.rotations, advice),
    ca.line && found.newerList && logIsBehind(ca, paths.list, advice),
    found.forkedChain && forkedChainError(ca),
    found.strayList && strayListError(ca),
  ].filter((error) => error !== undefined);
}

export function checkAllIsLogged(ca: CaState): void {
  const [first] = unlogged(ca);
  if (first) throw first;
}
