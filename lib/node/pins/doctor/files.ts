/** Files that are open to others, left over, or where no node looks for them. */
import { isBarrelName } from "../../../formats/names.ts";
import { BACKUPS } from "../../../store/backups.ts";
import { hasPrivateName } from "../../../keys/files/read.ts";
import { insteadOfChmod } from "../../../store/modes.ts";
import { basename, join } from "../../../store/paths.ts";
import { listPinFiles, pinPath } from "../files.ts";
import { exists, filesUnder, isOpenToOthers, listDirectory } from "../../../store/read.ts";
import { pinFolder } from "../pins.ts";
import { stagedByRotation } from "../../rotate_key.ts";
import { type Finding, shell } from "./finding.ts";

export function fileFindings(keys: string): Finding[] {
  const folder = pinFolder(keys);
  const strays = listDirectory(folder).filter(({ name }) => !name.endsWith(".pub"))
    .map(({ name }) => join(folder, name));
  const all = [...filesUnder(keys, 0), ...strays, ...filesUnder(join(keys, BACKUPS), 1)];
  const isTemp = (path: string): boolean => /\.tmp\b/.test(basename(path));
  const misplaced = listPinFiles(keys)
    .filter(({ name }) => isBarrelName(name) && !exists(pinPath(folder, name)));
  return [
    ...all.filter((path) => hasPrivateName(path) && isOpenToOthers(path)).map((path) => ({
      code: "insecure_mode",
      path,
      problem: "other users can read this private key",
      fix: insteadOfChmod(path) ?? `chmod 600 ${shell(path)}`,
    })),
    ...all.filter(isTemp).map((path) => ({
      code: "temp_file",
      path,
      problem: "left by an interrupted write",
      fix: `rm ${shell(path)}`,
    })),
    ...stagedByRotation(keys).map((path) => ({
      code: "unfinished_rotation",
      path,
      problem: "a key rotation was interrupted",
      fix: `trustctl rotate key --keys ${shell(keys)}`,
    })),
    ...strays.filter((path) => !isTemp(path)).map((path) => ({
      code: "skipped_name",
      path,
      problem: "a node reads only the .pub files that are directly in this folder",
      fix: "rename it to name@host.pub, or remove it",
    })),
    ...misplaced.map(({ name, path }) => ({
      code: "misplaced_pin",
      path,
      problem: `a node reads pins only in ${folder}`,
      fix: `trustctl pin add --keys ${shell(keys)} ${shell(name)} ${shell(path)}`,
    })),
  ];
}
