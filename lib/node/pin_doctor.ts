/** Finds what a node would skip, refuse or leak in its key directory. Changes nothing. */
import { KEY_BYTES, type PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { parseKeyFile } from "../formats/keys/parse.ts";
import { isBarrelName, isPinName } from "../formats/names.ts";
import { describeRevocation } from "../formats/revocation.ts";
import type { RevocationList } from "../formats/revocation_list.ts";
import { BACKUPS } from "../store/backups.ts";
import { asPublicKey, hasPrivateName } from "../store/key_files.ts";
import { basename, join } from "../store/paths.ts";
import { NODE_FILES, type PinFile, readPins } from "../store/pins.ts";
import { exists, filesUnder, isOpenToOthers, readIfPresent } from "../store/read.ts";
import { comparePair } from "./key_pair.ts";
import { checkKeyDirectory, pinFolder } from "./pins.ts";

export interface Finding {
  readonly code: string;
  readonly path: string;
  readonly problem: string;
  readonly fix: string;
}

export interface DoctorOptions {
  readonly list?: RevocationList;
  readonly allowPlainNames: boolean;
}

export async function examine(keys: string, options: DoctorOptions): Promise<Finding[]> {
  checkKeyDirectory(keys);
  const pins = await readPins(pinFolder(keys));
  const findings: Finding[] = [];
  for (const pin of pins) {
    findings.push(...nameFindings(pin, options), ...await keyFindings(keys, pin, options));
  }
  return [
    ...findings,
    ...duplicateFindings(pins),
    ...await pairFindings(keys),
    ...fileFindings(keys),
  ];
}

/** A fix is pasted into a shell, and a file's name may have come from a peer. */
function shell(word: string): string {
  return /^[\w@./][\w@./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function removal(keys: string, name: string): string {
  return `trustctl pin rm --keys ${shell(keys)} -- ${shell(name)}`;
}

function nameFindings({ name, path }: PinFile, { allowPlainNames }: DoctorOptions): Finding[] {
  if (isBarrelName(name) || allowPlainNames && isPinName(name)) return [];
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

async function pairFindings(keys: string): Promise<Finding[]> {
  const [path, pubPath] = [join(keys, NODE_FILES.key), join(keys, NODE_FILES.publicKey)];
  if (!exists(path) && !exists(pubPath)) return [];
  const error = await attempt(() => comparePair(path, pubPath));
  if (!(error instanceof TrustError)) return [];
  const fix = `restore the pair from ${join(keys, BACKUPS)}, or if node.key is the right one: ` +
    `trustctl key convert ${shell(path)} --to raw --out ${shell(pubPath)} --force`;
  return [{ code: error.reason, path, problem: error.message, fix }];
}

function fileFindings(keys: string): Finding[] {
  const own = filesUnder(keys, 0);
  const strays = filesUnder(pinFolder(keys), 0).filter((path) => !path.endsWith(".pub"));
  const all = [...own, ...strays, ...filesUnder(join(keys, BACKUPS), 1)];
  const isTemp = (path: string): boolean => /\.tmp\b/.test(basename(path));
  return [
    ...all.filter((path) => hasPrivateName(path) && isOpenToOthers(path)).map((path) => ({
      code: "insecure_mode",
      path,
      problem: "other users can read this private key",
      fix: `chmod 600 ${shell(path)}`,
    })),
    ...all.filter(isTemp).map((path) => ({
      code: "temp_file",
      path,
      problem: "left by an interrupted write",
      fix: `rm ${shell(path)}`,
    })),
    ...own.filter((path) => path.endsWith(".next")).map((path) => ({
      code: "unfinished_rotation",
      path,
      problem: "a key rotation was interrupted",
      fix: `trustctl rotate key --keys ${shell(keys)}`,
    })),
    ...strays.filter((path) => !isTemp(path)).map((path) => ({
      code: "skipped_name",
      path,
      problem: "a node reads only the .pub files of this folder",
      fix: "rename it to name@host.pub, or remove it",
    })),
  ];
}
