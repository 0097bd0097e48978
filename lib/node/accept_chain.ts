/** Moves a node's trusted key forward, to a chain's root or else its newest key. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, TrustError } from "../errors.ts";
import { sameBytes } from "../formats/bytes.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES, isCaFile } from "../store/ca_files.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { withFileLock } from "../store/lock.ts";
import { dirname, sibling } from "../store/paths.ts";
import { readFile, readInput, readLarge } from "../store/read.ts";
import { checkRewritable, PUBLIC, rewriteFile } from "../store/write.ts";
import { verifyChain } from "../trust/chain.ts";
import { compareStates } from "../trust/state.ts";
import { readInstalled } from "./installed.ts";
import { inFormOf, looseState } from "./loose_state.ts";

export interface AcceptedChain {
  readonly oldKey: PublicKey;
  readonly newKey: PublicKey;
  readonly rotations: number;
}

/** The chain is kept beside the key: certificates of retired keys need it during their grace. */
export async function acceptChain(
  chainPath: string,
  caPath: string,
  operator: Operator,
): Promise<AcceptedChain> {
  const offered = readInput(chainPath);
  checkRewritable(caPath);
  return await withFileLock(caPath, operator, async () => {
    const caFile = readFile(caPath);
    const oldKey = await readPublicKey(caPath, caFile);
    const chain = await about(chainPath, () => verifyChain(oldKey, offered));
    if (offered.length === 0) throw new TrustError("chain_invalid", `${chainPath} is empty`);
    const [folder, keptPath] = [dirname(caPath), sibling(caPath, CA_FILES.rotations)];
    for (const held of [await readInstalled(folder), await looseState(folder, chain)]) {
      const standing = held && compareStates({ chain: held.chain }, { chain });
      if (standing !== "behind" && standing !== "diverged") continue;
      const fault = standing === "behind" ? "is older than" : "is a fork of";
      throw new TrustError("chain_invalid", `${chainPath} ${fault} the chain that ${folder} has`);
    }
    const isKept = sameBytes(offered, readLarge(keptPath) ?? new Uint8Array());
    const accepted = { oldKey, newKey: chain.trustedKey, rotations: chain.steps.length };
    if (isCaFile(caPath)) {
      if (isKept && oldKey === chain.newest.publicKey) return { ...accepted, newKey: oldKey };
      const message = `${caPath} is the CA's own; this command is for a node's copy`;
      throw new TrustError("policy", message);
    }
    if (!isKept) rewriteFile(keptPath, offered, PUBLIC);
    if (chain.trustedKey !== oldKey) {
      rewriteFile(caPath, inFormOf(caFile, oldKey, chain.trustedKey), PUBLIC);
    }
    return accepted;
  });
}
