/** What a folder's separate files hold, however they got there and whichever are missing. */
import { attempt, TrustError } from "../errors.ts";
import type { ListFile } from "../formats/list_file.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { readKeyMaterial, statedKey } from "../keys/files/read.ts";
import { join } from "../store/paths.ts";
import { readLarge } from "../store/read.ts";
import { type Chain, chainIn, isSameCa, verifyChain } from "../trust/chain.ts";
import { authenticateListOfAnyAge } from "../trust/list.ts";
import type { PublicState } from "../trust/state.ts";

async function unlessBad<T>(work: () => Promise<T>): Promise<T | undefined> {
  const result = await attempt(work);
  return result instanceof TrustError ? undefined : result;
}

/** The part that belongs to the CA of `known`. Undefined if there is none. */
export async function looseState(folder: string, known: Chain): Promise<PublicState | undefined> {
  const [keyFile, chainFile, listFile] = [CA_FILES.publicKey, CA_FILES.rotations, CA_FILES.list]
    .map((name) => readLarge(join(folder, name)));
  const chains = [
    chainFile && await unlessBad(() => chainIn(chainFile)),
    keyFile && await unlessBad(() => {
      return verifyChain(statedKey(readKeyMaterial(CA_FILES.publicKey, keyFile)) ?? "");
    }),
  ];
  const chain = chains.find((found) => found && isSameCa(found, known));
  // After half a copy, the list may be newer than the chain beside it.
  let list: ListFile | undefined;
  for (const issuers of [chain, known]) {
    if (issuers && listFile) {
      list ??= await unlessBad(() => authenticateListOfAnyAge(issuers, listFile));
    }
  }
  return chain || list ? { chain: chain ?? known, list } : undefined;
}
