/** The public state that a CA is given from outside, and the longest chain in it. */
import { judging, TrustError } from "../../errors.ts";
import { sizeLimit } from "../../formats/bundle.ts";
import { decodeFile, kindOf } from "../../formats/envelope.ts";
import { REVOCATION } from "../../formats/revocation.ts";
import { INSTALLED, readInstalled, readWhole, WHOLE } from "../../node/installed.ts";
import { CA_FILES } from "../../store/ca_files.ts";
import { join } from "../../store/paths.ts";
import { isDirectory, readInput, readLarge } from "../../store/read.ts";
import { bundleIn, type OpenBundle } from "../../trust/bundle.ts";
import { type Chain, chainIn } from "../../trust/chain.ts";
import { compareStates } from "../../trust/state.ts";

/** One file, or one part of a node's key directory. It may still be another CA's, or a thief's. */
export interface Source {
  readonly path: string;
  readonly chain?: Chain;
  /** A list or a signed revocation, still to be checked against the longest chain. */
  readonly revocations?: Uint8Array;
  readonly bundle?: OpenBundle;
  /** The operator wants its revocations even if a disowned key signed them. */
  readonly isVouchedFor?: boolean;
}

export async function readSources(paths: readonly string[]): Promise<Source[]> {
  const sources: Source[] = [];
  for (const path of paths) {
    sources.push(
      ...isDirectory(path)
        ? await readKeyDirectory(path)
        : [await sourceIn(path, readInput(path, sizeLimit))],
    );
  }
  return sources;
}

function sourceIn(path: string, bytes: Uint8Array): Promise<Source> {
  return judging(path, async () => {
    const kind = kindOf(bytes);
    if (kind === "b") return fromBundle(path, await bundleIn(bytes));
    if (kind === "a" || kind === "d") return { path, chain: await chainIn(bytes) };
    if (kind !== "l") decodeFile(REVOCATION, bytes);
    return { path, revocations: bytes };
  });
}

function fromBundle(path: string, bundle: OpenBundle): Source {
  return { path, bundle, chain: bundle.chain, revocations: bundle.list.bytes };
}

/** The loose files count too, since a node compares a new bundle with them as well. */
async function readKeyDirectory(folder: string): Promise<Source[]> {
  const sources: Source[] = [];
  for (const [name, read] of [[WHOLE, readWhole], [INSTALLED, readInstalled]] as const) {
    const bundle = await read(folder);
    if (bundle) sources.push(fromBundle(join(folder, name), bundle));
  }
  for (const path of [CA_FILES.rotations, CA_FILES.list].map((name) => join(folder, name))) {
    const bytes = readLarge(path);
    if (bytes?.length) sources.push(await sourceIn(path, bytes));
  }
  if (sources.length > 0) return sources;
  throw new TrustError(
    "unreadable",
    `${folder} has no bundle and no crl.bin; give a node's key directory`,
  );
}

/** Chains cannot be merged, so each source's must be a start of the result. */
export function longestChain(own: Chain, sources: readonly Source[]): Chain {
  let [longest, holder] = [own, "this CA"];
  // Longest first: a key from paper has no chain of its own, and is unknown to the shorter ones.
  const lengthOf = ({ chain }: Source): number => chain?.steps.length ?? 0;
  for (const { path, chain } of sources.toSorted((a, b) => lengthOf(b) - lengthOf(a))) {
    const standing = chain && compareStates({ chain: longest }, { chain });
    if (standing === "ahead") [longest, holder] = [chain!, path];
    if (standing === "foreign") {
      const cause = "it is another CA's, or one of the two is too old";
      throw new TrustError("unknown_issuer", `${path} shares no key with ${holder}: ${cause}`);
    }
    if (standing === "diverged") {
      throw new TrustError(
        "diverged",
        `the chains of ${path} and ${holder} have forked; go on with the one that the nodes have, ` +
          "and give any node that has the other `trustctl node install --reset`",
      );
    }
  }
  return longest;
}
