/** A folder of public keys and enrollment requests, read as an inventory. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, judging, malformed, refuseAll, TrustError } from "../errors.ts";
import { signedKindOf } from "../formats/envelope.ts";
import { headingFor, NODE_ID } from "./headings.ts";
import { type Entry, entryOf, type Sheet, sheetOf } from "./row.ts";
import type { Metadata } from "../formats/metadata.ts";
import { plural, quote } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { Neighbourhood } from "../keys/files/neighbours.ts";
import { join } from "../store/paths.ts";
import { exists, isDirectory, listDirectory, readIfPresent } from "../store/read.ts";
import { verifyRequest } from "../trust/node_signed.ts";

/** What a node calls its own files, which therefore say nothing of its name. */
const OWN_FILES = ["node.pub", "request.bin"];
const ENDING = /(\.key)?\.pub$|([._-]request)?\.(bin|req|request)$/i;
/** Hidden files, private keys, and what a CA gave to a node. */
const EXPECTED_BESIDE = /^\.|\.key$|-cert\.bin$/i;

export interface FolderOptions {
  /** Takes the metadata that requests ask for. */
  readonly acceptMeta?: boolean;
  /** The operator's own metadata, which no request overrides. */
  readonly meta?: Metadata;
}

interface Candidate {
  /** From the folder. */
  readonly file: string;
  readonly name?: string;
}

interface Found extends Candidate {
  readonly node: PublicKey;
  readonly requested?: Metadata;
}

export async function readKeyFolder(folder: string, options: FolderOptions): Promise<Sheet> {
  const { candidates, others } = survey(folder);
  checkLimit("files", candidates.length, LIMITS.inventoryRows);
  const nodes = new Map<string, Found>();
  const errors: TrustError[] = [];
  const known = new Neighbourhood();
  for (const candidate of candidates) {
    const key = await attempt(() => readKey(join(folder, candidate.file), known));
    if (key instanceof TrustError) errors.push(key);
    else if (key === undefined) others.push(candidate.file);
    else {
      const identity = candidate.name ?? "";
      const twin = nodes.get(identity);
      if (twin && (twin.node !== key.node || twin.requested && key.requested)) {
        errors.push(malformed(`${twin.file} and ${candidate.file} have the same name; keep one`));
      } else if (!twin?.requested) nodes.set(identity, { ...candidate, ...key });
    }
  }
  refuseAll(errors, "nothing was done");
  const found = [...nodes.values()];
  return {
    ...sheetOf("a folder of keys", found.map((node) => nodeEntry(node, options))),
    warnings: [...leftOut(others), ...unmetRequests(found, options)],
  };
}

function survey(folder: string): { candidates: Candidate[]; others: string[] } {
  const [candidates, others]: [Candidate[], string[]] = [[], []];
  for (const { name } of listDirectory(folder)) {
    if (EXPECTED_BESIDE.test(name) || name === CA_FILES.publicKey) continue;
    if (isDirectory(join(folder, name))) {
      const files = OWN_FILES.map((own) => join(name, own))
        .filter((file) => exists(join(folder, file)));
      if (files.length === 0) others.push(`${name}/`);
      candidates.push(...files.map((file) => ({ file, name })));
    } else if (OWN_FILES.includes(name)) candidates.push({ file: name });
    else if (ENDING.test(name)) candidates.push({ file: name, name: name.replace(ENDING, "") });
    else others.push(name);
  }
  return { candidates, others };
}

/** Undefined for a signed file of another kind, such as a revocation list. */
async function readKey(
  path: string,
  known: Neighbourhood,
): Promise<Omit<Found, keyof Candidate> | undefined> {
  const bytes = readIfPresent(path) ?? new Uint8Array();
  const kind = signedKindOf(bytes);
  // Only the name .pub vouches that 32 bare bytes are not a seed.
  if (kind !== "q" && /\.pub$/i.test(path)) {
    return { node: await readPublicKey(path, bytes, undefined, known) };
  }
  if (kind !== "q" && kind !== undefined) return undefined;
  const { node, metadata } = await judging(path, () => verifyRequest(bytes));
  return { node, requested: metadata };
}

function nodeEntry({ file, name, node, requested }: Found, options: FolderOptions): Entry {
  const granted = new Map(options.acceptMeta ? requested : []);
  for (const key of options.meta?.keys() ?? []) granted.delete(key);
  const ownName = name === undefined || name.toLowerCase() === node ? granted.get("name") : name;
  granted.delete("name");
  // Whatever its keys are called, a request sets neither its own expiry nor its profile.
  const asked = [...granted].map(([key, value]) => [headingFor(key), value] as const);
  return entryOf(file, [[NODE_ID, node], ["name", ownName], ...asked]);
}

function leftOut(others: readonly string[]): string[] {
  if (others.length === 0) return [];
  const more = others.length > 3 ? ` and ${others.length - 3} more` : "";
  return [
    `left out, as neither a .pub file nor a request: ${others.slice(0, 3).join(", ")}${more}`,
  ];
}

function unmetRequests(found: readonly Found[], { acceptMeta }: FolderOptions): string[] {
  const isMet = ({ name, requested = new Map() }: Found): boolean =>
    [...requested].every(([key, value]) =>
      key === "name" ? value === name || acceptMeta && name === undefined : acceptMeta
    );
  const unmet = found.filter((node) => !isMet(node));
  if (unmet.length === 0) return [];
  const which = `${plural(unmet.length, "request")}, such as ${quote(unmet[0].file)}`;
  return [
    acceptMeta
      ? `the file's name wins over the name asked for in ${which}`
      : `without --accept-meta, the metadata asked for is left out of ${which}`,
  ];
}
