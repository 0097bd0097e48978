/** Signs many certificates into a folder, which gets none before the log has them all. */
import { about, type TrustError } from "../errors.ts";
import type { Operator } from "../operator.ts";
import { bulkTarget, BulkWrite } from "../store/bulk_write.ts";
import { basename, join } from "../store/paths.ts";
import { removeFile } from "../store/write.ts";
import type { Terms } from "../trust/terms.ts";
import { type Destination, fileNames, finish, obstacles } from "./certificate_files.ts";
import type { Change } from "./state/change.ts";
import { deliveryNotePath, writeDeliveryNote } from "./delivery_note.ts";
import type { CaState } from "./state/state.ts";

export interface Delivered extends Terms {
  readonly path: string;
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
  writeDeliveryNote(ca.paths, { directory: target.directory, afterSeq: ca.line?.seq ?? 0 });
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
  removeFile(deliveryNotePath(ca.paths));
}
