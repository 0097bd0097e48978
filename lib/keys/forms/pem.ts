import { malformed, type TrustError } from "../../errors.ts";
import { base64, tryDecode } from "../../formats/bytes.ts";

export interface PemBlock {
  readonly label: string;
  readonly der: Uint8Array;
}

/** No key file has more blocks than a key and its certificate. */
const MAX_BLOCKS = 2;

/** Several would make the key a guess. */
export function onlyBlock(blocks: readonly PemBlock[]): PemBlock | undefined {
  if (blocks.length > 1) throw tooMany(blocks.length);
  return blocks[0];
}

function tooMany(count: number): TrustError {
  return malformed(`${count} PEM blocks; keep only the one you mean`);
}

export function parsePemBlocks(text: string, limit: number = MAX_BLOCKS): PemBlock[] {
  const starts = [...text.matchAll(/-----BEGIN ([A-Z0-9 ]{1,40})-----/g)]
    .filter(([, label]) => label !== "EC PARAMETERS");
  if (starts.length > limit) throw tooMany(starts.length);
  return starts.map(({ 0: opening, 1: label, index }) => {
    const end = text.indexOf(`-----END ${label}-----`, index);
    if (end === -1) throw malformed("the PEM block has no END line; it was cut short");
    const der = tryDecode(base64, text.slice(index + opening.length, end).replace(/\s/g, ""));
    if (!der) throw malformed(`the ${label} block is not valid base64`);
    return { label, der };
  });
}

export function toPem(label: string, der: Uint8Array): string {
  const lines = base64.encode(der).match(/.{1,64}/g)!;
  return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----\n`].join("\n");
}
