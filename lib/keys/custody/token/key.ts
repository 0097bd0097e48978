/** A key that stays inside a PKCS#11 token. */
import {
  checkPublicKey,
  type PublicKey,
  type Signer,
  verifierFor,
} from "../../../crypto/ed25519.ts";
import { randomBytes } from "../../../crypto/random.ts";
import { TrustError, usage } from "../../../errors.ts";
import { hex } from "../../../formats/bytes.ts";
import { quote } from "../../../formats/text.ts";
import type { KeySource } from "../private_key.ts";
import { unsupportedKey } from "../../forms/material.ts";
import type { Operator } from "../../../operator.ts";
import {
  describeLibrary,
  generatePair,
  type ListedKey,
  type ListedToken,
  listKeys,
  listTokens,
  PIN_LOCKED,
  type Session,
  signUnchecked,
} from "./tool.ts";
import {
  LIBRARY_ATTRIBUTES,
  P11_KIT,
  parseTokenUri,
  TOKEN_ATTRIBUTES,
  type TokenUri,
} from "./uri.ts";

/** A YubiHSM's ids are this long, and other tokens take any length. */
const ID_BYTES = 2;

/** The token that a URI names, and the public key if the token shows it without a PIN. */
async function lookUp(uri: TokenUri): Promise<{ token: ListedToken; shown?: PublicKey }> {
  const token = await findToken(uri);
  const keys = await listKeys({ module: uri.module, slot: token.slot });
  const { publicHalf } = selectHalves(keys, uri);
  return { token, shown: publicHalf && publicKeyIn(publicHalf) };
}

export async function findInToken(text: string, operator: Operator): Promise<KeySource> {
  const uri = parseTokenUri(text);
  const { token, shown } = await lookUp(uri);
  return {
    publicKey: shown,
    async open() {
      if (!shown) operator.note(`Without its PIN, ${describeToken(token)} shows no such key.`);
      const { session, keys } = await logIn(uri.module, token, operator);
      const { id, publicKey } = selectPair(keys, uri);
      // The caller may have acted on the key that was shown, so signatures must hold under that.
      return checkedSigner(session, id, shown ?? publicKey);
    },
  };
}

/** Makes a pair that cannot be exported. It refuses a label or an id that is in use. */
export async function generateInToken(text: string, operator: Operator): Promise<PublicKey> {
  const uri = parseTokenUri(text);
  if (!uri.label && !uri.ids?.[0]) {
    throw usage("the URI must name the new key, as in object=root");
  }
  const token = await findToken(uri);
  const { session, keys } = await logIn(uri.module, token, operator);
  const taken = keys.filter(({ label, id }) =>
    label && label === uri.label || id && uri.ids?.includes(id)
  );
  if (taken.length > 0) {
    throw new TrustError(
      "exists",
      `${describeToken(token)} already holds ${describeKeys(taken)}, and trustctl replaces no ` +
        "key in a token; see it with `trustctl key show`, or choose another name",
    );
  }
  const id = uri.ids?.[0] || unusedId(keys);
  await generatePair(session, id, uri.label || undefined);
  // Looked up as every later command will, so a key that its URI cannot find is reported at once.
  return selectPair(await listKeys(session), uri).publicKey;
}

function unusedId(keys: readonly ListedKey[]): string {
  const id = hex.encode(randomBytes(ID_BYTES));
  return /^0+$/.test(id) || keys.some((key) => key.id === id) ? unusedId(keys) : id;
}

/** Spends none of the token's few tries on a PIN that cannot work. */
async function logIn(
  module: string,
  token: ListedToken,
  operator: Operator,
): Promise<{ session: Session; keys: ListedKey[] }> {
  const name = describeToken(token);
  if (token.flags.includes("user PIN locked")) {
    throw new TrustError("pin_locked", `${name}: ${PIN_LOCKED}`);
  }
  const isLastTry = token.flags.includes("final user PIN try");
  const isAtRisk = isLastTry || token.flags.includes("user PIN count low");
  if (isLastTry) operator.warn(`one more wrong PIN locks ${name}`);
  else if (isAtRisk) {
    operator.warn(`the last PIN given to ${name} was wrong, and a few more lock it`);
  }
  return await operator.withPin(name, isAtRisk, async (pin) => {
    if (/[\p{Cc}\ufeff]/u.test(pin)) {
      throw usage(
        "the PIN holds a line break, a byte-order mark or a control character; it was not tried",
      );
    }
    const session = { module, slot: token.slot, pin };
    return { session, keys: await listKeys(session) };
  });
}

