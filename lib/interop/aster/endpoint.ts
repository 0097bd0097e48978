import type { PublicKey } from "../../crypto/ed25519.ts";
import { about } from "../../errors.ts";
import { tryDecodeText } from "../../formats/text.ts";
import { parseNodeText, resolveKey } from "../../keys/files/argument.ts";
import { publicHalf, readKeyMaterial } from "../../keys/files/read.ts";
import { isRegularFile, readFile } from "../../store/read.ts";
import { isIdentity } from "./identity.ts";

/**
 * As `resolveKey`, which refuses private keys. An identity and a producer's key file are let in:
 * they have no .pub beside them, and cannot be mistaken for their own id.
 */
export async function resolveEndpoint(text: string): Promise<PublicKey> {
  const isTyped = about("the key given", () => parseNodeText(text)).type === "key";
  if (!isTyped && isRegularFile(text)) {
    const bytes = readFile(text);
    const content = tryDecodeText(bytes) ?? "";
    if (isIdentity(content) || /"secret_key"\s*:/.test(content)) {
      const material = readKeyMaterial(text, bytes);
      if (material.type === "private") return await publicHalf(text, material);
    }
  }
  return await resolveKey(text);
}
