import { type PublicKey, type Verifier, verifierFor } from "../crypto/ed25519.ts";
import { about, failingAs, malformed, TrustError } from "../errors.ts";
import { type CaRotation, decodeRotations } from "../formats/ca_rotation.ts";
import { issuerHint, type Unverified } from "../formats/envelope.ts";
import { formatTime } from "../formats/time.ts";
import { signedBy } from "./signature.ts";

export interface CaKey extends Verifier {
  readonly hint: string;
  /** What this key signed holds while `now < validUntil`. Infinity for the newest key. */
  readonly validUntil: number;
}

/** Every key that a CA has had, proven to be linked to a key that the caller trusts. */
export interface Chain {
  /** Oldest first. */
  readonly keys: readonly CaKey[];
  readonly newest: CaKey;
  readonly rotations: readonly CaRotation[];
}

/** `rotations` is the content of rotations.bin; `trusted` may be any key in it. */
export async function verifyChain(
  trusted: PublicKey,
  rotationsFile: Uint8Array = new Uint8Array(),
): Promise<Chain> {
  const anchor = await about("the CA key", () => verifierFor(trusted));
  return await failingAs("chain_invalid", "the rotation chain is invalid", async () => {
    const records = decodeRotations(rotationsFile);
    const verifiers = records.length === 0 ? [anchor] : await verifyLinks(records);
    if (!verifiers.some(({ publicKey }) => publicKey === trusted)) {
      throw malformed("it does not hold the trusted key: it is another CA's, a fork, or too old");
    }
    const rotations = records.map(({ value }) => value);
    const hints = await Promise.all(verifiers.map(({ publicKey }) => issuerHint(publicKey)));
    const keys = verifiers.map((verifier, index) => ({
      ...verifier,
      hint: hints[index],
      validUntil: Math.min(...rotations.slice(index).map(({ oldValidUntil }) => oldValidUntil)),
    }));
    return { keys, newest: keys.at(-1)!, rotations };
  });
}

async function verifyLinks(records: readonly Unverified<CaRotation>[]): Promise<Verifier[]> {
  const verifiers = [await verifierFor(records[0].value.oldKey)];
  for (const [index, record] of records.entries()) {
    await about(`record ${index + 1}`, async () => {
      const { sequence, oldKey, newKey } = record.value;
      if (sequence !== index + 1) throw malformed(`its sequence is ${sequence}: a gap or a fork`);
      if (oldKey !== verifiers[index].publicKey) throw malformed("it forks from the one before");
      if (verifiers.some(({ publicKey }) => publicKey === newKey)) {
        throw malformed("it brings back a key that was used before");
      }
      verifiers.push(await verifierFor(newKey));
      await signedBy(record, verifiers[index], verifiers[index + 1]);
    });
  }
  return verifiers;
}

/** The CA key that signed a record, retired or not. */
export async function findIssuer(
  chain: Chain,
  record: Unverified<{ readonly issuer: string }>,
): Promise<CaKey> {
  const { issuer } = record.value;
  const key = chain.keys.findLast(({ hint }) => hint === issuer);
  if (!key) {
    throw new TrustError(
      "unknown_issuer",
      `signed by ${issuer}, but the trusted CA is ${chain.newest.hint}; ` +
        "it is another CA's, or rotations.bin is missing or out of date",
    );
  }
  await signedBy(record, key);
  return key;
}

export function checkNotRetired(key: CaKey, now: number): void {
  if (now < key.validUntil) return;
  throw new TrustError(
    "issuer_retired",
    `signed by the retired CA key ${key.hint}, whose grace ended at ` +
      `${formatTime(key.validUntil)}; have the current key sign it again`,
  );
}
