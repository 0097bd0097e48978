/** RFC 7512 URIs. No error here quotes a value, since a PIN may have been typed into one. */
import { usage } from "../../../errors.ts";
import { hex, utf8 } from "../../../formats/bytes.ts";

const SCHEME = /^pkcs11:/i;

export const TOKEN_ATTRIBUTES = [
  "token",
  "manufacturer",
  "model",
  "serial",
  "slot-id",
  "slot-description",
] as const;

export type TokenAttributes = Partial<Record<typeof TOKEN_ATTRIBUTES[number], string>>;

export interface TokenUri {
  readonly module: string;
  readonly token: TokenAttributes;
  readonly label?: string;
  /** In hex. */
  readonly id?: string;
}

export function isTokenUri(name: string): boolean {
  return SCHEME.test(name);
}

export function parseTokenUri(uri: string): TokenUri {
  if (!isTokenUri(uri)) throw usage("a token's URI starts with pkcs11:");
  if (/pin-(value|source)/i.test(uri)) {
    throw usage(
      "a URI must not carry pin-value or pin-source, since other users can see arguments; " +
        "type the PIN at the prompt, pass --pin-file or set TRUSTCTL_PIN",
    );
  }
  const [, before, after] = /^([^?]*)\??(.*)$/s.exec(uri.replace(SCHEME, ""))!;
  const path = attributes(
    before.split(";"),
    [...TOKEN_ATTRIBUTES, "object", "id", "type"],
    "before",
  );
  const query = attributes(after.split("&"), ["module-path"], "after");
  const module = textOf(query, "module-path");
  if (module === undefined || !/^(\/|[a-z]:[\\/])/i.test(module)) {
    throw usage(
      "the URI must end in ?module-path= and the absolute path of the token's PKCS#11 module; " +
        "put it in quotes, or the shell cuts it at the first ;",
    );
  }
  // Both halves of a pair are needed, so a URI that was copied from either one will do.
  if (!["private", "public"].includes(textOf(path, "type") ?? "private")) {
    throw usage("the URI's type must be private or public");
  }
  const given = TOKEN_ATTRIBUTES.filter((name) => path.has(name));
  const token = Object.fromEntries(given.map((name) => [name, textOf(path, name)]));
  const id = path.get("id");
  return { module, token, label: textOf(path, "object"), id: id && hex.encode(id) };
}

/** An attribute that was ignored could select another key than the one meant, so none is. */
function attributes(
  parts: readonly string[],
  known: readonly string[],
  side: "before" | "after",
): Map<string, Uint8Array> {
  const found = new Map<string, Uint8Array>();
  for (const part of parts.filter((part) => part !== "")) {
    const [, typed, value] = /^([a-z-]{1,30})=(.+)$/is.exec(part) ?? [];
    if (typed === undefined) throw usage("each part of the URI must be NAME=VALUE");
    const name = typed.toLowerCase();
    if (!known.includes(name)) {
      throw usage(`${side} the ?, a URI takes only ${known.join(", ")}; not ${name}`);
    }
    if (found.has(name)) throw usage(`the URI gives ${name} twice`);
    if (/%(?![0-9a-f]{2})/i.test(value)) throw usage(`in the URI's ${name}, write % as %25`);
    found.set(name, percentDecode(value));
  }
  return found;
}

function percentDecode(value: string): Uint8Array {
  const pieces = value.split(/%([0-9a-f]{2})/i);
  return Uint8Array.from(
    pieces.flatMap((piece, i) => [...i % 2 ? hex.decode(piece) : utf8(piece)]),
  );
}

/** Only text that reads back unchanged from pkcs11-tool's listing can be matched against it. */
function textOf(found: ReadonlyMap<string, Uint8Array>, name: string): string | undefined {
  const bytes = found.get(name);
  const text = bytes && new TextDecoder().decode(bytes);
  if (text === undefined || !/^\s|\s$|^$|[\p{Cc}\p{Zl}\p{Zp}\ufffd]/u.test(text)) return text;
  throw usage(`the URI's ${name} must be printable text, with no space at either end`);
}
