/** Moves a node's trusted CA key to the newest key of a chain. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, TrustError } from "../errors.ts";
import { sameBytes, startsWith } from "../formats/bytes.ts";
import { encodePublicKey, KEY_FORMS } from "../formats/keys/write.ts";
import { tryDecodeText } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES, isCaFile } from "../store/ca_files.ts";
import { readPublicKey } from "../store/key_files.ts";
import { withFileLock } from "../store/lock.ts";
import { sibling } from "../store/paths.ts";
import { readFile, readLarge } from "../store/read.ts";
import { checkRewritable, PUBLIC, rewriteFile } from "../store/write.ts";
import { verifyChain } from "../trust/chain.ts";

export interface Accepted {
  readonly oldKey: PublicKey;
  readonly newKey: PublicKey;
  readonly rotations: number;
}

/** The chain is kept beside the key: certificates of retired keys need it during their grace. */
export async function acceptChain(
  chainPath: string,
  caPath: string,
  operator: Operator,
): Promise<Accepted> {
  const offered = readFile(chainPath);
  checkRewritable(caPath);
  return await withFileLock(caPath, operator, async () => {
    const caFile = readFile(caPath);
    const oldKey = await readPublicKey(caPath, caFile);
    const chain = await about(chainPath, () => verifyChain(oldKey, offered));
    const newKey = chain.newest.publicKey;
    if (offered.length === 0) throw new TrustError("chain_invalid", `${chainPath} is empty`);
    const keptPath = sibling(caPath, CA_FILES.rotations);
    const kept = readLarge(keptPath) ?? new Uint8Array();
    const isKeptValid = !(await attempt(() => verifyChain(oldKey, kept)) instanceof TrustError);
    if (isKeptValid && !startsWith(offered, kept)) {
      throw new TrustError(
        "chain_invalid",
        `${chainPath} is older than ${keptPath}, or a fork of it`,
      );
    }
    if (newKey !== oldKey && isCaFile(caPath)) {
      throw new TrustError(
        "policy",
        `${caPath} is the CA's own; this command is for a node's copy`,
      );
    }
    if (!sameBytes(offered, kept)) rewriteFile(keptPath, offered, PUBLIC);
    if (newKey !== oldKey) rewriteFile(caPath, inFormOf(caFile, oldKey, newKey), PUBLIC);
    return { oldKey, newKey, rotations: chain.rotations.length };
  });
}

/** Whatever reads the file expects the form that it had. */
function inFormOf(file: Uint8Array, oldKey: PublicKey, newKey: PublicKey): Uint8Array {
  const text = tryDecodeText(file)?.trim().toLowerCase().replaceAll("\r", "");
  const form = KEY_FORMS.find((form) => {
    const encoded = encodePublicKey(oldKey, form);
    const asText = tryDecodeText(encoded)?.trim().toLowerCase();
    return sameBytes(encoded, file) || asText !== undefined && text?.startsWith(asText);
  });
  return encodePublicKey(newKey, form ?? "raw");
}
