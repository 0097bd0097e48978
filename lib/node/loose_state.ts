/** The loose files of a folder: ca.pub, rotations.bin and crl.bin, outside any bundle. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { sameBytes } from "../formats/bytes.ts";
import { tryDecodeText } from "../formats/text.ts";
import { encodePublicKey, KEY_FORMS } from "../keys/forms/write.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { readKeyMaterial, statedKey } from "../keys/files/read.ts";
import { join } from "../store/paths.ts";
import { readLarge } from "../store/read.ts";
import { type Chain, chainIn, isSameCa, verifyChain } from "../trust/chain.ts";
import { authenticateListOfAnyAge } from "../trust/list.ts";
import type { PublicState } from "../trust/state.ts";

async function unlessBad<T>(
  file: Uint8Array | undefined,
  read: (file: Uint8Array) => Promise<T>,
): Promise<T | undefined> {
  const result = file && await attempt(() => read(file));
  return result instanceof TrustError ? undefined : result;
}

/** What the loose files hold of the CA of `known`. Damaged and missing files are skipped. */
export async function looseState(folder: string, known: Chain): Promise<PublicState | undefined> {
  const [keyFile, chainFile, listFile] = [CA_FILES.publicKey, CA_FILES.rotations, CA_FILES.list]
    .map((name) => readLarge(join(folder, name)));
  const ofKey = (file: Uint8Array): Promise<Chain> =>
    verifyChain(statedKey(readKeyMaterial(CA_FILES.publicKey, file)) ?? "");
  const chain = [await unlessBad(chainFile, chainIn), await unlessBad(keyFile, ofKey)]
    .find((found) => found && isSameCa(found, known));
  // After an interrupted copy, the list may be newer than the chain beside it.
  const list =
    await unlessBad(listFile, (file) => authenticateListOfAnyAge(chain ?? known, file)) ??
      await unlessBad(listFile, (file) => authenticateListOfAnyAge(known, file));
  return chain || list ? { chain: chain ?? known, list } : undefined;
}

/** A ca.pub with another key, in the same form, since the node's program expects that form. */
export function inFormOf(file: Uint8Array, oldKey: PublicKey, newKey: PublicKey): Uint8Array {
  if (oldKey === newKey) return file;
  const text = tryDecodeText(file)?.trim().toLowerCase().replaceAll("\r", "");
  const form = KEY_FORMS.find((form) => {
    const encoded = encodePublicKey(oldKey, form);
    const asText = tryDecodeText(encoded)?.trim().toLowerCase();
    return sameBytes(encoded, file) || asText !== undefined && text?.startsWith(asText);
  });
  return encodePublicKey(newKey, form ?? "raw");
}
