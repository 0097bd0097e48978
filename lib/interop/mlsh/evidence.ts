/** What the operator has collected from a cluster: certificates in a folder, and a revoked list. */
import { about, attempt, malformed, TrustError } from "../../errors.ts";
import { jsonFields } from "../../formats/json.ts";
import { decodeText, splitLines } from "../../formats/text.ts";
import { filesUnder, isDirectory, readFile, readIfPresent } from "../../store/read.ts";
import { type Admission, decodeAdmission } from "./admission.ts";
import { type Identity, parseExportedIdentity, parseIdentity, UUID } from "./identity.ts";

const FOLDER_DEPTH = 4;

export interface Evidence {
  readonly admissions: readonly Admission[];
  /** By fingerprint. */
  readonly identities: ReadonlyMap<string, Identity>;
  /** Files that look like evidence and cannot be read. */
  readonly damaged: readonly string[];
}

export async function collectEvidence(folder: string): Promise<Evidence> {
  if (!isDirectory(folder)) throw new TrustError("unreadable", `${folder} is not a folder`);
  const admissions = new Map<string, Admission>();
  const identities = new Map<string, Identity>();
  const damaged: string[] = [];
  const take = (path: string, bytes: Uint8Array): void => {
    const isJson = path.endsWith(".json");
    const identity = parseExportedIdentity(bytes) ?? (isJson ? undefined : parseIdentity(bytes));
    if (identity) identities.set(identity.fingerprint, identity);
    if (identity || !isJson) return;
    const fields = jsonFields(bytes);
    if (!fields.has("proof") && !fields.has("node_id")) return;
    const admission = decodeAdmission(fields);
    // Two copies of one file are one admission.
    admissions.set(JSON.stringify(admission), admission);
  };
  for (const path of filesUnder(folder, FOLDER_DEPTH)) {
    if (!/\.(json|pem|crt)$/.test(path) || path.endsWith("key.pem")) continue;
    const error = await attempt(() =>
      about(path, () => take(path, readIfPresent(path) ?? new Uint8Array()))
    );
    if (error) damaged.push(error.message);
  }
  if (admissions.size > 0 || damaged.length > 0) {
    return { admissions: [...admissions.values()], identities, damaged };
  }
  throw new TrustError("unreadable", `${folder} holds no admission certificate (*.json)`);
}

/** One node UUID or fingerprint a line. Anything else is refused, or a typing error would un-revoke. */
export function readRevoked(path: string | undefined): Set<string> {
  if (path === undefined) return new Set();
  const bytes = readFile(path);
  return new Set(
    splitLines(about(path, () => decodeText(bytes))).flatMap((line, index) => {
      const entry = line.replace(/#.*/, "").trim().replaceAll(":", "").toLowerCase();
      if (entry === "") return [];
      if (UUID.test(entry) || /^[0-9a-f]{64}$/.test(entry)) return [entry];
      throw malformed(`${path}, line ${index + 1}: expected one node UUID or fingerprint`);
    }),
  );
}

export function isRevoked(revoked: ReadonlySet<string>, ...names: readonly string[]): boolean {
  return names.some((name) => revoked.has(name.toLowerCase()));
}
