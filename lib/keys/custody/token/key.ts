/** A key that stays inside a PKCS#11 token. */
import { type PublicKey, type Signer, verifierFor } from "../../../crypto/ed25519.ts";
import { randomBytes } from "../../../crypto/random.ts";
import { TrustError, usage } from "../../../errors.ts";
import { hex } from "../../../formats/bytes.ts";
import type { Operator } from "../../../operator.ts";
import type { KeySource } from "../key_source.ts";
import type { ListedKey, ListedToken } from "./listing.ts";
import {
  describeKeys,
  describeToken,
  publicKeyIn,
  selectHalves,
  selectPair,
  selectToken,
} from "./select.ts";
import {
  generatePair,
  listKeys,
  listTokens,
  PIN_LOCKED,
  type Session,
  signUnchecked,
} from "./tool.ts";
import { parseTokenUri } from "./uri.ts";

/** A YubiHSM's ids are this long, and other tokens take any length. */
const ID_BYTES = 2;

export async function findInToken(text: string, operator: Operator): Promise<KeySource> {
  const uri = parseTokenUri(text);
  const token = selectToken(await listTokens(uri.module), uri);
  const { publicHalf } = selectHalves(
    await listKeys({ module: uri.module, slot: token.slot }),
    uri,
  );
  const shown = publicHalf && publicKeyIn(publicHalf);
  return {
    publicKey: shown,
    async open() {
      if (!shown) operator.note(`Without its PIN, ${describeToken(token)} shows no such key.`);
      const session = await withPin(uri.module, token, operator);
      const { id, publicKey } = selectPair(await listKeys(session), uri);
      // The caller may have acted on the key that was shown, so signatures must hold under that.
      return checkedSigner(session, id, shown ?? publicKey);
    },
  };
}

/** Makes a pair that cannot be exported. A token takes a name twice, or overwrites; this does not. */
export async function generateInToken(text: string, operator: Operator): Promise<PublicKey> {
  const uri = parseTokenUri(text);
  if (uri.label === undefined && uri.id === undefined) {
    throw usage("the URI must name the new key, as in object=root");
  }
  const token = selectToken(await listTokens(uri.module), uri);
  const session = await withPin(uri.module, token, operator);
  const keys = await listKeys(session);
  const taken = keys.filter(({ label, id }) => label && label === uri.label || id && id === uri.id);
  if (taken.length > 0) {
    throw new TrustError(
      "exists",
      `${describeToken(token)} already holds ${
        describeKeys(taken)
      }, and trustctl replaces no key ` +
        "in a token; see it with `trustctl key show`, or choose another name",
    );
  }
  const id = uri.id ?? unusedId(keys);
  await generatePair(session, id, uri.label);
  // Looked up as every later command will, so a key that its URI cannot find is reported at once.
  return selectPair(await listKeys(session), uri).publicKey;
}

function unusedId(keys: readonly ListedKey[]): string {
  const id = hex.encode(randomBytes(ID_BYTES));
  return /^0+$/.test(id) || keys.some((key) => key.id === id) ? unusedId(keys) : id;
}

/** Spends none of the token's few tries on a PIN that cannot work. */
async function withPin(module: string, token: ListedToken, operator: Operator): Promise<Session> {
  const name = describeToken(token);
  if (token.flags.includes("user PIN locked")) throw new TrustError("pin_locked", PIN_LOCKED);
  if (token.flags.includes("final user PIN try")) {
    operator.warn(`one more wrong PIN locks ${name}`);
  } else if (token.flags.includes("user PIN count low")) {
    operator.warn(`the last PIN given to ${name} was wrong, and a few more lock it`);
  }
  const pin = await operator.pin(name);
  if (/[\p{Cc}\ufeff]/u.test(pin)) {
    throw usage(
      "the PIN holds a line break, a byte-order mark or a control character; it was not tried",
    );
  }
  return { module, slot: token.slot, pin };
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
