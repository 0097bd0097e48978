import { judging } from "../errors.ts";
import { decodeBundle, sizeLimit } from "../formats/bundle.ts";
import { decodeFile, kindOf } from "../formats/envelope.ts";
import { describeRevocation, REVOCATION, type Revocation } from "../formats/revocation.ts";
import { nextUpdateAfter } from "../formats/revocation_list.ts";
import { plural, quote } from "../formats/text.ts";
import type { When } from "../formats/time.ts";
import { checkLimit } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { readFile } from "../store/read.ts";
import { type CaKey, findIssuer, keyWithHint } from "../trust/chain.ts";
import { authenticateListOfAnyAge } from "../trust/list.ts";
import { futureTime } from "../trust/terms.ts";
import { beginChange } from "./begin.ts";
import { Fleet } from "./state/fleet.ts";
import { writeCa } from "./state/open.ts";
import { type CaState, revocationOf } from "./state/state.ts";

export interface BuiltList {
  readonly path: string;
  readonly sequence: number;
  readonly nextUpdate: number;
  readonly revoked: number;
  readonly added: readonly Revocation[];
}

export interface BuildOptions {
  readonly due?: When | "never";
  readonly dryRun?: boolean;
}

interface Source {
  readonly path: string;
  readonly issuer: CaKey;
  readonly entries: readonly Revocation[];
  readonly sequence: number;
}

/** Signs the next list: the CA's revocations, and those in the given entries, lists and bundles. */
export async function buildList(
  dir: string,
  paths: readonly string[],
  { due, dryRun }: BuildOptions,
  operator: Operator,
): Promise<BuiltList> {
  const files: Uint8Array[] = [];
  for (const path of paths) files.push(await readListOrEntry(path));
  return await writeCa(dir, operator, async (ca) => {
    const last = (ca.found.newerList ?? ca.list)?.decoded;
    const asked = due === "never" ? 0 : due && futureTime(due, ca.now);
    const nextUpdate = asked ?? nextUpdateAfter(last, ca.now);
    const sources: Source[] = [];
    for (const [index, path] of paths.entries()) {
      sources.push(await judging(path, () => readSource(ca, path, files[index])));
    }
    // A thief's list may have the largest number there is, and no node goes by it any more.
    const numbers = sources.map(({ issuer, sequence }) => issuer.isDisowned ? 0 : sequence);
    const after = Math.max(ca.list?.decoded.sequence ?? 0, last?.sequence ?? 0, ...numbers);
    checkLimit("as the list's number", after + 1, Number.MAX_SAFE_INTEGER);
    const added = await showWhatIsNew(ca, sources, operator);
    const built = { path: ca.paths.list, sequence: after + 1, nextUpdate, added };
    if (dryRun) return { ...built, revoked: (last?.revoked.size ?? 0) + added.length };
    if (added.length > 0) await operator.confirm(`Revoke ${plural(added.length, "key")} for good?`);
    const change = await beginChange(ca, operator);
    for (const entry of added) change.revoke(entry);
    change.renewList({ after, nextUpdate });
    return { ...built, revoked: (await change.commit()).revoked };
  }, { merging: files, dryRun });
}

async function readListOrEntry(path: string): Promise<Uint8Array> {
  const bytes = readFile(path, sizeLimit);
  return kindOf(bytes) === "b" ? (await judging(path, () => decodeBundle(bytes))).list : bytes;
}

async function readSource({ chain }: CaState, path: string, bytes: Uint8Array): Promise<Source> {
  if (kindOf(bytes) === "l") {
    const { issuer, revoked, sequence } = (await authenticateListOfAnyAge(chain, bytes)).decoded;
    return { path, issuer: keyWithHint(chain, issuer)!, entries: [...revoked.values()], sequence };
  }
  const record = decodeFile(REVOCATION, bytes);
  return { path, issuer: await findIssuer(chain, record), entries: [record.value], sequence: 0 };
}

async function showWhatIsNew(
  ca: CaState,
  sources: readonly Source[],
  operator: Operator,
): Promise<Revocation[]> {
  const added = new Map<string, Revocation>();
  let fleet: Fleet | undefined;
  for (const { path, issuer, entries } of sources) {
    const fresh = entries.filter(({ node }) => !revocationOf(ca, node) && !added.has(node));
    if (fresh.length > 0 && issuer !== ca.chain.newest) {
      operator.warn(`${path} is by the retired key ${issuer.hint}; merge it only if it is genuine`);
    }
    for (const entry of fresh) {
      const name = (fleet ??= await Fleet.of(ca)).get(entry.node)?.name;
      added.set(entry.node, entry);
      operator.note(
        `${path}: ${describeRevocation(entry)}${name ? `; it is ${quote(name)}` : ""}.`,
      );
    }
  }
  return [...added.values()];
}
