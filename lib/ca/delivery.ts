/** Writes many certificates to a folder. A note in the CA directory lets a later command resume. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, attempt, TrustError } from "../errors.ts";
import { base64 } from "../formats/bytes.ts";
import { jsonFields, jsonFile } from "../formats/json.ts";
import { CERTIFICATE_SUFFIX, fileNameFault, foldName } from "../formats/names.ts";
import { plural } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { bulkTarget, BulkWrite, type NamedFile, removeBulkLeftovers } from "../store/bulk_write.ts";
import { scanLog } from "../store/log.ts";
import { basename, join } from "../store/paths.ts";
import { exists, listDirectory, readFile } from "../store/read.ts";
import { alreadyExists, PUBLIC, removeFile, replaceFile } from "../store/write.ts";
import type { Terms } from "../trust/terms.ts";
import type { Change } from "./change.ts";
import type { CaState } from "./state.ts";

const NOTE = "delivery.next";

export interface Destination {
  readonly directory: string;
  readonly force: boolean;
}

export interface Delivered extends Terms {
  readonly path: string;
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

export interface Plan {
  readonly directory: string;
  readonly certificates: Delivered[];
  readonly obstacles: readonly TrustError[];
}

export function planDelivery(destination: Destination, terms: readonly Terms[]): Plan {
  const { directory } = destination;
  const names = fileNames(
    terms.map(({ node, metadata }) => ({ node, name: metadata.get("name") })),
  );
  return {
    directory,
    certificates: terms.map((item, index) => ({ ...item, path: join(directory, names[index]) })),
    obstacles: obstacles(destination, names),
  };
}

/** Signs, commits the whole change, and only then writes the files. */
export async function deliver(
  ca: CaState,
  change: Change,
  { directory, certificates }: Plan,
  operator: Operator,
): Promise<void> {
  // `certify` checks again, but by then a refusal would leave the note and new folders behind.
  for (const { node } of certificates) change.checkNode(node);
  const target = bulkTarget(directory);
  const note = { version: 1, directory: target.directory, after_seq: ca.head?.seq ?? 0 };
  replaceFile(join(ca.paths.dir, NOTE), jsonFile(note), { mode: PUBLIC });
  await using bulk = new BulkWrite(target, certificates.map(({ path }) => basename(path)));
  await bulk.createFilesMeanwhile();
  const contents: Uint8Array[] = [];
  for (const terms of certificates) {
    contents.push(await change.certify(terms));
    operator.progress("Signing", contents.length, certificates.length);
  }
  await change.commit();
  await about(
    "the certificates are in the log, and the next signing command will write the rest",
    () => finish(bulk, contents, operator),
  );
  removeFile(join(ca.paths.dir, NOTE));
}

export async function writeFiles(
  directory: string,
  files: readonly NamedFile[],
  operator: Operator,
): Promise<void> {
  await using bulk = new BulkWrite(bulkTarget(directory), files.map(({ name }) => name));
  await finish(bulk, files.map(({ bytes }) => bytes), operator);
}

function finish(
  bulk: BulkWrite,
  contents: readonly Uint8Array[],
  operator: Operator,
): Promise<void> {
  return bulk.finish(contents, (done) => operator.progress("Writing", done, contents.length));
}

/** Every writer calls this first, so all that the log has after the note is that one command's. */
export async function resumeDelivery(ca: CaState, operator: Operator): Promise<void> {
  const notePath = join(ca.paths.dir, NOTE);
  if (!exists(notePath)) return;
  const failure = await attempt(async () => {
    const note = jsonFields(readFile(notePath));
    note.checkVersion();
    const [directory, afterSeq] = [note.string("directory"), note.integer("after_seq")];
    const files = await filesLoggedAfter(ca, afterSeq);
    removeBulkLeftovers(directory);
    if (files.length === 0) return;
    await writeFiles(directory, files, operator);
    operator.note(
      `Wrote ${plural(files.length, "certificate")} of an interrupted command to ${directory}.`,
    );
  });
  if (failure instanceof TrustError) {
    operator.warn(
      `an interrupted command left certificates unwritten (${failure.message}); ` +
        "get them with `trustctl ca export --all --out-dir FOLDER`",
    );
  }
  removeFile(notePath);
}

async function filesLoggedAfter({ paths, head }: CaState, seq: number): Promise<NamedFile[]> {
  if (!head || head.seq <= seq) return [];
  const signed: { node: PublicKey; name?: string; certificate: string }[] = [];
  await scanLog(paths.log, (entry) => {
    if (entry.event !== "sign" || entry.seq <= seq) return;
    signed.push({ node: entry.node, name: entry.metadata.name, certificate: entry.certificate });
  });
  return fileNames(signed).map((name, i) => ({
    name,
    bytes: base64.decode(signed[i].certificate),
  }));
}
