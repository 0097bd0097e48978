import { judging } from "../errors.ts";
import { decodeFile, kindOf } from "../formats/envelope.ts";
import { REVOCATION, type Revocation } from "../formats/revocation.ts";
import type { When } from "../formats/time.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { readFile } from "../store/read.ts";
import { checkNotRetired, findIssuer } from "../trust/chain.ts";
import { authenticateList } from "../trust/list.ts";
import { futureTime } from "../trust/terms.ts";
import { Change } from "./change.ts";
import { writeCa } from "./writing.ts";
import type { CaState } from "./state.ts";

export interface BuiltList {
  readonly path: string;
  readonly sequence: number;
  readonly nextUpdate: number;
  readonly revoked: number;
  readonly added: number;
}

/** Signs the next list: the CA's revocations, and those in other entries and lists that it signed. */
export async function buildList(
  dir: string,
  paths: readonly string[],
  due: When | "never" | undefined,
  operator: Operator,
): Promise<BuiltList> {
  const files = paths.map((path) => ({ path, bytes: readFile(path, LIMITS.largeFileBytes) }));
  return await writeCa(dir, operator, async (ca) => {
    const asked = due === "never" ? 0 : due && futureTime(due, ca.now);
    const sources: Source[] = [];
    for (const { path, bytes } of files) {
      sources.push(await judging(path, () => readSource(ca, bytes)));
    }
    const change = await Change.begin(ca, operator);
    const added = sources.flatMap(({ entries }) => entries).filter((entry) => change.revoke(entry));
    const after = Math.max(0, ...sources.map(({ sequence }) => sequence));
    const { nextUpdate } = change.renewList({ after, nextUpdate: asked });
    const { list_sequence: sequence, revoked } = await change.commit();
    return { path: ca.paths.list, sequence, nextUpdate, revoked, added: added.length };
  });
}

interface Source {
  readonly entries: readonly Revocation[];
  readonly sequence: number;
}

async function readSource({ chain, now }: CaState, bytes: Uint8Array): Promise<Source> {
  if (kindOf(bytes) === "l") {
    const { revoked, sequence } = await authenticateList(chain, bytes);
    return { entries: [...revoked.values()], sequence };
  }
  const record = decodeFile(REVOCATION, bytes);
  checkNotRetired(await findIssuer(chain, record), now);
  return { entries: [record.value], sequence: 0 };
}
