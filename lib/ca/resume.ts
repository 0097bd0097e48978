/** Writes the certificates that an interrupted command logged and did not deliver. */
import { attempt, TrustError } from "../errors.ts";
import { base64 } from "../formats/bytes.ts";
import type { SignEvent } from "../log/entry.ts";
import { plural } from "../formats/text.ts";
import type { Operator } from "../operator.ts";
import { type NamedFile, removeBulkLeftovers } from "../store/bulk_write.ts";
import { replayLog } from "../log/read.ts";
import { exists } from "../store/read.ts";
import { removeFile } from "../store/write.ts";
import { fileNames, writeFiles } from "./certificate_files.ts";
import { deliveryNotePath, readDeliveryNote } from "./delivery_note.ts";
import type { CaState } from "./state/state.ts";

/** Every writer gets here first, so all that the log has after the note is that one command's. */
export async function resumeDelivery(ca: CaState, operator: Operator): Promise<void> {
  if (!exists(deliveryNotePath(ca.paths))) return;
  const failure = await attempt(async () => {
    const { directory, afterSeq } = readDeliveryNote(ca.paths);
    const files = await filesLoggedAfter(ca, afterSeq);
    removeBulkLeftovers(directory);
    if (files.length === 0) return;
    await writeFiles(directory, files, operator);
    operator.note(
      `Wrote ${plural(files.length, "certificate")} of an interrupted command to ${directory}.`,
    );
  });
  if (failure instanceof TrustError) {
    if (failure.reason === "log_invalid") throw failure;
    operator.warn(
      `an interrupted command left certificates unwritten (${failure.message}); ` +
        "get them with `trustctl ca export --all --out-dir FOLDER`",
    );
  }
  removeFile(deliveryNotePath(ca.paths));
}

async function filesLoggedAfter({ paths, line }: CaState, seq: number): Promise<NamedFile[]> {
  if (!line || line.seq <= seq) return [];
  const signed: SignEvent[] = [];
  await replayLog(paths.log, line, (entry) => {
    if (entry.event === "sign" && entry.seq > seq) signed.push(entry);
  });
  return fileNames(signed.map(({ node, metadata }) => ({ node, name: metadata.name })))
    .map((name, index) => ({ name, bytes: base64.decode(signed[index].certificate) }));
}
