import { DEFAULT_KEYS } from "../../lib/formats/names.ts";
import { isKeyDirectory, keyDirectory, pinFolder } from "../../lib/node/pins/pins.ts";
import type { Operator } from "../../lib/operator.ts";
import { join } from "../../lib/store/paths.ts";

/** What --keys means to a pin command. A folder that is too high up is pointed out, not guessed at. */
export function storeOf(given: string, operator: Operator): string {
  const keys = keyDirectory(given);
  if (isKeyDirectory(keys)) return keys;
  const below = ["keys", DEFAULT_KEYS].map((path) => join(keys, path)).find(isKeyDirectory);
  if (below) operator.warn(`using ${pinFolder(keys)}; did you mean --keys ${below}?`);
  return keys;
}
