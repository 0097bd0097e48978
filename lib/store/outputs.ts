/** Files that the operator names. `--force` replaces one, but never destroys a key or a CA. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { attempt, TrustError } from "../errors.ts";
import { tryDecodeText } from "../formats/text.ts";
import { LIMITS } from "../limits.ts";
import type { Operator } from "../operator.ts";
import { copyToBackups } from "./backups.ts";
import { CA_FILES, isCaFile } from "./ca_files.ts";
import { hasPrivateName, readKeyMaterial, roleOf, statedKey } from "./key_files.ts";
import { readLogHead } from "./log.ts";
import { basename, dirname, sibling } from "./paths.ts";
import { exists, readFile, statIfPresent } from "./read.ts";
import {
  alreadyExists,
  createFile,
  ensureDirectory,
  PRIVATE_FOLDER,
  replaceFile,
  SECRET,
} from "./write.ts";

export interface Output {
  readonly path: string;
  readonly force: boolean;
}

function checkReplaceable({ path, force }: Output): void {
  if (!exists(path)) return;
  if (statIfPresent(path)?.isFile === false) {
    throw new TrustError("unwritable", `cannot write ${path}: it is not a regular file`);
  }
  if (!force) throw alreadyExists(path);
}

function partOfCa(path: string): TrustError {
  return new TrustError("exists", `${path} belongs to the CA in that folder; choose another path`);
}

async function mayHoldSecret(path: string): Promise<boolean> {
  const size = statIfPresent(path)?.size ?? 0;
  if (size === 0 || size > LIMITS.smallFileBytes) return false;
  if (hasPrivateName(path)) return true;
  const bytes = readFile(path);
  if (/PRIVATE KEY-----|"encrypted_key"|"ciphertext"|key share/.test(tryDecodeText(bytes) ?? "")) {
    return true;
  }
  const role = await attempt(() => roleOf(path, bytes));
  return !(role instanceof TrustError) && role !== "public";
}

/** Call before any work whose result goes to `output`, so that a refusal costs nothing. */
export async function checkOutput(output: Output): Promise<void> {
  const { path } = output;
  if (isCaFile(path)) throw partOfCa(path);
  if (await mayHoldSecret(path)) {
    throw new TrustError("exists", `${path} may be a private key, which is never overwritten`);
  }
  checkReplaceable(output);
}

export async function writeOutput(output: Output, bytes: Uint8Array, mode: number): Promise<void> {
  await checkOutput(output);
  ensureDirectory(dirname(output.path));
  (output.force ? replaceFile : createFile)(output.path, bytes, { mode });
}

/** As `checkOutput`, for a file that will hold `key`. A CA's key can only be replaced by itself. */
export async function checkKeyOutput(output: Output, key?: PublicKey): Promise<void> {
  const { path } = output;
  if (isCaFile(path)) {
    const isKeyFile = basename(path) === CA_FILES.key || basename(path) === CA_FILES.publicKey;
    if (!isKeyFile || key === undefined || key !== await caKeyBeside(path)) throw partOfCa(path);
  }
  checkReplaceable(output);
}

async function caKeyBeside(path: string): Promise<PublicKey | undefined> {
  const pubPath = sibling(path, CA_FILES.publicKey);
  if (exists(pubPath)) return statedKey(readKeyMaterial(pubPath));
  return (await readLogHead(sibling(path, CA_FILES.log)))?.checkpoint.key;
}

/** Writes a secret that cannot be made again. What was there is kept in `backups/`. */
export function writeKeyOutput(output: Output, bytes: Uint8Array, operator: Operator): void {
  const { path, force } = output;
  ensureDirectory(dirname(path), PRIVATE_FOLDER);
  if (!force || !exists(path)) return createFile(path, bytes, { mode: SECRET });
  operator.note(`The old ${path} is kept in ${copyToBackups([path])}.`);
  replaceFile(path, bytes, { mode: SECRET, ownerOf: path });
}
