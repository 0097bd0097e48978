/** The one rule for going forward. Whatever replaces a CA's public state asks `compareStates`. */
import { type Reason, TrustError } from "../errors.ts";
import { sameBytes, startsWith } from "../formats/bytes.ts";
import type { ListFile } from "../formats/list_file.ts";
import type { Revocation } from "../formats/revocation.ts";
import { plural } from "../formats/text.ts";
import { type Chain, isSameCa, keyWithHint } from "./chain.ts";

/** A committed line of a CA's log. */
export interface LogPosition {
  readonly seq: number;
  readonly time: number;
  readonly hash: string;
}

/** Every part has been authenticated. Loose files have no line, and may lack the list. */
export interface PublicState {
  readonly chain: Chain;
  readonly list?: ListFile;
  readonly line?: LogPosition;
}

/** `foreign`: another CA's. `diverged`: two copies of one CA were used in turn. */
export type Standing = "same" | "ahead" | "behind" | "foreign" | "diverged";

/** How `offered` compares with `held`: `ahead` means that it is the newer. */
export function compareStates(held: PublicState, offered: PublicState): Standing {
  if (!isSameCa(held.chain, offered.chain)) return "foreign";
  const [isForward, isBackward] = [follows(held, offered), follows(offered, held)];
  if (isForward && isBackward) return compareLines(held.line, offered.line);
  return isForward ? "ahead" : isBackward ? "behind" : "diverged";
}

/** Whether `next` has all that `first` has. */
function follows(first: PublicState, next: PublicState): boolean {
  const isSameHistory = startsWith(next.chain.file, first.chain.file) &&
    next.chain.everyKey.has(first.chain.newest.publicKey);
  if (!isSameHistory) return false;
  if (!first.list || next.list && sameBytes(first.list.bytes, next.list.bytes)) return true;
  if (keyWithHint(next.chain, first.list.decoded.issuer)?.isDisowned) return true;
  return (next.list?.decoded.sequence ?? 0) > first.list.decoded.sequence &&
    lostRevocations(first, next).length === 0;
}

/** Signing a certificate changes neither chain nor list, so the log's line breaks the tie. */
function compareLines(held?: LogPosition, offered?: LogPosition): Standing {
  if (!held || !offered || held.hash === offered.hash) return "same";
  return offered.seq > held.seq ? "ahead" : offered.seq < held.seq ? "behind" : "diverged";
}

/** The revocations of `held` that `offered` lacks. */
export function lostRevocations(held: PublicState, offered: PublicState): Revocation[] {
  const all = held.list?.decoded.revoked.values() ?? [];
  return [...all].filter(({ node }) => !offered.list?.find(node));
}

const REFUSALS = {
  behind: ["crl_rollback", "is older than"],
  diverged: ["diverged", "comes from another copy of the CA than"],
  foreign: ["unknown_issuer", "is of another CA than"],
} as const satisfies Record<string, readonly [Reason, string]>;

/** What messages call the two states, and the file or folder that has the held list. */
export interface Names {
  readonly held: string;
  readonly offered: string;
  readonly heldList: string;
}

/**
 * Throws unless `offered` may replace `held`, and says how to get there. Returns a warning if that
 * drops revocations, which only a root can bring about.
 */
export function checkForward(
  held: PublicState,
  offered: PublicState,
  names: Names,
): string | undefined {
  const standing = compareStates(held, offered);
  if (standing === "same") return undefined;
  if (standing === "ahead") return describeLoss(lostRevocations(held, offered), names);
  const [reason, verb] = REFUSALS[standing];
  const lost = standing === "foreign" ? 0 : lostRevocations(held, offered).length;
  const loss = lost > 0 ? `, and lacks ${plural(lost, "revocation")}` : "";
  const advice = standing === "foreign" ? "" : `; ${wayOut(held, offered, names)}`;
  throw new TrustError(reason, `${names.offered} ${verb} ${names.held}${loss}${advice}`);
}

const MOST_NAMED = 20;

function describeLoss(lost: readonly Revocation[], { heldList }: Names): string | undefined {
  if (lost.length === 0) return undefined;
  const nodes = lost.slice(0, MOST_NAMED).map(({ node }) => node).join(", ");
  const rest = lost.length > MOST_NAMED
    ? ", and more, which `trustctl inspect` shows in that copy"
    : "";
  const count = plural(lost.length, "revocation");
  return `the root has disowned the list in ${heldList}, which goes to backups/; the new list ` +
    `lacks ${count}, so revoke again any that you made: ${nodes}${rest}`;
}

function wayOut(held: PublicState, offered: PublicState, { heldList }: Names): string {
  const [first, next] = [{ chain: held.chain }, { chain: offered.chain }];
  if (!follows(first, next) && !follows(next, first)) {
    return "each has a rotation that the other lacks, so go on with the copy whose chain the nodes have";
  }
  const merge = `use the newest copy, or on the CA run \`trustctl ca recover ${heldList}\``;
  return offered.chain.root
    ? `${merge}, with \`--root KEY --stolen\` if the key was stolen`
    : merge;
}
