import { settleCa } from "../../lib/ca/state/open.ts";
import { settleRotation } from "../../lib/node/rotate_key.ts";
import type { Operator } from "../../lib/operator.ts";
import { isCaFile } from "../../lib/store/ca_files.ts";
import { dirname } from "../../lib/store/paths.ts";

/** Finishes or undoes an interrupted rotation, so that `keyPath` is the key that will stay there. */
export async function settleKey(keyPath: string, operator: Operator): Promise<void> {
  await (isCaFile(keyPath) ? settleCa : settleRotation)(dirname(keyPath), operator);
}
