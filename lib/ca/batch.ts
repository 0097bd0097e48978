/** Signs or revokes a whole inventory. Every row is checked before any has an effect. */
import { keyCheckerFor } from "../crypto/bulk.ts";
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, expected, malformed, refuseAll, type TrustError } from "../errors.ts";
import type { Row } from "../formats/inventory/row.ts";
import type { KeyMaterial } from "../formats/keys/material.ts";
import { parseKeyText } from "../formats/keys/parse.ts";
import { fileNameFault, foldName } from "../formats/names.ts";
import { REVOCATION_REASONS } from "../formats/revocation.ts";
import { quote } from "../formats/text.ts";
import { parseWhen } from "../formats/time.ts";
import { notAKey, parseNodeText } from "../node/argument.ts";
import type { Operator } from "../operator.ts";
import { asPublicKey } from "../store/key_files.ts";
import { settleTerms, type Terms, type Wish } from "../trust/terms.ts";
import { Change, checkCertifiable } from "./change.ts";
import { deliver, type Delivered, type Destination, planDelivery } from "./delivery.ts";
import type { RevokeRequest } from "./revoke.ts";
import { loadPolicy, writeCa } from "./writing.ts";
import type { CaState } from "./state.ts";

export interface BatchOptions {
  /** What the command line says; a row's own cells win. */
  readonly defaults: Omit<Wish, "node">;
  readonly destination: Destination;
  readonly dryRun: boolean;
}

export function signBatch(
  dir: string,
  rows: readonly Row[],
  { defaults, destination, dryRun }: BatchOptions,
  operator: Operator,
): Promise<Delivered[]> {
  return writeCa(dir, operator, async (ca) => {
    const { terms, errors } = await checkRows(ca, rows, defaults, operator);
    const plan = planDelivery(destination, terms);
    refuseAll([...errors, ...plan.obstacles], "nothing was signed");
    if (!dryRun) await deliver(ca, await Change.begin(ca, operator, terms.length), plan, operator);
    return plan.certificates;
  });
}

async function checkRows(
  ca: CaState,
  rows: readonly Row[],
  defaults: BatchOptions["defaults"],
  operator: Operator,
): Promise<{ terms: Terms[]; errors: TrustError[] }> {
  const policy = await loadPolicy(ca.paths);
  const checkKey = await keyCheckerFor(rows.length);
  const [keys, names] = [new Map<string, string>(), new Map<string, string>()];
  const terms: Terms[] = [];
  const errors: TrustError[] = [];
  // Each check runs on its own, so that one pass shows all that is wrong with a row.
  const check = <T>({ place }: Row, step: () => T): T | undefined => {
    try {
      return about(place, step);
    } catch (error) {
      errors.push(expected(error));
    }
  };
  for (const [index, row] of rows.entries()) {
    operator.progress("Checking", index + 1, rows.length);
    if (row.fault) {
      errors.push(malformed(`${row.place}: ${row.fault}`));
      continue;
    }
    const node = check(row, () => {
      const key = asPublicKey(keyOf(row), checkKey);
      const earlier = firstClaim(keys, key, row.place);
      if (earlier) throw malformed(`${earlier} has the same key`);
      checkCertifiable(ca, key);
      return key;
    });
    const settled = check(
      row,
      () => settleTerms(policy, wishOf(row, node ?? "", defaults), ca.now),
    );
    const name = (settled ?? row).metadata.get("name");
    if (name !== undefined) check(row, () => claimName(names, name, row.place));
    if (node && settled) terms.push(settled);
  }
  return { terms, errors };
}

function keyOf({ nodeId }: Row): KeyMaterial {
  if (nodeId === undefined) throw malformed("node_id is empty");
  const material = parseKeyText(nodeId);
  if (material) return material;
  if (/^\d[\d.,]*e\+?\d+$/i.test(nodeId) && nodeId.length < 30) {
    throw malformed(`a spreadsheet turned the node_id into ${nodeId}; format the column as text`);
  }
  const { reason, message } = notAKey(nodeId);
  throw malformed(reason === "malformed" ? message : `${quote(nodeId)} is not a public key`);
}

function wishOf(row: Row, node: PublicKey, defaults: BatchOptions["defaults"]): Wish {
  return {
    node,
    metadata: defaults.metadata.size
      ? new Map([...defaults.metadata, ...row.metadata])
      : row.metadata,
    expires: row.expires === undefined ? defaults.expires : parseWhen(row.expires),
    profile: row.profile ?? defaults.profile,
  };
}

/** The row that had `key` first, if it is not this one. */
function firstClaim(claims: Map<string, string>, key: string, place: string): string | undefined {
  const earlier = claims.get(key);
  if (earlier === undefined) claims.set(key, place);
  return earlier;
}

function claimName(names: Map<string, string>, name: string, place: string): void {
  const fault = fileNameFault(name);
  if (fault) throw malformed(`the name ${quote(name)} ${fault}, so it cannot name a file`);
  const earlier = firstClaim(names, foldName(name), place);
  if (earlier) throw malformed(`${earlier} has a name that gives the same file as ${quote(name)}`);
}

/** A row names its node by id or else by name. A `reason` column overrides `defaultReason`. */
export function revokeRequests(rows: readonly Row[], defaultReason: number): RevokeRequest[] {
  return rows.map((row) => {
    try {
      if (row.fault) throw malformed(row.fault);
      const name = row.metadata.get("name");
      if ((row.nodeId ?? name) === undefined) throw malformed("node_id and name are both empty");
      const node = row.nodeId ? parseNodeText(row.nodeId) : { type: "name" as const, name: name! };
      return { place: row.place, target: { node, reason: reasonOf(row) ?? defaultReason } };
    } catch (error) {
      return { place: row.place, target: expected(error) };
    }
  });
}

function reasonOf({ metadata }: Row): number | undefined {
  const text = metadata.get("reason");
  if (text === undefined) return undefined;
  const code = REVOCATION_REASONS.findIndex((reason) => reason === text.toLowerCase());
  if (code !== -1) return code;
  throw malformed(`the reason ${quote(text)} is not one of ${REVOCATION_REASONS.join(", ")}`);
}
