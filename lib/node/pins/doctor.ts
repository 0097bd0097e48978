/** Finds what a node would skip, refuse or leak in its key directory. Changes nothing. */
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { isBarrelName, isPinName } from "../../formats/names.ts";
import { describeRevocation } from "../../formats/revocation.ts";
import type { RevocationList } from "../../formats/revocation_list.ts";
import { asPublicKey, hasPrivateName, readKeyMaterial } from "../../keys/files/read.ts";
import { parseKeyFile } from "../../keys/forms/parse.ts";
import type { Operator } from "../../operator.ts";
import { BACKUPS } from "../../store/backups.ts";
import { insteadOfChmod } from "../../store/modes.ts";
import { ROOT_UID } from "../../store/ownership.ts";
import { basename, join } from "../../store/paths.ts";
import {
  exists,
  filesUnder,
  isOpenToOthers,
  listDirectory,
  readFile,
  readIfPresent,
  statIfPresent,
} from "../../store/read.ts";
import { comparePair, nodePaths } from "../key_pair.ts";
import { stagedByRotation } from "../rotate_key.ts";
import {
  hasDoubleExtension,
  listPinFiles,
  type PinFile,
  type PinPath,
  pinPath,
  readPins,
} from "./files.ts";
import { checkKeyDirectory, pinFolder } from "./pins.ts";

const READ = 0o4;
const READ_AND_ENTER = 0o5;

export interface Finding {
  readonly code: string;
  readonly path: string;
  readonly problem: string;
  readonly fix: string;
}

/** Without `isBarrel`, it leaves out what is a fault only to Barrel P2P. */
export async function examine(
  keys: string,
  { list, isBarrel }: { list?: RevocationList; isBarrel: boolean },
  operator: Operator,
): Promise<Finding[]> {
  checkKeyDirectory(keys);
  const folder = pinFolder(keys);
  const pins = await readPins(folder);
  const findings = listPinFiles(folder).flatMap((file) => nameFindings(keys, file, isBarrel));
  for (const pin of pins) findings.push(...await keyFindings(keys, pin, list));
  findings.push(...duplicateFindings(pins));
  for (const finding of await pairFindings(keys, isBarrel)) {
    // A sealed key is a fault only to Barrel P2P, which would have made a pin folder.
    if (finding.code === "sealed_key" && !exists(folder)) {
      operator.warn(`${finding.path}: ${finding.problem}`);
    } else findings.push(finding);
  }
  const denied = await accessFindings(keys);
  // Run as the owner, such a file is also `unreadable`, whose fix would throw a good key away.
  const isExplained = ({ code, path }: Finding): boolean =>
    code === "unreadable" && denied.some((finding) => finding.path === path);
  return [...findings.filter((finding) => !isExplained(finding)), ...denied, ...fileFindings(keys)];
}

