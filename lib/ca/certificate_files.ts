/** Names and writes a folder of certificates. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, type TrustError, usage } from "../errors.ts";
import { nodeOf } from "../formats/bundle.ts";
import { signedKindOf } from "../formats/envelope.ts";
import { CERTIFICATE_SUFFIX, fileNameFault, foldName } from "../formats/names.ts";
import { quote } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { bulkTarget, BulkWrite, type NamedFile } from "../store/bulk_write.ts";
import { join } from "../store/paths.ts";
import { listDirectory, readIfPresent } from "../store/read.ts";
import { alreadyExists } from "../store/write.ts";
import type { Terms } from "../trust/terms.ts";

export interface Destination {
  readonly directory: string;
  readonly force: boolean;
}

/** `<name>-cert.bin`, or `<id>-cert.bin` for a name that is missing, unsafe or not unique. */
export function fileNames(nodes: readonly { node: PublicKey; name?: string }[]): string[] {
  const folded = nodes.map(({ node, name = node }) => foldName(name));
  const counts = new Map<string, number>();
  for (const name of folded) counts.set(name, (counts.get(name) ?? 0) + 1);
  return nodes.map(({ node, name = node }, index) => {
    // A name that looks like an id could take the file of the node that has that id.
    const isUsable = !fileNameFault(name) && !/^[0-9a-f]{64}$/i.test(name);
    return (isUsable && counts.get(folded[index]) === 1 ? name : node) + CERTIFICATE_SUFFIX;
  });
}

/** For one certificate. An unnamed node gets node-cert.bin, unless another node has that. */
export async function defaultPath(
  terms: Terms,
  { directory, force }: Destination,
): Promise<string> {
  const name = terms.metadata.get("name");
  const fault = fileNameFault(name ?? "node");
  if (fault) {
    throw usage(`the name ${quote(name!)} ${fault}, so it cannot name the file; pass --out`);
  }
  const path = join(directory, (name ?? "node") + CERTIFICATE_SUFFIX);
  const held = name === undefined && !force ? await attempt(() => readIfPresent(path)) : undefined;
  const isTaken = held instanceof Uint8Array && signedKindOf(held) === "c" &&
    nodeOf(held) !== terms.node;
  return isTaken ? join(directory, terms.node + CERTIFICATE_SUFFIX) : path;
}

/** The files that are in the way. Lists the folder once rather than ask for each name. */
export function obstacles(
  { directory, force }: Destination,
  names: readonly string[],
): TrustError[] {
  const blocked = listDirectory(directory).filter((entry) => !force || entry.isDirectory);
  if (blocked.length === 0) return [];
  const taken = new Map(blocked.map(({ name }) => [foldName(name), name]));
  return names.flatMap((name) => {
    const existing = taken.get(foldName(name));
    return existing === undefined ? [] : [alreadyExists(join(directory, existing))];
  });
}

export async function writeFiles(
  directory: string,
  files: readonly NamedFile[],
  operator: Operator,
): Promise<void> {
  await using bulk = new BulkWrite(bulkTarget(directory), files.map(({ name }) => name));
  await finish(bulk, files.map(({ bytes }) => bytes), operator);
}

export function finish(
  bulk: BulkWrite,
  contents: readonly Uint8Array[],
  operator: Operator,
): Promise<void> {
  return bulk.finish(contents, (done) => operator.progress("Writing", done, contents.length));
}
