/** Which of the sources' revocations a CA takes, and which number its next list must pass. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { judging } from "../../errors.ts";
import { decodeFile, kindOf } from "../../formats/envelope.ts";
import { describeRevocation, REVOCATION, type Revocation } from "../../formats/revocation.ts";
import type { RevocationList } from "../../formats/revocation_list.ts";
import { quote } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { type CaKey, type Chain, findIssuer, keyWithHint } from "../../trust/chain.ts";
import { authenticateListOfAnyAge, isNumberFollowed, isRunaway } from "../../trust/list.ts";
import type { Timestamp } from "../state/clock.ts";
import type { Ca } from "../state/fleet.ts";
import type { Source } from "./sources.ts";

/** A list or a signed revocation that a key of the chain made. */
export interface SignedSource extends Source {
  readonly issuer: CaKey;
  readonly entries: readonly Revocation[];
  readonly list?: RevocationList;
}

export interface FoundRevocation extends Revocation {
  readonly source: SignedSource;
}

export interface MergedRevocations {
  readonly signed: readonly SignedSource[];
  readonly taken: readonly FoundRevocation[];
  /** By a disowned key, and not asked for. Nodes forget these at their next install. */
  readonly dropped: readonly FoundRevocation[];
}

/** `chain` is the CA's as it will be, which tells what is disowned. */
export async function mergeRevocations(
  ca: Ca,
  chain: Chain,
  sources: readonly Source[],
  isWanted: (node: PublicKey) => boolean = () => false,
): Promise<MergedRevocations> {
  const signed: SignedSource[] = [];
  for (const source of sources.filter(({ revocations }) => revocations)) {
    signed.push(await authenticate(chain, source));
  }
  // A newer crl.bin in the CA's own directory is adopted by any plan, unless it is disowned.
  const { newerList } = ca.found;
  const own = newerList &&
    await authenticate(chain, { path: ca.paths.list, revocations: newerList.bytes });
  const isKnown = (node: PublicKey): boolean =>
    !!ca.list?.find(node) || !own?.issuer.isDisowned && !!newerList?.find(node);
  const [taken, dropped] = [
    new Map<PublicKey, FoundRevocation>(),
    new Map<PublicKey, FoundRevocation>(),
  ];
  for (const source of own ? [...signed, own] : signed) {
    for (const entry of source.entries.filter(({ node }) => !isKnown(node))) {
      const isTaken = !source.issuer.isDisowned || source.isVouchedFor || isWanted(entry.node);
      (isTaken ? taken : dropped).getOrInsert(entry.node, { ...entry, source });
    }
  }
  return {
    signed,
    taken: [...taken.values()],
    dropped: [...dropped.values()].filter(({ node }) => !taken.has(node)),
  };
}

/** The list whose number the next one must pass. */
export function highestList(
  chain: Chain,
  sources: readonly SignedSource[],
): RevocationList | undefined {
  const lists = sources.flatMap(({ list }) => list && isNumberFollowed(chain, list) ? list : []);
  return lists.sort((a, b) => a.sequence - b.sequence).at(-1);
}

export function timestampsOf(sources: readonly SignedSource[]): Timestamp[] {
  return sources.map(({ path, bundle, list, entries }) => (
    { time: bundle?.line.time ?? list?.issuedAt ?? entries[0].revokedAt, what: path }
  ));
}

/** Throws unless a key of `chain` signed the source's revocations. */
export function authenticate(chain: Chain, source: Source): Promise<SignedSource> {
  return judging(source.path, () => readSigned(chain, source));
}

async function readSigned(chain: Chain, source: Source): Promise<SignedSource> {
  const bytes = source.revocations!;
  if (kindOf(bytes) === "l") {
    const list = (await authenticateListOfAnyAge(chain, bytes)).decoded;
    const issuer = keyWithHint(chain, list.issuer)!;
    return { ...source, issuer, list, entries: [...list.revoked.values()] };
  }
  const record = decodeFile(REVOCATION, bytes);
  return { ...source, issuer: await findIssuer(chain, record), entries: [record.value] };
}

/** `current` is the key that the CA signs with, until this command replaces it. */
export function warnOfRetiredKeys(
  { signed, taken }: MergedRevocations,
  current: PublicKey,
  operator: Operator,
): void {
  for (const { path, issuer } of new Set(taken.map(({ source }) => source))) {
    if (issuer.publicKey === current) continue;
    const key = `${issuer.isDisowned ? "disowned" : "retired"} key ${issuer.hint}`;
    operator.warn(`${path} is by the ${key}; merge it only if it is genuine`);
  }
  for (const { path, issuer, list } of signed) {
    if (issuer.publicKey === current || issuer.isDisowned || !list || !isRunaway(list)) continue;
    operator.warn(
      `${path} is by a retired key and has the number ${list.sequence}, which would leave the CA ` +
        "none to use, so it is not followed; a node that holds it needs `node install --reset`",
    );
  }
}

export function describeFound(
  { source, ...entry }: FoundRevocation,
  name: string | undefined,
): string {
  return `${source.path}: ${describeRevocation(entry)}${name ? `; it is ${quote(name)}` : ""}`;
}
