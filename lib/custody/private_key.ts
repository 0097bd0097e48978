/** Private key files, plain or sealed. The sealing code is loaded only when it is needed. */
import type { KeyPair, PublicKey } from "../crypto/ed25519.ts";
import { attempt, usage } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import type { KeyMaterial } from "../formats/keys/material.ts";
import type { Operator } from "../operator.ts";
import { isCaFile } from "../store/ca_files.ts";
import { asKeyPair, readKeyMaterial, statedKey, warnIfOpen } from "../store/key_files.ts";
import { checkKeyOutput, checkOutput, writeKeyOutput } from "../store/outputs.ts";
import { basename, isStdout } from "../store/paths.ts";
import { followLink, isRegularFile } from "../store/read.ts";
import { isStaged } from "../store/staging.ts";
import { PUBLIC, replaceFile } from "../store/write.ts";
import type { Seal, SealOptions } from "./seal.ts";

export interface OpenKey {
  readonly pair: KeyPair;
  /** Present if the key is kept sealed. */
  readonly seal?: Seal;
}

export async function openKey(
  path: string,
  operator: Operator,
  material: KeyMaterial = readKeyMaterial(path),
): Promise<OpenKey> {
  const key = material.type === "sealed"
    ? await (await import("./seal.ts")).unsealKey(path, material.fields, operator)
    : { pair: await asKeyPair(path, material) };
  warnIfOpen(path, operator);
  if (isRegularFile(path) && isStaged(followLink(path))) {
    operator.warn(`a rotation of ${path} was interrupted; run \`trustctl key check\` on it first`);
  }
  return key;
}

/** Seals a key if `options` are given. */
export async function protect(
  path: string,
  pair: KeyPair,
  options: SealOptions | undefined,
  operator: Operator,
): Promise<OpenKey> {
  if (!options) return { pair };
  const { createSeal } = await import("./seal.ts");
  return { pair, seal: await createSeal(path, pair, options, operator) };
}

/** What goes on disk. A key with a seal never yields its plain seed. */
export async function storedForm({ pair, seal }: OpenKey): Promise<Uint8Array> {
  return seal ? (await import("./seal.ts")).sealKey(pair, seal) : pair.seed;
}

export interface SavedPair {
  readonly publicKey: PublicKey;
  readonly keyPath: string;
  readonly pubPath: string;
  readonly sealed: boolean;
}

/** Accepts `node`, `node.key` or `node.pub` for the same pair. */
export function pairPaths(prefix: string): { keyPath: string; pubPath: string } {
  const stem = prefix.replace(/\.(key|pub)$/, "");
  return { keyPath: `${stem}.key`, pubPath: `${stem}.pub` };
}

export async function savePair(
  prefix: string,
  pair: KeyPair,
  { force, sealing }: { force: boolean; sealing?: SealOptions },
  operator: Operator,
): Promise<SavedPair> {
  const { publicKey } = pair;
  if (isStdout(prefix) || basename(prefix) === "") {
    throw usage("--out is the start of two file names, such as keys/node");
  }
  const { keyPath, pubPath } = pairPaths(prefix);
  await checkKeyOutput({ path: keyPath, force }, publicKey);
  const hasPub = await holdsKey(pubPath, publicKey);
  if (!hasPub) {
    const output = { path: pubPath, force };
    await (isCaFile(pubPath) ? checkKeyOutput(output, publicKey) : checkOutput(output));
  }
  const stored = await storedForm(await protect(keyPath, pair, sealing, operator));
  writeKeyOutput({ path: keyPath, force }, stored, operator);
  if (!hasPub) replaceFile(pubPath, hex.decode(publicKey), { mode: PUBLIC });
  return { publicKey, keyPath, pubPath, sealed: sealing !== undefined };
}

async function holdsKey(path: string, key: PublicKey): Promise<boolean> {
  return await attempt(() => statedKey(readKeyMaterial(path))) === key;
}
