import { failingAs, TrustError } from "../errors.ts";
import { decodeFile } from "../formats/envelope.ts";
import { ListFile } from "../formats/list_file.ts";
import { REVOCATION_LIST, type RevocationList } from "../formats/revocation_list.ts";
import { formatTime } from "../formats/time.ts";
import { type Chain, findIssuer, keyWithHint } from "./chain.ts";

const INVALID = "the revocation list is invalid";

/** A list that the chain's newest key signed. Says nothing of its age. */
export async function authenticateList(chain: Chain, bytes: Uint8Array): Promise<ListFile> {
  const list = await authenticateListOfAnyAge(chain, bytes);
  if (list.decoded.issuer === chain.newest.hint) return list;
  const cause = "it is signed by a retired signing key; install a new bundle";
  throw new TrustError("crl_invalid", `${INVALID}: ${cause}`);
}

/** A list that any key of the chain signed: good for comparing and merging, not for verifying. */
export function authenticateListOfAnyAge(chain: Chain, bytes: Uint8Array): Promise<ListFile> {
  return failingAs("crl_invalid", INVALID, async () => {
    const record = decodeFile(REVOCATION_LIST, bytes);
    await findIssuer(chain, record);
    return new ListFile(bytes, record.value);
  });
}

/** A missing list counts as the oldest there is. */
export function checkListNumber(list: RevocationList | undefined, minSequence: number): void {
  if ((list?.sequence ?? 0) >= minSequence) return;
  throw new TrustError(
    "crl_rollback",
    `the revocation list is ${list ? `number ${list.sequence}` : "missing"}, but number ` +
      `${minSequence} or later is needed; install a new bundle, or run \`trustctl crl build\` on the CA`,
  );
}

export function checkListIsFresh(list: RevocationList, now: number): void {
  if (list.nextUpdate !== 0 && now >= list.nextUpdate) {
    throw new TrustError(
      "crl_stale",
      `the revocation list was due for renewal at ${formatTime(list.nextUpdate)}; ` +
        "run `trustctl crl build` on the CA, and install a new bundle",
    );
  }
}

/** No CA signs this many lists, so such a number is an attempt to use up the numbers. */
export function isRunaway({ sequence }: RevocationList): boolean {
  return sequence > Number.MAX_SAFE_INTEGER / 2;
}

/** Whether the next list must be numbered above this one. Nodes take any after a disowned list. */
export function isNumberFollowed(chain: Chain, list: RevocationList): boolean {
  const issuer = keyWithHint(chain, list.issuer)!;
  return issuer === chain.newest || !issuer.isDisowned && !isRunaway(list);
}
