/** Finds what a node would skip, refuse or leak in its key directory. Changes nothing. */
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { attempt, TrustError } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { parseKeyFile } from "../../keys/forms/parse.ts";
import { isBarrelName, isPinName } from "../../formats/names.ts";
import { describeRevocation } from "../../formats/revocation.ts";
import type { RevocationList } from "../../formats/revocation_list.ts";
import type { Operator } from "../../operator.ts";
import { asPublicKey } from "../../keys/files/read.ts";
import { hasDoubleExtension, listPinFiles, type PinFile, readPins } from "./files.ts";
import { exists, readIfPresent } from "../../store/read.ts";
import { accessFindings } from "./doctor/access.ts";
import { fileFindings } from "./doctor/files.ts";
import { type Finding, shell } from "./doctor/finding.ts";
import { pairFindings } from "./doctor/own_pair.ts";
import { checkKeyDirectory, pinFolder } from "./pins.ts";

export interface DoctorOptions {
  readonly list?: RevocationList;
  /** False leaves out the faults that are faults only to Barrel P2P. */
  readonly isBarrel: boolean;
}

export async function examine(
  keys: string,
  options: DoctorOptions,
  operator: Operator,
): Promise<Finding[]> {
  checkKeyDirectory(keys);
  const folder = pinFolder(keys);
  const pins = await readPins(folder);
  const findings = listPinFiles(folder).flatMap((file) => nameFindings(keys, file, options));
  for (const pin of pins) findings.push(...await keyFindings(keys, pin, options));
  findings.push(...duplicateFindings(pins));
  for (const finding of await pairFindings(keys, options.isBarrel)) {
    // Sealing is a choice, and with no pin folder nothing shows that Barrel P2P is to run here.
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

function removal(keys: string, name: string): string {
  return `trustctl pin rm --keys ${shell(keys)} -- ${shell(name)}`;
}

function nameFindings(
  keys: string,
  { name, path }: Omit<PinFile, "key">,
  { isBarrel }: DoctorOptions,
): Finding[] {
  if (isBarrel && /[^\p{ASCII}]/u.test(name)) {
    return [{
      code: "non_ascii_name",
      path,
      problem: "Barrel P2P never loads this name, and its key server can crash on it at start",
      fix: `${removal(keys, name)}, then pin the peer under its node name`,
    }];
  }
  if (isBarrel && hasDoubleExtension(name)) {
    return [{
      code: "double_extension",
      path,
      problem: `Barrel P2P takes this for a peer named ${name}`,
      fix: `mv -n ${shell(path)} ${shell(path.replace(/(\.pub)+$/, ".pub"))}`,
    }];
  }
  if (isBarrel ? isBarrelName(name) : isPinName(name)) return [];
  const otherwise = isPinName(name) ? ", or pass --allow-plain-names if this is not Barrel" : "";
  return [{
    code: "skipped_name",
    path,
    problem: "Barrel P2P skips a pin that is not named name@host.pub",
    fix: `rename it to the peer's node name${otherwise}`,
  }];
}

async function keyFindings(
  keys: string,
  pin: PinFile,
  { list }: DoctorOptions,
): Promise<Finding[]> {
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
  return [{
    code: meant.code,
    path,
    problem: `the key is saved ${meant.how}, and a node reads only 32 raw bytes`,
    fix: `${remove} && trustctl pin add --keys ${shell(keys)} ${shell(name)} ${meant.key}`,
  }];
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
