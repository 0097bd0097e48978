import type { PublicKey } from "../../crypto/ed25519.ts";
import { digest } from "../../crypto/sha256.ts";
import { failingAs, TrustError } from "../../errors.ts";
import {
  type LogHead,
  readLogHead,
  replayLog,
  unfinishedPart,
  type Visitor,
} from "../../log/read.ts";
import type { Operator } from "../../operator.ts";
import { withLock } from "../../store/lock.ts";
import { exists } from "../../store/read.ts";
import { verifyChain } from "../../trust/chain.ts";
import { checkAllIsLogged } from "./findings.ts";
import { History } from "./history.ts";
import { readCa } from "./open.ts";
import { caPaths } from "./state.ts";

/** Hands every committed entry to `visit`. */
export async function readLog(
  dir: string,
  visit: Visitor,
  checkEverySignature: boolean,
  operator: Operator,
): Promise<LogHead> {
  const { log } = caPaths(dir);
  if (!exists(log)) {
    throw new TrustError("unreadable", `there is no ${log}; name the CA directory with --dir`);
  }
  return await withLock(dir, "shared", operator, async () => {
    const head = await readLogHead(log, checkEverySignature);
    if (!head) throw new TrustError("log_truncated", `${log} holds no finished entry`);
    await replayLog(log, head, visit, checkEverySignature);
    const unfinished = unfinishedPart(log, head).length;
    if (unfinished > 0) {
      operator.warn(
        `the last ${unfinished} bytes of ${log} are an unfinished write and do not count`,
      );
    }
    return head;
  });
}

export interface AuditOptions {
  /** A hash that an earlier audit printed. The log must still hold that entry. */
  readonly knownHash?: string;
  /** A trusted key from outside the directory. */
  readonly trusted?: PublicKey;
}

export function verifyLog(
  dir: string,
  options: AuditOptions,
  operator: Operator,
): Promise<LogHead> {
  const paths = caPaths(dir);
  return withLock(dir, "shared", operator, async () => {
    const history = new History();
    let holdsKnownHash = options.knownHash === undefined;
    const visit: Visitor = (entry, hash) => {
      if (entry.event !== "sign") history.add(entry, entry.seq, entry.time);
      holdsKnownHash ||= hash === options.knownHash;
    };
    const head = await readLog(dir, visit, true, operator);
    if (!holdsKnownHash) {
      throw new TrustError(
        "log_truncated",
        `${paths.log} has no entry with that hash: its tail was cut, or it was rewritten`,
      );
    }
    if (!options.trusted && !exists(paths.publicKey)) {
      throw new TrustError("unreadable", `there is no ${paths.publicKey}; name the key with --ca`);
    }
    await failingAs("log_invalid", `${paths.log} is not this CA's`, async () => {
      const { key, list_sha256: listDigest } = head.checkpoint;
      const chain = await verifyChain(options.trusted ?? key, history.chainFile());
      if (chain.newest.publicKey !== key || await digest(history.listFile()) !== listDigest) {
        throw new TrustError("log_invalid", "its entries contradict its checkpoint");
      }
    });
    // A list or a key in the public files that the log lacks shows that it was cut or swapped.
    await readCa(dir, operator, checkAllIsLogged);
    return head;
  });
}
