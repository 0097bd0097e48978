/** Binary files as they come out of a secret store or a chat: in base64, wrapped or not. */
import { base64nopad } from "@scure/base";
import { tryDecode } from "./bytes.ts";
import { kindOf, signedKindOf } from "./envelope.ts";
import { tryDecodeText } from "./text.ts";

/** Enough of a file to reach past a code fence and blank lines, even in UTF-16. */
const START_BYTES = 256;

/** The digits alone, without line breaks, indents, quotes or a code fence around them. */
function digitsOf(text: string): string {
  const inner = text.trim().replace(/^```[a-z\d]{0,12}\s*\n|^["'`]{1,3}/, "").replace(
    /["'`]{1,3}$/,
    "",
  );
  return inner.replace(/\s+|\u200b/g, "").replaceAll("-", "+").replaceAll("_", "/");
}

/** Takes either alphabet, with or without padding. Undefined for any other text. */
export function decodeBase64Text(text: string): Uint8Array | undefined {
  // The dashes and letters around a PEM block would pass for digits.
  if (text.includes("-----BEGIN ")) return undefined;
  return tryDecode(base64nopad, digitsOf(text).replace(/={1,2}$/, ""));
}

/** If `start` is the beginning of a signed file in base64, that file's first bytes. */
export function base64Header(start: Uint8Array): Uint8Array | undefined {
  // Every header begins "VE" in base64.
  if (kindOf(start) || !start.includes("V".charCodeAt(0))) return undefined;
  // Dropping all but ASCII also drops a byte-order mark and the zeros of UTF-16.
  const ascii = start.subarray(0, START_BYTES).filter((byte) => byte > 0 && byte < 128);
  const header = decodeBase64Text(digitsOf(String.fromCharCode(...ascii)).slice(0, 8));
  return header && kindOf(header) ? header : undefined;
}

/** The signed file that `bytes` hold in base64. Anything else is returned as it is. */
export function decodeInput(bytes: Uint8Array): Uint8Array {
  const decoded = base64Header(bytes) && decodeBase64Text(tryDecodeText(bytes) ?? "");
  return decoded && signedKindOf(decoded) ? decoded : bytes;
}
