/** Checks an inventory. Every row is checked before any has an effect. */
import { keyCheckerFor } from "../../crypto/bulk.ts";
import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, attempt, expected, malformed, type TrustError } from "../../errors.ts";
import { fileNameFault, foldName } from "../../formats/names.ts";
import { quote } from "../../formats/text.ts";
import { parseWhen } from "../../formats/time.ts";
import type { Row } from "../../inventory/row.ts";
import { notAKey } from "../../keys/files/argument.ts";
import { asPublicKey } from "../../keys/files/read.ts";
import type { KeyMaterial } from "../../keys/forms/material.ts";
import { parseKeyText } from "../../keys/forms/parse.ts";
import type { Operator } from "../../operator.ts";
import type { Ca } from "../state/fleet.ts";
import { refuseFingerprint } from "../state/identify.ts";
import { checkCertifiable } from "../state/state.ts";
import type { Request, Template } from "./template.ts";

/** What the command line says; a row's own cells win. */
export type Defaults = Omit<Request, "node">;

/** `decide` is called for a row with a bad key too, so that all of its faults are listed. */
export async function checkRows<T extends Template>(
  ca: Ca,
  rows: readonly Row[],
  defaults: Defaults,
  decide: (request: Request, row: Row) => T,
  operator: Operator,
): Promise<{ templates: T[]; problems: TrustError[] }> {
  const { fleet } = ca;
  // A key that the CA has certified was tested then.
  const isKnown = (id: string | undefined): boolean => fleet.history.certificates.has(id ?? "");
  const strangers = rows.reduce((count, { nodeId }) => count + Number(!isKnown(nodeId)), 0);
  const checkKey = await keyCheckerFor(strangers);
  const [keys, names] = [new Map<string, string>(), new Map<string, string>()];
  const templates: T[] = [];
  const problems: TrustError[] = [];
  // Each check runs on its own, so that one pass shows all that is wrong with a row.
  const check = <R>({ place }: Row, step: () => R): R | undefined => {
    try {
      return about(place, step);
    } catch (error) {
      problems.push(expected(error));
    }
  };
  for (const [index, row] of rows.entries()) {
    operator.progress("Checking", index + 1, rows.length);
    if (row.fault) {
      problems.push(malformed(`${row.place}: ${row.fault}`));
      continue;
    }
    const digits = row.nodeId?.toLowerCase() ?? "";
    const mistake = isKnown(digits)
      ? undefined
      : await attempt(() => refuseFingerprint(fleet, digits));
    const node = check(row, () => {
      // First, since a fingerprint that is no valid key would get a less helpful error.
      if (mistake) throw mistake;
      const key = isKnown(row.nodeId) ? row.nodeId! : asPublicKey(keyOf(row), checkKey);
      const earlier = firstClaim(keys, key, row.place);
      if (earlier) throw malformed(`${earlier} has the same key`);
      checkCertifiable(ca, key);
      return key;
    });
    const template = check(row, () => decide(requestOf(row, node ?? "", defaults), row));
    const name = (template ?? row).metadata.get("name");
    if (name !== undefined) check(row, () => claimName(names, name, row.place));
    const { requested } = row;
    if (node && template) templates.push(requested ? { ...template, requested } : template);
  }
  return { templates, problems };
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

function requestOf(row: Row, node: PublicKey, defaults: Defaults): Request {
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
