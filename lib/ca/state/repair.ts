/** What a writer repairs before its own work. None of these steps signs anything. */
import { digest } from "../../crypto/sha256.ts";
import { attempt } from "../../errors.ts";
import { hex, sameBytes } from "../../formats/bytes.ts";
import { keypairMismatch, publicHalf } from "../../keys/files/read.ts";
import { LIMITS } from "../../limits.ts";
import { type LogHead, unfinishedPart } from "../../log/read.ts";
import { cutLog, syncLog } from "../../log/write.ts";
import type { Operator } from "../../operator.ts";
import { copyToBackups, saveToBackups } from "../../store/backups.ts";
import { publicTarget } from "../../store/links.ts";
import { exists } from "../../store/read.ts";
import {
  discardKey,
  finishStaged,
  isStaged,
  promote,
  readCommittedStage,
  stagedPath,
} from "../../store/staging.ts";
import { PUBLIC, removeFile, replaceFile } from "../../store/write.ts";
import { keyWithHint } from "../../trust/chain.ts";
import { strayListError } from "./findings.ts";
import type { CaPaths, CaState } from "./state.ts";

/**
 * A list by a key that has ended proves nothing, since that key may be a thief's, so it is only
 * kept. One by a key in its grace stops the CA until it is merged or moved.
 */
export function checkStrayList(
  ca: CaState,
  merging: readonly Uint8Array[],
  operator: Operator,
): CaState {
  const { strayList, newerChain = ca.chain, outOfDate } = ca.found;
  if (!strayList || merging.some((bytes) => sameBytes(bytes, strayList.bytes))) return ca;
  if (ca.now < keyWithHint(newerChain, strayList.decoded.issuer)!.validUntil) {
    throw strayListError(ca);
  }
  operator.warn(
    `${ca.paths.list} is by a key that has ended, and has revocations that the log lacks; if ` +
      "they are genuine, give its copy in backups/ to `trustctl crl build`",
  );
  const found = { ...ca.found, strayList: undefined, outOfDate: [...outOfDate, ca.paths.list] };
  return { ...ca, found };
}

export function dropUnfinishedEntries(
  paths: CaPaths,
  line: LogHead | undefined,
  operator: Operator,
): void {
  const part = unfinishedPart(paths.log, line);
  if (part.length === 0) return;
  // Before the copy, or a planted link could get another file's content into backups/.
  publicTarget(paths.log);
  const copy = saveToBackups(`${paths.log}.cut`, part);
  cutLog(paths.log, line);
  operator.warn(
    `${paths.log} ended in an interrupted write or in damage, which has no effect and is now in ${copy}`,
  );
}

export function hasStagedFiles({ key, publicKey, list, rotations }: CaPaths): boolean {
  return [key, publicKey, list, rotations].some(isStaged);
}

/** Promotes the staged files that `line` committed to, and discards the rest. */
export async function finishStagedFiles(
  paths: CaPaths,
  line: LogHead | undefined,
  operator: Operator,
): Promise<void> {
  if (!hasStagedFiles(paths)) return;
  // The command that died may not have lived to sync its entries.
  if (line) syncLog(paths.log);
  const checkpoint = line?.checkpoint;
  if (isStaged(paths.key)) {
    const isLogKey = async (path: string): Promise<boolean> =>
      await attempt(() => publicHalf(path)) === checkpoint?.key;
    // A sealed file only claims its key, so it never takes the place of one that has that key.
    const isDue = await isLogKey(stagedPath(paths.key)) && !await isLogKey(paths.key);
    (isDue ? promote : discardKey)(paths.key);
  }
  const hashes = new Map([
    [paths.rotations, checkpoint?.rotations_sha256],
    [paths.list, checkpoint?.list_sha256],
    [paths.publicKey, checkpoint && await digest(hex.decode(checkpoint.key))],
  ]);
  const isCommitted = async (path: string): Promise<boolean> =>
    await readCommittedStage(path, hashes.get(path)) !== undefined;
  await finishStaged([...hashes.keys()], isCommitted);
  operator.note("Cleared up after a command that was interrupted.");
}

export async function rebuildPublicFiles(ca: CaState, operator: Operator): Promise<void> {
  const { paths, chain, list, found: { outOfDate, newerChain = chain } } = ca;
  const key = newerChain.newest.publicKey;
  if (outOfDate.includes(paths.publicKey) && exists(paths.key)) {
    if (await publicHalf(paths.key) !== key && !chain.root) {
      throw keypairMismatch(paths.key, paths.log);
    }
  }
  const contents = { [paths.publicKey]: hex.decode(key), [paths.rotations]: chain.file };
  for (const path of outOfDate) {
    const bytes = contents[path] ?? list!.bytes;
    publicTarget(path);
    const kept = exists(path)
      ? `; the old file is in ${copyToBackups([path], LIMITS.largeFileBytes)}`
      : "";
    if (bytes.length > 0) replaceFile(path, bytes, { mode: PUBLIC });
    else removeFile(path);
    operator.warn(`${path} was lost, damaged or out of date, and is rebuilt from the log${kept}`);
  }
}