/** A fix is pasted into a shell, and a file's name may have come from a peer. */
function shell(word: string): string {
  return /^[\w@./][\w@./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function removal(keys: string, name: string): string {
  return `trustctl pin rm --keys ${shell(keys)} -- ${shell(name)}`;
}

function addition(keys: string, name: string, key: string): string {
  return `trustctl pin add --keys ${shell(keys)} ${shell(name)} ${shell(key)}`;
}

function nameFindings(keys: string, { name, path }: PinPath, isBarrel: boolean): Finding[] {
  if (isBarrel && /[^\p{ASCII}]/u.test(name)) {
    const problem = "Barrel P2P never loads this name, and its key server can crash on it at start";
    const fix = `${removal(keys, name)}, then pin the peer under its node name`;
    return [{ code: "non_ascii_name", path, problem, fix }];
  }
  if (isBarrel && hasDoubleExtension(name)) {
    const problem = `Barrel P2P takes this for a peer named ${name}`;
    const fix = `mv -n ${shell(path)} ${shell(path.replace(/(\.pub)+$/, ".pub"))}`;
    return [{ code: "double_extension", path, problem, fix }];
  }
  if (isBarrel ? isBarrelName(name) : isPinName(name)) return [];
  const problem = "Barrel P2P skips a pin that is not named name@host.pub";
  const or = isPinName(name) ? ", or pass --allow-plain-names if this is not Barrel" : "";
  return [{ code: "skipped_name", path, problem, fix: `rename it to the peer's node name${or}` }];
}

async function keyFindings(keys: string, pin: PinFile, list?: RevocationList): Promise<Finding[]> {
  const { name, path, key } = pin;
  const remove = removal(keys, name);
  if (!(key instanceof TrustError)) {
    const revocation = list?.revoked.get(key);
    const problem = revocation && describeRevocation(revocation);
    return problem ? [{ code: "revoked", path, problem, fix: remove }] : [];
  }
  const meant = await attempt(() => intendedKey(path));
  if (meant instanceof TrustError) {
    const fix = `${remove}, then pin the peer's real key`;
    return [{ code: meant.reason, path, problem: meant.message, fix }];
  }
  const problem = `the key is saved ${meant.how}, and a node reads only 32 raw bytes`;
  const fix = `${remove} && ${addition(keys, name, meant.key)}`;
  return [{ code: meant.code, path, problem, fix }];
}

function intendedKey(path: string): { key: PublicKey; code: string; how: string } {
  const bytes = readIfPresent(path) ?? new Uint8Array();
  if (["0a", "0d0a"].includes(hex.encode(bytes.subarray(KEY_BYTES, KEY_BYTES + 3)))) {
    const key = asPublicKey({ type: "bare", bytes: bytes.subarray(0, KEY_BYTES) });
    return { key, code: "trailing_newline", how: "with a newline after it" };
  }
  return { key: asPublicKey(parseKeyFile(bytes)), code: "text_pin", how: "as text" };
}

function duplicateFindings(pins: readonly PinFile[]): Finding[] {
  return [...Map.groupBy(pins, ({ key }) => key).values()].filter((group) => group.length > 1)
    .map((group) => ({
      code: "duplicate_key",
      path: group[0].path,
      problem: `one key is pinned as ${group.map(({ name }) => name).join(" and ")}`,
      fix: "if a machine was cloned, give it a new key; if it was renamed, remove the old pin",
    }));
}

/** Faults of node.key and node.pub. */
async function pairFindings(keys: string, isBarrel: boolean): Promise<Finding[]> {
  const { key, pub } = nodePaths(keys);
  if (!exists(key) && !exists(pub)) return [];
  const rewrite = `trustctl key convert ${shell(key)} --to raw --out ${shell(pub)}`;
  const error = await attempt(() => comparePair(keys));
  if (error instanceof TrustError) {
    const restore = `restore the pair from ${join(keys, BACKUPS)}`;
    const fix = `${restore}, or if node.key is the right one: ${rewrite} --force`;
    return [{ code: error.reason, path: key, problem: error.message, fix }];
  }
  if (!isBarrel) return [];
  const findings: Finding[] = [];
  if (readFile(key).length !== KEY_BYTES) {
    const form = readKeyMaterial(key).type === "sealed" ? "sealed" : "encoded";
    const command = form === "sealed" ? "unseal" : "convert --private --to raw";
    const fix = `trustctl key ${command} ${shell(key)} --out ${shell(key)} --force`;
    findings.push(notRaw(key, form, fix));
  }
  if (!exists(pub)) {
    const problem =
      "without this file, Barrel P2P overwrites node.key with a new key when it starts";
    findings.push({ code: "missing_public_key", path: pub, problem, fix: rewrite });
  } else if (readFile(pub).length !== KEY_BYTES) {
    findings.push(notRaw(pub, "encoded", `${rewrite} --force`));
  }
  return findings;
}

function notRaw(path: string, form: "sealed" | "encoded", fix: string): Finding {
  const problem = `the key is ${form}, and Barrel P2P reads only 32 raw bytes`;
  return { code: `${form}_key`, path, problem, fix };
}

/** Files that the node cannot read, though root can. The node is taken to own its key directory. */
async function accessFindings(keys: string): Promise<Finding[]> {
  const { uid, gid } = statIfPresent(keys)!;
  if (uid === null || uid === ROOT_UID) return [];
  const [{ key, pub }, folder] = [nodePaths(keys), pinFolder(keys)];
  const findings: Finding[] = [];
  for (const path of [key, pub, folder, ...listPinFiles(folder).map(({ path }) => path)]) {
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

/** Files that are open to others, left over, or where no node looks for them. */
function fileFindings(keys: string): Finding[] {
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
      fix: addition(keys, name, path),
    })),
  ];
}
