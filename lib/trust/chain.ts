import { type PublicKey, type Verifier, verifierFor } from "../crypto/ed25519.ts";
import { about, failingAs, malformed, TrustError } from "../errors.ts";
import { decodeChain } from "../formats/chain_file.ts";
import { issuerHint, type Unverified } from "../formats/envelope.ts";
import { formatTime } from "../formats/time.ts";
import { firstKeyOf, type Step, verifySteps } from "./chain_steps.ts";
import { signedBy } from "./signature.ts";

/** A key that signs certificates and lists, or once did. A root is never one of these. */
export interface CaKey extends Verifier {
  readonly hint: string;
  /** What this key signed holds while `now < validUntil`. Infinity if nothing ends it. */
  readonly validUntil: number;
  /** The root replaced this key, or a later one, with no grace: its lists may be a thief's. */
  readonly isDisowned: boolean;
}

/** Every key that a CA has had, proven to be linked to a key that the caller trusts. */
export interface Chain {
  /** The content of rotations.bin; empty if there is none. */
  readonly file: Uint8Array;
  readonly steps: readonly Step[];
  /** Oldest first. */
  readonly keys: readonly CaKey[];
  readonly newest: CaKey;
  readonly root?: PublicKey;
  /** What nodes hold as ca.pub: the root if there is one, or else the newest key. */
  readonly trustedKey: PublicKey;
  /** Signing keys and roots, past and present. */
  readonly everyKey: ReadonlySet<PublicKey>;
}

const INVALID = "the chain is invalid";

/** `file` is the content of rotations.bin; `trusted` may be any key in it. */
export async function verifyChain(
  trusted: PublicKey,
  file: Uint8Array = new Uint8Array(),
): Promise<Chain> {
  await about("the trusted key", () => verifierFor(trusted));
  const chain = file.length > 0 ? await chainIn(file) : await assemble(file, trusted, []);
  if (chain.everyKey.has(trusted)) return chain;
  throw new TrustError(
    "chain_invalid",
    `${INVALID}: it does not hold the trusted key: it is another CA's, a fork, or too old`,
  );
}

/** Checks a chain's own signatures. The caller must still check that it has a trusted key. */
export function chainIn(file: Uint8Array): Promise<Chain> {
  return failingAs("chain_invalid", INVALID, async () => {
    const records = decodeChain(file);
    if (records.length === 0) throw malformed("it is empty");
    return await assemble(file, firstKeyOf(records[0]), await verifySteps(records));
  });
}

/** The keys and their ends once `step` is taken, for a plan. `file` does not have its record. */
export function chainAfter({ file, keys, steps }: Chain, step: Step): Promise<Chain> {
  return assemble(file, keys[0].publicKey, [...steps, step]);
}

async function assemble(file: Uint8Array, first: PublicKey, steps: Step[]): Promise<Chain> {
  const keys: CaKey[] = [];
  for (const key of new Set([first, ...steps.map(({ newKey }) => newKey)])) {
    const lifetime = lifetimeOf(key, steps);
    keys.push({ ...await verifierFor(key), hint: await issuerHint(key), ...lifetime });
  }
  const [newest, root] = [keys.at(-1)!, steps.at(-1)?.root];
  const everyKey = new Set([
    first,
    ...steps.flatMap(({ newKey, root = newKey }) => [newKey, root]),
  ]);
  return { file, steps, keys, newest, root, trustedKey: root ?? newest.publicKey, everyKey };
}

function lifetimeOf(key: PublicKey, steps: Step[]): Pick<CaKey, "validUntil" | "isDisowned"> {
  const lastNamed = steps.findLastIndex(({ newKey }) => newKey === key);
  const later = steps.slice(lastNamed + 1);
  // The newest key's end bounds all others, since whoever steals it may have the backups too.
  const ends = [steps[lastNamed], steps.at(-1)].map((step) => step?.signerUntil || Infinity);
  return {
    validUntil: Math.min(...ends, ...later.map(graceEnd)),
    isDisowned: later.some((step) =>
      step.isByRoot && step.oldKey !== step.newKey && !graceEnd(step)
    ),
  };
}

/** Returns 0 for no grace, so that the key has ended whatever any clock says. */
export function graceEnd({ rotatedAt, oldValidUntil }: Step): number {
  return oldValidUntil > rotatedAt ? oldValidUntil : 0;
}

/** Two chains that share a key are of one CA, even if they have forked since. */
export function isSameCa(a: Chain, b: Chain): boolean {
  return [...a.everyKey].some((key) => b.everyKey.has(key));
}

export function keyWithHint(chain: Chain, issuer: string): CaKey | undefined {
  return chain.keys.findLast(({ hint }) => hint === issuer);
}

/** The key that signed a record, retired or not. */
export async function findIssuer(
  chain: Chain,
  record: Unverified<{ readonly issuer: string }>,
): Promise<CaKey> {
  const { issuer } = record.value;
  const key = keyWithHint(chain, issuer);
  if (!key) {
    throw new TrustError(
      "unknown_issuer",
      `signed by ${issuer}, but the CA's signing key is ${chain.newest.hint}; ` +
        "it is another CA's, or rotations.bin is missing or out of date",
    );
  }
  await signedBy(record, key);
  return key;
}

export function checkNotRetired(chain: Chain, key: CaKey, now: number): void {
  if (now < key.validUntil) return;
  const end = key.validUntil === 0 ? "with no grace" : `at ${formatTime(key.validUntil)}`;
  const advice = key === chain.newest
    ? "the root must name a new one, by `trustctl rotate ca --root KEY`"
    : "have the current key sign it again";
  throw new TrustError("issuer_retired", `the signing key ${key.hint} ended ${end}; ${advice}`);
}
