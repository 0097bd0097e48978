/** `delivery.next`: where a batch was going, so that a later command can write the rest. */
import { jsonFields, jsonFile } from "../formats/json.ts";
import { join } from "../store/paths.ts";
import { readIfPresent } from "../store/read.ts";
import { PUBLIC, replaceFile } from "../store/write.ts";
import type { CaPaths } from "./state/state.ts";

export interface DeliveryNote {
  readonly directory: string;
  /** The certificates are those that the log has after this entry. */
  readonly afterSeq: number;
}

export function deliveryNotePath({ dir }: CaPaths): string {
  return join(dir, "delivery.next");
}

export function writeDeliveryNote(paths: CaPaths, { directory, afterSeq }: DeliveryNote): void {
  const note = jsonFile({ version: 1, directory, after_seq: afterSeq });
  replaceFile(deliveryNotePath(paths), note, { mode: PUBLIC });
}

export function readDeliveryNote(paths: CaPaths): DeliveryNote {
  const note = jsonFields(readIfPresent(deliveryNotePath(paths)) ?? new Uint8Array());
  note.checkVersion();
  return { directory: note.string("directory"), afterSeq: note.integer("after_seq") };
}
