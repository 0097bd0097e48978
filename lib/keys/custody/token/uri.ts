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

export const LIBRARY_ATTRIBUTES = [
  "library-manufacturer",
  "library-description",
  "library-version",
] as const;

export type TokenAttributes = Partial<Record<typeof TOKEN_ATTRIBUTES[number], string>>;
export type LibraryAttributes = Partial<Record<typeof LIBRARY_ATTRIBUTES[number], string>>;

export const MODULE_VARIABLE = "TRUSTCTL_PKCS11_MODULE";
/** p11-kit's library is itself a module, with the tokens of every module on the system's list. */
export const P11_KIT = "libp11-kit.so.0";

export interface TokenUri {
  readonly module: string;
  readonly library: LibraryAttributes;
  readonly token: TokenAttributes;
  readonly label?: string;
  /** What `id` may mean, in hex. The RFC's reading is first. */
  readonly ids?: readonly string[];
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
  // The RFC lets a long URI be broken into lines.
  const joined = uri.replace(SCHEME, "").replace(/\s*\n\s*/g, "").trimEnd();
  const [, before, after] = /^([^?]*)\??(.*)$/s.exec(joined)!;
  const known = [...TOKEN_ATTRIBUTES, ...LIBRARY_ATTRIBUTES, "object", "id", "type"];
  const path = attributes(before.split(";"), known, "before");
  const query = attributes(after.split("&"), ["module-path"], "after");
  // Both halves of a pair are needed, so a URI that was copied from either one will do.
  if (!["private", "public"].includes(textOf(path, "type") ?? "private")) {
    throw usage("the URI's type must be private or public");
  }
  const textsOf = (names: readonly string[]): Record<string, string | undefined> =>
    Object.fromEntries(names.filter((n) => path.has(n)).map((n) => [n, textOf(path, n)]));
  const library = textsOf(LIBRARY_ATTRIBUTES);
  library["library-version"] &&= library["library-version"].replace(/^\d+$/, "$&.0");
  const id = path.get("id");
  return {
    module: moduleOf(textOf(query, "module-path"), path.has("object") || path.has("id")),
    library,
    token: textsOf(TOKEN_ATTRIBUTES),
    label: textOf(path, "object"),
    ids: id === undefined ? undefined : readingsOfId(id),
  };
}

/** Neither pkcs11-tool nor p11tool prints a module-path. */
function moduleOf(given: string | undefined, namesAKey: boolean): string {
  if (given === undefined && !namesAKey) {
    throw usage(
      "the URI names no key by object= or id=, and no ?module-path=; " +
        "put it in quotes, or the shell cuts it at the first ;",
    );
  }
  const module = given ?? (Deno.env.get(MODULE_VARIABLE) || undefined);
  if (module === undefined) return P11_KIT;
  if (/^(\/|\\\\|[a-z]:[\\/])/i.test(module)) return module;
  const source = given === undefined ? MODULE_VARIABLE : "the URI's module-path";
  throw usage(`${source} must be the absolute path of the token's PKCS#11 module`);
}

/** Up to OpenSC 0.26, pkcs11-tool prints `%0102` for `%01%02`. To the RFC, that ends in text. */
function readingsOfId(value: string): string[] {
  const standard = hex.encode(percentDecode(value));
  return /^%([0-9a-f]{2}){2,}$/.test(value) ? [standard, value.slice(1)] : [standard];
}

/** An attribute that was ignored could select another key than the one meant, so none is. */
function attributes(
  parts: readonly string[],
  known: readonly string[],
  side: "before" | "after",
): Map<string, string> {
  const found = new Map<string, string>();
  for (const part of parts.filter((part) => part !== "")) {
    const [, typed, value] = /^([a-z-]{1,30})=(.*)$/is.exec(part) ?? [];
    if (typed === undefined) throw usage("each part of the URI must be NAME=VALUE");
    const name = typed.toLowerCase();
    if (!known.includes(name)) {
      throw usage(`${side} the ?, a URI takes only ${known.join(", ")}; not ${name}`);
    }
    if (found.has(name)) throw usage(`the URI gives ${name} twice`);
    if (/%(?![0-9a-f]{2})/i.test(value)) throw usage(`in the URI's ${name}, write % as %25`);
    found.set(name, value);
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
function textOf(found: ReadonlyMap<string, string>, name: string): string | undefined {
  const value = found.get(name);
  // Some tokens pad their names with zeros, which p11tool prints.
  const text = value && new TextDecoder().decode(percentDecode(value.replace(/(%00)+$/, "")));
  if (text === undefined || !/^\s|\s$|[\p{Cc}\p{Zl}\p{Zp}\ufffd]/u.test(text)) return text;
  throw usage(`the URI's ${name} must be printable text, with no space at either end`);
}
