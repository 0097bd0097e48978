// Chains, lists and states from the second writer's bytes, for the tests of lib/trust/.
import { attempt, TrustError } from "../../lib/errors.ts";
import { verifyChain } from "../../lib/trust/chain.ts";
import { authenticateListOfAnyAge } from "../../lib/trust/list.ts";
import { bytes, CA, delegation, ISSUED, keyOf } from "../support/wire.ts";

export const [ROOT, ROOT2] = [40, 41].map(keyOf);
export const NO_GRACE = { until: ISSUED };

/** `CA` takes `ROOT` as its root. Each further step is `[authority, root, signer, options]`. */
export function underRoot(first = {}, ...steps) {
  return [[CA, ROOT, CA, first], ...steps].reduce(
    (file, [authority, root, signer, options], index) =>
      bytes(file, delegation(file, index + 1, [authority, root, signer], options)),
    bytes(),
  );
}

export const chainOf = (file?, key = CA) => verifyChain(key.id, file && bytes(file));

export async function stateOf(file?, list?, line?) {
  const chain = await chainOf(file);
  return { chain, list: list && await authenticateListOfAnyAge(chain, list), line };
}

/** `reason: message` if `work` refuses, or else `ok`. */
export async function verdictOf(work) {
  const result = await attempt(work);
  return result instanceof TrustError ? `${result.reason}: ${result.message}` : "ok";
}
