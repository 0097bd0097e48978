/** Writes a CA's public files into a folder, which only ever goes forward. */
import { attempt, refuseAll, TrustError } from "../../errors.ts";
import { hex, sameBytes } from "../../formats/bytes.ts";
import { CERTIFICATE } from "../../formats/certificate.ts";
import { CLUSTER_CONFIG, isOwnClusterConfig } from "../../formats/cluster_config.ts";
import { decodeFile } from "../../formats/envelope.ts";
import { checkOutput } from "../../keys/files/outputs.ts";
import { statedKey } from "../../keys/files/read.ts";
import { parseKeyFile } from "../../keys/forms/parse.ts";
import { LIMITS } from "../../limits.ts";
import { looseState } from "../../node/loose_state.ts";
import type { Operator } from "../../operator.ts";
import { copyToBackups } from "../../store/backups.ts";
import type { NamedFile } from "../../store/bulk_write.ts";
import { CA_FILES, isCaFile } from "../../store/ca_files.ts";
import { publicTarget } from "../../store/links.ts";
import { join } from "../../store/paths.ts";
import { exists, readLarge } from "../../store/read.ts";
import { removeFile } from "../../store/write.ts";
import { chainIn, isSameCa, keyWithHint } from "../../trust/chain.ts";
import { authenticateListOfAnyAge } from "../../trust/list.ts";
import { checkForward } from "../../trust/state.ts";
import type { CaState } from "../state/state.ts";
import { writeFiles } from "./batch.ts";
import { type Destination, obstacles } from "./file_names.ts";

export interface ExportResult {
  readonly paths: readonly string[];
  readonly changed: boolean;
}

/** Writes the public files and `others`. No --force lets it replace a state that has more. */
export async function exportFolder(
  ca: CaState,
  destination: Destination,
  others: readonly NamedFile[],
  operator: Operator,
): Promise<ExportResult> {
  const [{ directory }, { chain, list = ca.found.newerList }] = [destination, ca];
  // A file with no bytes is one that must not be there.
  const files = [
    { name: CA_FILES.publicKey, bytes: hex.decode(chain.trustedKey) },
    { name: CA_FILES.list, bytes: list?.bytes ?? new Uint8Array() },
    { name: CA_FILES.rotations, bytes: chain.file },
    ...others,
  ];
  const held = await looseState(directory, chain);
  const names = { held: directory, offered: "this CA", heldList: directory };
  const loss = held && checkForward(held, { chain, list }, names);
  const different = await planFolder(ca, destination, files);
  if (loss) {
    operator.warn(loss);
    copyToBackups([join(directory, CA_FILES.list)], LIMITS.largeFileBytes);
  }
  await writeFolder(directory, different, operator);
  const present = files.filter(({ bytes }) => bytes.length > 0);
  return { paths: present.map(({ name }) => join(directory, name)), changed: different.length > 0 };
}

/** Those of `files` that differ from the folder's. What this CA did not write needs --force. */
export async function planFolder(
  ca: CaState,
  destination: Destination,
  files: readonly NamedFile[],
): Promise<NamedFile[]> {
  const changed: NamedFile[] = [];
  const strangers: string[] = [];
  for (const file of files) {
    const path = join(destination.directory, file.name);
    const old = readLarge(path);
    if (sameBytes(old ?? new Uint8Array(), file.bytes)) continue;
    if (isCaFile(path)) {
      // The CA's own ca.pub is the signing key, even where nodes get the root.
      if (old && sameBytes(old, hex.decode(ca.chain.newest.publicKey))) continue;
      throw new TrustError("exists", `${path} belongs to a CA; export to another folder`);
    }
    publicTarget(path);
    changed.push(file);
    if (!old || await attempt(() => isOurs(ca, file, old)) === true) continue;
    if (destination.force) await checkOutput({ path, force: true });
    strangers.push(file.name);
  }
  refuseAll(obstacles(destination, strangers), "nothing was written");
  return changed;
}

async function isOurs({ chain }: CaState, file: NamedFile, old: Uint8Array): Promise<boolean> {
  if (file.name.endsWith(".pem")) {
    return (await import("../tls/export.ts")).isEarlierPem(chain, file, old);
  }
  switch (file.name) {
    case CA_FILES.publicKey:
      return chain.everyKey.has(statedKey(parseKeyFile(old)) ?? "");
    case CA_FILES.list:
      return Boolean(await authenticateListOfAnyAge(chain, old));
    case CA_FILES.rotations:
      return isSameCa(await chainIn(old), chain);
    case CLUSTER_CONFIG:
      return isOwnClusterConfig(old);
    default:
      return keyWithHint(chain, decodeFile(CERTIFICATE, old).value.issuer) !== undefined;
  }
}

export async function writeFolder(
  directory: string,
  files: readonly NamedFile[],
  operator: Operator,
): Promise<void> {
  const wanted = files.filter(({ bytes }) => bytes.length > 0);
  if (wanted.length > 0) await writeFiles(directory, wanted, operator);
  for (const { name, bytes } of files) {
    if (bytes.length === 0 && exists(join(directory, name))) removeFile(join(directory, name));
  }
}
