import { malformed } from "../../errors.ts";
import { base64, tryDecode } from "../bytes.ts";

export interface PemBlock {
  readonly label: string;
  readonly der: Uint8Array;
}

/** The one block in a text, or undefined if it has none. Several would make the key a guess. */
export function parsePem(text: string): PemBlock | undefined {
  const starts = [...text.matchAll(/-----BEGIN ([A-Z0-9 ]{1,40})-----/g)]
    .filter(([, label]) => label !== "EC PARAMETERS");
  if (starts.length === 0) return undefined;
  if (starts.length > 1) throw malformed(`${starts.length} PEM blocks; keep only the one you mean`);
  const [{ 0: opening, 1: label, index }] = starts;
  const end = text.indexOf(`-----END ${label}-----`, index);
  if (end === -1) throw malformed("the PEM block has no END line; it was cut short");
  const der = tryDecode(base64, text.slice(index + opening.length, end).replace(/\s/g, ""));
  if (!der) throw malformed(`the ${label} block is not valid base64`);
  return { label, der };
}

export function toPem(label: string, der: Uint8Array): string {
  const lines = base64.encode(der).match(/.{1,64}/g)!;
  return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----\n`].join("\n");
}
