/**
 * Writes a folder of new certificates, which gets none before the log has them all. Meanwhile
 * `delivery.next` says where they are going, so that a later command can write the rest.
 */
import { about, attempt, TrustError } from "../../errors.ts";
import { jsonFields, jsonFile } from "../../formats/json.ts";
import { plural } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import {
  bulkTarget,
  BulkWrite,
  type NamedFile,
  removeBulkLeftovers,
} from "../../store/bulk_write.ts";
import { join } from "../../store/paths.ts";
import { readFile } from "../../store/read.ts";
import { PUBLIC, removeFile, replaceFile } from "../../store/write.ts";
import type { Template } from "../issue/template.ts";
import type { Writer } from "../plan.ts";
import type { Ca } from "../state/fleet.ts";
import { fileOf } from "../state/history.ts";
import { certificateFiles, type Destination, fileNamesOf, obstacles } from "./file_names.ts";

/** Its result is the files' paths, in the order of `templates`. */
export function batchWriter(
  before: Ca,
  destination: Destination,
  templates: readonly Template[],
  operator: Operator,
): Writer<string[]> {
  const names = fileNamesOf(templates);
  let bulk: BulkWrite | undefined;
  return {
    problems: obstacles(destination, names),
    async prepare() {
      const target = bulkTarget(destination.directory);
      const note = { version: 1, directory: target.directory, after_seq: before.line?.seq ?? 0 };
      replaceFile(before.paths.batchNote, jsonFile(note), { mode: PUBLIC });
      bulk = new BulkWrite(target, names);
      await bulk.createFilesMeanwhile();
      return bulk;
    },
    async write(ca) {
      if (bulk) {
        const contents = templates.map(({ node }) => fileOf(ca.fleet.certified(node).certificate));
        await about(
          "the certificates are in the log, and the next signing command will write the rest",
          () => finish(bulk!, contents, operator),
        );
        removeFile(ca.paths.batchNote);
      }
      return names.map((name) => join(destination.directory, name));
    },
  };
}

/** Every writer first looks for the note, so all entries after `after_seq` are its command's. */
export async function resumeBatch(ca: Ca, operator: Operator): Promise<void> {
  const failure = await attempt(async () => {
    const note = jsonFields(readFile(ca.paths.batchNote));
    note.checkVersion();
    const [directory, afterSeq] = [note.string("directory"), note.integer("after_seq")];
    const signed = ca.fleet.members.filter(({ certificate }) => (certificate?.seq ?? 0) > afterSeq);
    removeBulkLeftovers(directory);
    if (signed.length === 0) return;
    await writeFiles(directory, certificateFiles(signed), operator);
    const count = plural(signed.length, "certificate");
    operator.note(`Wrote ${count} of an interrupted command to ${directory}.`);
  });
  if (failure instanceof TrustError) {
    operator.warn(
      `an interrupted command left certificates unwritten (${failure.message}); ` +
        "get them with `trustctl ca export --all --out-dir FOLDER`",
    );
  }
  removeFile(ca.paths.batchNote);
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
