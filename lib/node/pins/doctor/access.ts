/** Files that the node cannot read, though root can. The node is taken to own its key directory. */
import { attempt, TrustError } from "../../../errors.ts";
import { join } from "../../../store/paths.ts";
import { listPinFiles, NODE_FILES } from "../files.ts";
import { statIfPresent } from "../../../store/read.ts";
import { pinFolder } from "../pins.ts";
import { type Finding, shell } from "./finding.ts";

const ROOT = 0;
const READ = 0o4;
const READ_AND_ENTER = 0o5;

export async function accessFindings(keys: string): Promise<Finding[]> {
  const { uid, gid } = statIfPresent(keys)!;
  if (uid === null || uid === ROOT) return [];
  const folder = pinFolder(keys);
  const own = [NODE_FILES.key, NODE_FILES.publicKey].map((name) => join(keys, name));
  const findings: Finding[] = [];
  for (const path of [...own, folder, ...listPinFiles(folder).map(({ path }) => path)]) {
    const info = await attempt(() => statIfPresent(path));
    if (info === undefined || info instanceof TrustError) continue;
    const granted = info.mode! >> (info.uid === uid ? 6 : info.gid === gid ? 3 : 0);
    const needed = info.isDirectory ? READ_AND_ENTER : READ;
    if ((granted & needed) === needed) continue;
    findings.push({
      code: "owner_cannot_read",
      path,
      problem: `user ${uid} owns the key directory and cannot read this, so neither can its node`,
      fix: `${info.uid === uid ? "chmod u+rX" : `chown ${uid}:${gid}`} ${shell(path)}`,
    });
  }
  return findings;
}
