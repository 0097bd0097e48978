/** Reads what pkcs11-tool lists. Its layout is no contract, so signatures are checked regardless. */
import type { PublicKey } from "../../../crypto/ed25519.ts";
import { splitCommas, splitLines } from "../../../formats/text.ts";
import type { TokenAttributes } from "./uri.ts";

export interface ListedToken {
  readonly slot: string;
  readonly attributes: TokenAttributes;
  readonly flags: readonly string[];
}

export interface ListedKey {
  readonly isPrivate: boolean;
  /** As the tool names it: RSA, EC, EC_EDWARDS and so on. */
  readonly algorithm: string;
  readonly label?: string;
  /** In hex. It is what ties the two halves of a pair together. */
  readonly id?: string;
  /** Only on the public half of an Ed25519 pair. */
  readonly publicKey?: PublicKey;
}

/** The curve in DER: its name, RFC 8410's identifier, or GnuPG's. */
const ED25519 = ["130c656477617264733235353139", "06032b6570", "06092b06010401da470f01"];
/** Modules give the point bare, in an OCTET STRING or in a BIT STRING. */
const POINT = /^(?:0420|032100)?([0-9a-f]{64})$/;

/** Leaves out empty slots and tokens that were never initialized, which have no label line. */
export function parseTokens(listing: string): ListedToken[] {
  return entries(listing).flatMap(({ heading, fields }) => {
    const [, slot, description] = /^Slot \d+ \((0x[0-9a-f]+)\): ?(.*)$/.exec(heading) ?? [];
    if (slot === undefined || !fields.has("token label")) return [];
    const attributes = {
      token: fields.get("token label"),
      manufacturer: fields.get("token manufacturer"),
      model: fields.get("token model"),
      serial: fields.get("serial num"),
      "slot-id": BigInt(slot).toString(),
      "slot-description": description,
    };
    return [{ slot, attributes, flags: splitCommas(fields.get("token flags") ?? "") }];
  });
}

export function parseKeys(listing: string): ListedKey[] {
  return entries(listing).flatMap(({ heading, fields }) => {
    const [, half, algorithm] = /^(Private|Public) Key Object; (\S+)/.exec(heading) ?? [];
    if (half === undefined) return [];
    const [id, curve, point] = ["id", "ec params", "ec point"].map((name) =>
      hexIn(fields.get(name))
    );
    const isEd25519 = algorithm === "EC_EDWARDS" && ED25519.includes(curve ?? "");
    const publicKey = isEd25519 ? POINT.exec(point ?? "")?.[1] : undefined;
    return [{
      isPrivate: half === "Private",
      algorithm,
      label: fields.get("label"),
      id,
      publicKey,
    }];
  });
}

interface Entry {
  readonly heading: string;
  readonly fields: Map<string, string>;
}

/** A heading, then indented `name: value` lines. Versions write both `EC_POINT` and `EC Point`. */
function entries(listing: string): Entry[] {
  const found: Entry[] = [];
  for (const line of splitLines(listing.replace(/\r?\n {14}(?=[0-9a-f])/g, ""))) {
    const [, name, value] = /^ {2}(\w[^:]*?) *: *(.*)$/.exec(line) ?? [];
    if (name) found.at(-1)?.fields.set(name.toLowerCase().replace("_", " "), value);
    else if (/^\S/.test(line)) found.push({ heading: line, fields: new Map() });
  }
  return found;
}

/** Versions write bytes as `0102`, `01:02` or `258 (0x01:02)`, and may add a remark. */
function hexIn(value: string | undefined): string | undefined {
  return /^(?:\d+ \(0x)?([0-9a-f:]+)/.exec(value ?? "")?.[1].replaceAll(":", "");
}
