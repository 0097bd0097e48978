/** A folder of public keys and enrollment requests, read as an inventory. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, judging, malformed, refuseAll, TrustError } from "../errors.ts";
import { decodeInput } from "../formats/base64_text.ts";
import { signedKindOf } from "../formats/envelope.ts";
import { type ColumnOptions, type Inventory, toInventory } from "./columns.ts";
import { headingFor, NODE_ID } from "./headings.ts";
import { type Entry, entryOf, firstFew, type Row, sheetOf } from "./row.ts";
import type { Metadata } from "../formats/metadata.ts";
import { plural, quote } from "../formats/text.ts";
import { checkLimit, LIMITS } from "../limits.ts";
import { CA_FILES } from "../store/ca_files.ts";
import { readPublicKey } from "../keys/files/read.ts";
import { Neighbourhood } from "../keys/files/role.ts";
import { pkcs10In } from "../keys/forms/parse.ts";
import { join } from "../store/paths.ts";
import { exists, isDirectory, listDirectory, readIfPresent } from "../store/read.ts";
import { verifyRequest } from "../trust/node_signed.ts";

/** Every node uses these file names, so they do not give its name. */
const OWN_FILES = ["node.pub", "request.bin"];
const ENDING = /(\.key)?\.pub$|([._-]request)?\.(bin|req|request|p10|(csr\.)?pem|csr)$/i;
/** Hidden files, private keys, and what a CA gave to a node. */
const EXPECTED_BESIDE = /^\.|\.key$|-cert\.bin$/i;

export interface FolderOptions extends ColumnOptions {
  /** Takes the metadata that requests ask for. */
  readonly acceptMeta?: boolean;
  /** The operator's own metadata, which no request overrides. */
  readonly meta?: Metadata;
}

interface KeyFile {
  /** The path, relative to the folder. */
  readonly file: string;
  readonly name?: string;
}

interface NodeKey {
  readonly node: PublicKey;
  readonly requested?: Metadata;
}

export async function readKeyFolder(folder: string, options: FolderOptions): Promise<Inventory> {
  const { keyFiles, others } = listKeyFiles(folder);
  checkLimit("files", keyFiles.length, LIMITS.inventoryRows);
  const nodes = new Map<string, KeyFile & NodeKey>();
  const errors: TrustError[] = [];
  const known = new Neighbourhood();
  for (const keyFile of keyFiles) {
    const key = await attempt(() => readKey(join(folder, keyFile.file), known));
    if (key instanceof TrustError) errors.push(key);
    else if (key === undefined) others.push(keyFile.file);
    else {
      const identity = keyFile.name ?? "";
      const twin = nodes.get(identity);
      if (twin && (twin.node !== key.node || twin.requested && key.requested)) {
        errors.push(malformed(`${twin.file} and ${keyFile.file} have the same name; keep one`));
      } else if (!twin?.requested) nodes.set(identity, { ...keyFile, ...key });
    }
  }
  refuseAll(errors, "nothing was done");
  const listed = [...nodes.values()];
  const sheet = sheetOf("a folder of keys", listed.map((node) => nodeEntry(node, options)));
  const warnings = (): string[] => [...leftOut(others), ...unmetRequests(listed, options)];
  const inventory = about(folder, () => toInventory({ ...sheet, warnings }, options));
  // Every column but the key and the name comes from a request.
  const requestedIn = ({ metadata }: Row) => [...metadata.keys()].filter((key) => key !== "name");
  return {
    ...inventory,
    rows: inventory.rows.map((row) => ({ ...row, requested: requestedIn(row) })),
  };
}

function listKeyFiles(folder: string): { keyFiles: KeyFile[]; others: string[] } {
  const [keyFiles, others]: [KeyFile[], string[]] = [[], []];
  for (const { name } of listDirectory(folder)) {
    if (EXPECTED_BESIDE.test(name) || name === CA_FILES.publicKey) continue;
    if (isDirectory(join(folder, name))) {
      const files = OWN_FILES.map((own) => join(name, own))
        .filter((file) => exists(join(folder, file)));
      if (files.length === 0) others.push(`${name}/`);
      keyFiles.push(...files.map((file) => ({ file, name })));
    } else if (OWN_FILES.includes(name)) keyFiles.push({ file: name });
    else if (ENDING.test(name)) keyFiles.push({ file: name, name: name.replace(ENDING, "") });
    else others.push(name);
  }
  return { keyFiles, others };
}

/** Undefined for a file of another kind, such as a revocation list or a PEM certificate. */
async function readKey(path: string, known: Neighbourhood): Promise<NodeKey | undefined> {
  const bytes = decodeInput(readIfPresent(path) ?? new Uint8Array());
  const kind = signedKindOf(bytes);
  // 32 raw bytes could be a private key, so they are read only from a file named .pub.
  if (kind !== "q" && /\.pub$/i.test(path)) {
    return { node: await readPublicKey(path, bytes, undefined, known) };
  }
  if (kind !== "q" && kind !== undefined) return undefined;
  const pkcs10 = kind === undefined ? about(path, () => pkcs10In(bytes)) : undefined;
  if (pkcs10) {
    const { verifyPkcs10 } = await import("../x509/request.ts");
    return { node: await about(path, () => verifyPkcs10(pkcs10)) };
  }
  if (/\.pem$/i.test(path)) return undefined;
  if (kind === undefined && /\.(csr|p10)$/i.test(path)) {
    throw malformed(`${path}: not a PKCS#10 request`);
  }
  const { node, metadata } = await judging(path, () => verifyRequest(bytes));
  return { node, requested: metadata };
}

function nodeEntry(
  { file, name, node, requested }: KeyFile & NodeKey,
  options: FolderOptions,
): Entry {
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
  return [`left out, as neither a .pub file nor a request: ${firstFew(others, 3)}`];
}

function unmetRequests(listed: (KeyFile & NodeKey)[], { acceptMeta }: FolderOptions): string[] {
  const isMet = ({ name, requested = new Map() }: KeyFile & NodeKey): boolean =>
    [...requested].every(([key, value]) =>
      key === "name" ? value === name || acceptMeta && name === undefined : acceptMeta
    );
  const unmet = listed.filter((node) => !isMet(node));
  if (unmet.length === 0) return [];
  const which = `${plural(unmet.length, "request")}, such as ${quote(unmet[0].file)}`;
  return [
    acceptMeta
      ? `the file's name wins over the name asked for in ${which}`
      : `without --accept-meta, the metadata asked for is left out of ${which}`,
  ];
}