function checkedSigner(session: Session, id: string | undefined, publicKey: PublicKey): Signer {
  return {
    publicKey,
    async sign(message) {
      const signature = await signUnchecked(session, id, message);
      if (await (await verifierFor(publicKey)).verify(message, signature)) return signature;
      throw new TrustError(
        "bad_signature",
        `the token's signature does not hold under its public key ${publicKey}, and was not used`,
      );
    },
  };
}

/** For places that take a public key, and so never ask for a PIN. */
export async function keyShownByToken(text: string): Promise<PublicKey> {
  const { token, shown } = await lookUp(parseTokenUri(text));
  if (shown) return shown;
  throw new TrustError(
    "secret_required",
    `without its PIN, ${describeToken(token)} shows no such key; ` +
      "give the id that `trustctl key show` prints for this URI",
  );
}

function describeToken({ attributes: { token, serial } }: ListedToken): string {
  return `token ${quote(token ?? "")}${serial ? ` (serial ${serial})` : ""}`;
}

function describeKeys(keys: readonly ListedKey[]): string {
  const names = keys.map(({ label, id }) =>
    `${quote(label ?? "")} (${id ? `id=${id.replace(/../g, "%$&")}` : "no id"})`
  );
  return [...new Set(names)].sort().join(", ");
}

/** p11-kit describes itself and not the modules behind it, so only a named one can be compared. */
async function checkLibrary({ module, library }: TokenUri): Promise<void> {
  const wanted = LIBRARY_ATTRIBUTES.filter((name) => name in library);
  if (wanted.length === 0 || module === P11_KIT) return;
  const found = await describeLibrary(module);
  const other = wanted.find((name) => library[name] !== found[name]);
  if (!other) return;
  const actual = quote(found[other] ?? "");
  throw new TrustError("token_missing", `the module's ${other} is ${actual}, unlike the URI's`);
}

async function findToken(uri: TokenUri): Promise<ListedToken> {
  await checkLibrary(uri);
  const tokens = await listTokens(uri.module);
  const matches = tokens.filter(({ attributes }) =>
    TOKEN_ATTRIBUTES.every((name) =>
      !(name in uri.token) || uri.token[name] === (attributes[name] ?? "").trimEnd()
    )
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

/** The halves of a pair share an id, but not always a label. Several matches are an error. */
function selectHalves(
  keys: readonly ListedKey[],
  uri: TokenUri,
): { privateHalf?: ListedKey; publicHalf?: ListedKey } {
  const named = keys.filter(({ label, id }) =>
    (uri.label === undefined || uri.label === (label ?? "")) &&
    (uri.ids?.includes(id ?? "") ?? true)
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

function publicKeyIn(half: ListedKey): PublicKey {
  if (half.publicKey) return checkPublicKey(half.publicKey);
  throw unsupportedKey(`${describeKeys([half])} is on another curve`);
}

/** The pair that will sign, from a listing made after logging in. */
function selectPair(keys: ListedKey[], uri: TokenUri): { id?: string; publicKey: PublicKey } {
  const { privateHalf, publicHalf } = selectHalves(keys, uri);
  if (!privateHalf || !publicHalf) {
    const [found, lacking] = privateHalf ? [privateHalf, "public"] : [publicHalf, "private"];
    const problem = found
      ? `the token lacks the ${lacking} half of ${describeKeys([found])}`
      : `no key matches the URI; the token holds ${describeKeys(keys) || "none"}`;
    throw new TrustError("token_key_missing", problem);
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
