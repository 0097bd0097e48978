import { judging } from "../../errors.ts";
import { decodeBundle, sizeLimit } from "../../formats/bundle.ts";
import { decodeFile, kindOf } from "../../formats/envelope.ts";
import { describeRevocation, REVOCATION, type Revocation } from "../../formats/revocation.ts";
import { plural, quote } from "../../formats/text.ts";
import { futureTime, type When } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import { readFile } from "../../store/read.ts";
import { type CaKey, findIssuer, keyWithHint } from "../../trust/chain.ts";
import { authenticateListOfAnyAge } from "../../trust/list.ts";
import { changeCa } from "../pipeline.ts";
import type { Ca } from "../state/fleet.ts";
import { type CaState, revocationOf } from "../state/state.ts";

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
  const { ca, plan, draft: { revoke: added, revoked } } = await changeCa(dir, {
    merging: files,
    dryRun,
    async draft(ca) {
      const nextUpdate = due === "never" ? 0 : due && futureTime(due, ca.now);
      const sources: Source[] = [];
      for (const [index, path] of paths.entries()) {
        sources.push(await judging(path, () => readSource(ca, path, files[index])));
      }
      // A thief's list may have the largest number there is, and no node goes by it any more.
      const numbers = sources.map(({ issuer, sequence }) => issuer.isDisowned ? 0 : sequence);
      const revoke = showWhatIsNew(ca, sources, operator);
      const question = revoke.length > 0 ? `Revoke ${plural(revoke.length, "key")} for good?` : "";
      const revoked = ca.list?.decoded.revoked.size ?? 0;
      return { revoke, revoked, question, list: { after: Math.max(0, ...numbers), nextUpdate } };
    },
  }, operator);
  return { ...plan.list!, path: ca.paths.list, added, revoked: revoked + plan.revoke.length };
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

function showWhatIsNew(ca: Ca, sources: readonly Source[], operator: Operator): Revocation[] {
  const added = new Map<string, Revocation>();
  for (const { path, issuer, entries } of sources) {
    const fresh = entries.filter(({ node }) => !revocationOf(ca, node) && !added.has(node));
    if (fresh.length > 0 && issuer !== ca.chain.newest) {
      operator.warn(`${path} is by the retired key ${issuer.hint}; merge it only if it is genuine`);
    }
    for (const entry of fresh) {
      const name = ca.fleet.get(entry.node)?.name;
      added.set(entry.node, entry);
      operator.note(
        `${path}: ${describeRevocation(entry)}${name ? `; it is ${quote(name)}` : ""}.`,
      );
    }
  }
  return [...added.values()];
}
