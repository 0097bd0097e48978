/** What a CA directory has been proven to hold. Only prove.ts and a commit make such a value. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import type { ListFile } from "../../formats/list_file.ts";
import { describeRevocation, reasonName, type Revocation } from "../../formats/revocation.ts";
import type { LogHead } from "../../log/read.ts";
import { CA_FILES } from "../../store/ca_files.ts";
import { join } from "../../store/paths.ts";
import { type Chain, checkNotRetired } from "../../trust/chain.ts";
import type { PublicState } from "../../trust/state.ts";
import type { History } from "./history.ts";

export type CaPaths = Readonly<Record<keyof typeof CA_FILES | "dir" | "batchNote", string>>;

/** The chain and the list are the ones that the log committed to, whatever lies on the disk. */
export interface CaState extends PublicState {
  readonly paths: CaPaths;
  /** One reading of the clock for the whole command, taken once the lock is held. */
  readonly now: number;
  /** The last committed line. Absent, like `list`, only where the log has not started. */
  readonly line?: LogHead;
  readonly found: Findings;
  /** Reads the whole log, once, and proves that it leads to `line`. */
  readHistory(): Promise<History>;
}

/** How the public files on the disk differ from the log. */
export interface Findings {
  /** Lost, damaged or behind: nothing is lost by rebuilding these. */
  readonly outOfDate: readonly string[];
  /** By the newest key, and unknown to the log. The next change adopts it. */
  readonly newerList?: ListFile;
  /** By a retired key, with revocations that the log lacks. It is merged only on request. */
  readonly strayList?: ListFile;
  /** Continues the log's chain. */
  readonly newerChain?: Chain;
  /** Shares a start with the log's chain, and then goes another way. */
  readonly forkedChain?: Chain;
}

export function caPaths(dir: string): CaPaths {
  const files = Object.entries(CA_FILES).map(([role, name]) => [role, join(dir, name)]);
  return { ...Object.fromEntries(files), dir, batchNote: join(dir, "delivery.next") };
}

export function noCaHere(dir: string): TrustError {
  return new TrustError(
    "unreadable",
    `there is no CA in ${dir} (no ca.pub); run \`trustctl ca init\`, or name one with --dir`,
  );
}

/** A CA with TLS ends every command with a `tls` event, so its last line is enough. */
export function hasTls({ line }: CaState): boolean {
  return line?.event === "tls";
}

export function revocationOf(ca: CaState, node: PublicKey): Revocation | undefined {
  return ca.list?.find(node) ?? ca.found.newerList?.find(node);
}

export function checkNotRevoked(ca: CaState, node: PublicKey): void {
  const revocation = revocationOf(ca, node);
  if (!revocation) return;
  const advice = reasonName(revocation.reason) === "superseded"
    ? "give the key that replaced it"
    : "revocation is permanent, so give the machine a new key, or take it out of the inventory";
  throw new TrustError("revoked", `${describeRevocation(revocation)}; ${advice}`);
}

/** Throws unless the CA may vouch for this key. */
export function checkCertifiable(ca: CaState, node: PublicKey): void {
  checkNotRevoked(ca, node);
  if (!ca.chain.everyKey.has(node)) return;
  throw new TrustError("policy", "that is the CA's own key; give the node's key");
}

/** Under a root, the signing key has a term, and what it signs after that no node accepts. */
export function checkInTerm({ chain, now }: CaState): void {
  checkNotRetired(chain, chain.newest, now);
}
