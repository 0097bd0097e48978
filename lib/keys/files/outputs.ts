/** Files that the operator names. `--force` replaces one, but never destroys a key or a CA. */
import { KEY_BYTES, type PublicKey } from "../../crypto/ed25519.ts";
import { expected, TrustError } from "../../errors.ts";
import { sameBytes } from "../../formats/bytes.ts";
import { tryDecodeText } from "../../formats/text.ts";
import { parseKeyFile } from "../forms/parse.ts";
import { readLogHead } from "../../log/read.ts";
import type { Operator } from "../../operator.ts";
import { BACKUPS, copyToBackups } from "../../store/backups.ts";
import { CA_FILES, isCaFile } from "../../store/ca_files.ts";
import { linkTarget, publicTarget } from "../../store/links.ts";
import { warnIfUnprotected } from "../../store/modes.ts";
import { basename, dirname, sibling } from "../../store/paths.ts";
import {
  exists,
  filesUnder,
  followLink,
  readFile,
  readIfPresent,
  statIfPresent,
} from "../../store/read.ts";
import {
  alreadyExists,
  createFile,
  ensureDirectory,
  PRIVATE_FOLDER,
  replaceFile,
  SECRET,
} from "../../store/write.ts";
import { classifyFile, type FileContent } from "./overwrite.ts";
import { readKeyMaterial, statedKey } from "./read.ts";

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

/** Call before any work whose result goes to `output`, so that a refusal costs nothing. */
export async function checkOutput(output: Output): Promise<FileContent> {
  const { path } = output;
  if (isCaFile(path)) throw partOfCa(path);
  if (!exists(path)) return "other";
  const content = await classifyFile(path);
  if (content === "secret") {
    throw new TrustError("exists", `${path} may be a private key, which is never overwritten`);
  }
  checkReplaceable(output);
  const target = publicTarget(path);
  return target === path ? content : await classifyFile(target);
}

/** A file that may be a key is first copied to `backups/`, and the operator is told. */
export async function writeOutput(
  output: Output,
  bytes: Uint8Array,
  mode: number,
  operator?: Operator,
): Promise<void> {
  const { path, force } = output;
  if (await checkOutput(output) !== "other" && !sameBytes(readFile(path), bytes)) {
    const folder = copyToBackups([linkTarget(path)]);
    operator?.note(`The old ${path} may be a key, and is kept in ${folder}.`);
  }
  ensureDirectory(dirname(path));
  (force ? replaceFile : createFile)(path, bytes, { mode, isSecret: mode === SECRET });
}

/** As `checkOutput`, for a file that will hold `key`. A signing key can only be replaced by itself. */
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

/** When a key is replaced by its sealed form, no backup is made: it would hold the plain key. */
function backUpOld(path: string, bytes: Uint8Array, operator: Operator, key?: StoredKey): void {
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
  if (replaces) backUpOld(target, bytes, operator, key);
  (replaces ? replaceFile : createFile)(target, bytes, { mode: SECRET, isSecret: true });
  if (key?.isSealed) warnOfPlainCopies(path, key.seed, operator);
  else if (key) warnIfUnprotected(path, operator);
}

/** What cannot be read counts as absent: this only ever decides on a backup or a warning. */
function orElse<T>(fallback: T, look: () => T): T {
  try {
    return look();
  } catch (error) {
    expected(error);
    return fallback;
  }
}

function holdsPlainKey(path: string, seed: Uint8Array): boolean {
  return orElse(false, () => {
    const bytes = readIfPresent(path) ?? new Uint8Array();
    // An editor may have added a line end to a raw key.
    if (bytes.length <= KEY_BYTES + 2) return sameBytes(bytes.subarray(0, KEY_BYTES), seed);
    const material = parseKeyFile(bytes);
    if (material.type === "bare") return sameBytes(material.bytes, seed);
    return material.type === "private" && sameBytes(material.seed, seed);
  });
}

/** False for a file that also holds Aster's credentials or a certificate, which would be lost. */
function holdsOnlyPlainKey(path: string, seed: Uint8Array): boolean {
  return holdsPlainKey(path, seed) &&
    !/\[\[|CERTIFICATE/.test(tryDecodeText(readFile(path)) ?? "");
}

/** Call before the file is replaced. */
export function warnOfHardLinks(path: string, operator: Operator): void {
  if ((statIfPresent(path)?.nlink ?? 1) === 1) return;
  operator.warn(`a hard link to ${path} still holds the old content`);
}

/** Looks in `backups/`, and in the `tls/` of a node, which holds its key for other programs. */
export function warnOfPlainCopies(path: string, seed: Uint8Array, operator: Operator): void {
  const copiesIn = (folder: string): string[] =>
    orElse([], () => filesUnder(folder, 1)).filter((copy) => holdsPlainKey(copy, seed));
  const beside = (name: string): Set<string> =>
    new Set([path, followLink(path)].map((file) => sibling(file, name)));
  const warn = (copy: string, advice: string): void =>
    operator.warn(`${copy} holds this same key without a seal; ${advice}`);
  for (const copy of [...beside(BACKUPS)].flatMap(copiesIn)) warn(copy, "remove it");
  for (const folder of beside("tls")) {
    // Its hidden folders hold copies too, so only removing all of it helps.
    const copies = copiesIn(folder);
    const copy = copies.find((file) => dirname(file) === folder) ?? copies.at(0);
    if (copy) warn(copy, `TLS servers need it so, or remove ${folder} to go without TLS`);
  }
}
