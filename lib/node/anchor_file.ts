import type { PublicKey } from "../crypto/ed25519.ts";
import { sameBytes } from "../formats/bytes.ts";
import { encodePublicKey, KEY_FORMS } from "../keys/forms/write.ts";
import { tryDecodeText } from "../formats/text.ts";

/** A node's ca.pub with another key in it. Whatever reads the file expects the form that it had. */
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
