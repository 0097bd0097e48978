/** Picks the one token and the one key pair that a URI names. It never settles for the first. */
import { checkPublicKey, type PublicKey } from "../../../crypto/ed25519.ts";
import { TrustError } from "../../../errors.ts";
import { unsupportedKey } from "../../forms/material.ts";
import { quote } from "../../../formats/text.ts";
import type { ListedKey, ListedToken } from "./listing.ts";
import { TOKEN_ATTRIBUTES, type TokenUri } from "./uri.ts";

export function describeToken({ attributes: { token, serial } }: ListedToken): string {
  return `token ${quote(token ?? "")}${serial ? ` (serial ${serial})` : ""}`;
}

export function describeKeys(keys: readonly ListedKey[]): string {
  const names = keys.map(({ label, id }) =>
    `${quote(label ?? "")} (${id ? `id=${id.replace(/../g, "%$&")}` : "no id"})`
  );
  return [...new Set(names)].sort().join(", ");
}

export function selectToken(tokens: readonly ListedToken[], uri: TokenUri): ListedToken {
  const matches = tokens.filter(({ attributes }) =>
    TOKEN_ATTRIBUTES.every((name) => !(name in uri.token) || uri.token[name] === attributes[name])
  );
  if (matches.length === 1) return matches[0];
  if (matches.length > 1) {
    const names = matches.map(describeToken).join(", ");
    throw new TrustError("token_ambiguous", `the URI matches ${names}; add token= or serial=`);
  }
  throw new TrustError(
    "token_missing",
    tokens.length === 0
      ? "the module finds no initialized token; plug one in and try again"
      : `no token matches the URI; the module finds ${tokens.map(describeToken).join(", ")}`,
  );
}

export interface Halves {
  readonly privateHalf?: ListedKey;
  readonly publicHalf?: ListedKey;
}

/** The halves of a pair share an id, but not always a label. */
export function selectHalves(
  keys: readonly ListedKey[],
  uri: Pick<TokenUri, "label" | "id">,
): Halves {
  const named = keys.filter(({ label, id }) =>
    (uri.label ?? label) === label && (uri.id ?? id) === id
  );
  const related = keys.filter((key) =>
    named.some((one) => one === key || key.id && key.id === one.id)
  );
  const only = (halves: ListedKey[]): ListedKey | undefined => {
    if (halves.length <= 1) return halves[0];
    const advice = new Set(halves.map(({ id }) => id)).size > 1
      ? "add id= to it"
      : "give each an id of its own with pkcs11-tool --set-id";
    throw new TrustError(
      "token_ambiguous",
      `the URI leads to ${halves.length} keys: ${describeKeys(halves)}; ${advice}`,
    );
  };
  const halves = {
    privateHalf: only(related.filter(({ isPrivate }) => isPrivate)),
    publicHalf: only(related.filter(({ isPrivate }) => !isPrivate)),
  };
  const other = related.find(({ algorithm }) => algorithm !== "EC_EDWARDS");
  if (other) throw unsupportedKey(`${describeKeys([other])} is of type ${other.algorithm}`);
  return halves;
}

export function publicKeyIn(half: ListedKey): PublicKey {
  if (half.publicKey) return checkPublicKey(half.publicKey);
  throw unsupportedKey(`${describeKeys([half])} is on another curve`);
}

/** The pair that will sign, from a listing made after logging in. */
export function selectPair(
  keys: readonly ListedKey[],
  uri: Pick<TokenUri, "label" | "id">,
): { id?: string; publicKey: PublicKey } {
  const { privateHalf, publicHalf } = selectHalves(keys, uri);
  if (!privateHalf || !publicHalf) {
    const half = privateHalf ?? publicHalf;
    throw new TrustError(
      "token_key_missing",
      half
        ? `the token lacks the ${privateHalf ? "public" : "private"} half of ${
          describeKeys([half])
        }`
        : `no key matches the URI; the token holds ${describeKeys(keys) || "none"}`,
    );
  }
  if (!privateHalf.id && keys.some((key) => key.isPrivate && key !== privateHalf)) {
    throw new TrustError(
      "token_ambiguous",
      `${describeKeys([privateHalf])} cannot be told from the token's other keys when signing; ` +
        "give both its halves an id with pkcs11-tool --set-id",
    );
  }
  return { id: privateHalf.id, publicKey: publicKeyIn(publicHalf) };
}
