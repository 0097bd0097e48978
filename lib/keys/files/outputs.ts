/** Files that the operator names. `--force` replaces one, but never destroys a key or a CA. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { TrustError } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import type { Operator } from "../../operator.ts";
import { copyToBackups } from "../../store/backups.ts";
import { CA_FILES, isCaFile } from "../../store/ca_files.ts";
import { readKeyMaterial, statedKey } from "./read.ts";
import { linkTarget, publicTarget } from "../../store/links.ts";
import { readLogHead } from "../../log/read.ts";
import { warnIfUnprotected } from "../../store/modes.ts";
import { type Occupant, occupantOf } from "./overwrite.ts";
import { basename, dirname, sibling } from "../../store/paths.ts";
import { holdsOnlyPlainKey, warnOfHardLinks, warnOfPlainBackups } from "./plain_copies.ts";
import { exists, readFile, statIfPresent } from "../../store/read.ts";
import {
  alreadyExists,
  createFile,
  ensureDirectory,
  PRIVATE_FOLDER,
  replaceFile,
  SECRET,
} from "../../store/write.ts";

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

async function examine(output: Output): Promise<Occupant> {
  const { path } = output;
  if (isCaFile(path)) throw partOfCa(path);
  if (!exists(path)) return "other";
  const occupant = await occupantOf(path);
  if (occupant === "secret") {
    throw new TrustError("exists", `${path} may be a private key, which is never overwritten`);
  }
  checkReplaceable(output);
  const target = publicTarget(path);
  return target === path ? occupant : await occupantOf(target);
}

/** Call before any work whose result goes to `output`, so that a refusal costs nothing. */
export async function checkOutput(output: Output): Promise<void> {
  await examine(output);
}

/** A file that may be a key is first copied to `backups/`, and the operator is told. */
export async function writeOutput(
  output: Output,
  bytes: Uint8Array,
  mode: number,
  operator?: Operator,
): Promise<void> {
  const { path, force } = output;
  if (await examine(output) !== "other" && !sameBytes(readFile(path), bytes)) {
    const folder = copyToBackups([linkTarget(path)]);
    operator?.note(`The old ${path} may be a key, and is kept in ${folder}.`);
  }
  ensureDirectory(dirname(path));
  (force ? replaceFile : createFile)(path, bytes, { mode, isSecret: mode === SECRET });
}

/** As `checkOutput`, for a file that will hold `key`. A CA's key can only be replaced by itself. */
export async function checkKeyOutput(output: Output, key?: PublicKey): Promise<void> {
  await checkCaKeepsKey(output.path, key);
  checkReplaceable(output);
  const target = linkTarget(output.path);
  if (target === output.path) return;
  await checkCaKeepsKey(target, key);
  if (isCaFile(target) && basename(target) !== basename(output.path)) throw partOfCa(target);
}

async function checkCaKeepsKey(path: string, key: PublicKey | undefined): Promise<void> {
  if (!isCaFile(path)) return;
  const isKeyFile = basename(path) === CA_FILES.key || basename(path) === CA_FILES.publicKey;
  if (!isKeyFile || key === undefined || key !== await caKeyBeside(path)) throw partOfCa(path);
}

async function caKeyBeside(path: string): Promise<PublicKey | undefined> {
  const pubPath = sibling(path, CA_FILES.publicKey);
  if (exists(pubPath)) return statedKey(readKeyMaterial(pubPath));
  return (await readLogHead(sibling(path, CA_FILES.log)))?.checkpoint.key;
}

/** The key that a file is about to hold. */
export interface StoredKey {
  readonly seed: Uint8Array;
  readonly isSealed: boolean;
}

/** Nothing is lost with the same key in the clear, and a copy of that would undo a seal. */
function keepOld(path: string, bytes: Uint8Array, operator: Operator, key?: StoredKey): void {
  if (key?.isSealed && holdsOnlyPlainKey(path, key.seed)) return warnOfHardLinks(path, operator);
  if (sameBytes(readFile(path), bytes)) return;
  operator.note(`The old ${path} is kept in ${copyToBackups([path])}.`);
}

/** Writes a secret that cannot be made again. What was there is kept in `backups/`. */
export function writeKeyOutput(
  output: Output,
  bytes: Uint8Array,
  operator: Operator,
  key?: StoredKey,
): void {
  const { path, force } = output;
  ensureDirectory(dirname(path), PRIVATE_FOLDER);
  const target = force ? linkTarget(path) : path;
  const replaces = force && exists(target);
  if (replaces) keepOld(target, bytes, operator, key);
  (replaces ? replaceFile : createFile)(target, bytes, { mode: SECRET, isSecret: true });
  if (key?.isSealed) warnOfPlainBackups(path, key.seed, operator);
  else if (key) warnIfUnprotected(path, operator);
}
