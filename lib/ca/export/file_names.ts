/** What the files in a folder of certificates are called, and what is in their way. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { attempt, type TrustError, usage } from "../../errors.ts";
import { nodeOf } from "../../formats/bundle.ts";
import { signedKindOf } from "../../formats/envelope.ts";
import { CERTIFICATE_SUFFIX, fileNameFault, foldName } from "../../formats/names.ts";
import { quote } from "../../formats/text.ts";
import type { NamedFile } from "../../store/bulk_write.ts";
import { join } from "../../store/paths.ts";
import { listDirectory, readIfPresent } from "../../store/read.ts";
import { alreadyExists } from "../../store/write.ts";
import type { Template } from "../issue/template.ts";
import type { Member } from "../state/fleet.ts";
import { fileOf } from "../state/history.ts";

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

export function fileNamesOf(templates: readonly Template[]): string[] {
  return fileNames(templates.map(({ node, metadata }) => ({ node, name: metadata.get("name") })));
}

export function certificateFiles(members: readonly Member[]): NamedFile[] {
  return fileNames(members)
    .map((name, index) => ({ name, bytes: fileOf(members[index].certificate!) }));
}

/** For one certificate. An unnamed node gets node-cert.bin, unless another node has that. */
export async function defaultPath(
  { node, metadata }: Template,
  { directory, force }: Destination,
): Promise<string> {
  const name = metadata.get("name");
  const fault = fileNameFault(name ?? "node");
  if (fault) {
    throw usage(`the name ${quote(name!)} ${fault}, so it cannot name the file; pass --out`);
  }
  const path = join(directory, (name ?? "node") + CERTIFICATE_SUFFIX);
  const held = name === undefined && !force ? await attempt(() => readIfPresent(path)) : undefined;
  const isTaken = held instanceof Uint8Array && signedKindOf(held) === "c" &&
    nodeOf(held) !== node;
  return isTaken ? join(directory, node + CERTIFICATE_SUFFIX) : path;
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
