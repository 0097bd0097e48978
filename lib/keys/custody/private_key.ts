/** Private key files, plain or sealed. The sealing code is loaded only when it is needed. */
import type { KeyPair, PublicKey, Signer } from "../../crypto/ed25519.ts";
import { attempt, usage } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { checkKeyOutput, checkOutput, writeKeyOutput, writeOutput } from "../files/outputs.ts";
import { asKeyPair, readKeyMaterial, statedKey, warnIfOpen } from "../files/read.ts";
import type { KeyMaterial } from "../forms/material.ts";
import type { Operator } from "../../operator.ts";
import { isCaFile } from "../../store/ca_files.ts";
import { basename, isStdout } from "../../store/paths.ts";
import { followLink, isRegularFile } from "../../store/read.ts";
import { isStaged } from "../../store/staging.ts";
import { PUBLIC, replaceFile } from "../../store/write.ts";
import type { Seal, SealOptions } from "./seal.ts";
import { isTokenUri } from "./token/uri.ts";

/** A private key that has been found but not opened, so no secret has been asked for yet. */
export interface KeySource {
  /** Known for every kind that states it or holds it in the clear. */
  readonly publicKey?: PublicKey;
  open(): Promise<Signer>;
}

export interface OpenKey {
  readonly pair: KeyPair;
  /** Present if the key is kept sealed. */
  readonly seal?: Seal;
  /** True if another program had encrypted it, in a way that cannot be carried over. */
  readonly needsSeal?: boolean;
}

/** For commands that need the secret itself, and not only its signatures. */
export function refuseToken(source: string): void {
  if (isTokenUri(source)) throw usage("this needs a key file: a key in a token never leaves it");
}

async function unlock(path: string, material: KeyMaterial, operator: Operator): Promise<OpenKey> {
  if (material.type === "sealed") {
    return await (await import("./seal.ts")).unsealKey(path, material.fields, operator);
  }
  if (material.type !== "shurli") return { pair: await asKeyPair(path, material, operator) };
  const { openShurliIdentity } = await import("./shurli_identity.ts");
  return { pair: await openShurliIdentity(path, material.bytes, operator), needsSeal: true };
}

export async function openKey(
  path: string,
  operator: Operator,
  material?: KeyMaterial,
): Promise<OpenKey> {
  refuseToken(path);
  const key = await unlock(path, material ?? readKeyMaterial(path), operator);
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
export async function storedForm({ pair, seal, needsSeal }: OpenKey): Promise<Uint8Array> {
  if (needsSeal && !seal) {
    throw usage("the key is kept encrypted, and would be stored in the clear; pass --seal");
  }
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
  refuseToken(prefix);
  const stem = prefix.replace(/\.(key|pub)$/, "");
  return { keyPath: `${stem}.key`, pubPath: `${stem}.pub` };
}

/** As `pairPaths`, for the value of `--out`. */
export function newPairPaths(prefix: string): ReturnType<typeof pairPaths> {
  if (!isStdout(prefix) && basename(prefix) !== "") return pairPaths(prefix);
  throw usage("--out is the start of two file names, such as keys/node");
}

export async function savePair(
  prefix: string,
  pair: KeyPair,
  { force, sealing }: { force: boolean; sealing?: SealOptions },
  operator: Operator,
): Promise<SavedPair> {
  const { publicKey } = pair;
  const { keyPath, pubPath } = newPairPaths(prefix);
  await checkKeyOutput({ path: keyPath, force }, publicKey);
  const hasPub = await attempt(() => statedKey(readKeyMaterial(pubPath))) === publicKey;
  const isOfCa = isCaFile(pubPath);
  if (!hasPub) {
    const output = { path: pubPath, force };
    await (isOfCa ? checkKeyOutput(output, publicKey) : checkOutput(output));
  }
  const stored = await storedForm(await protect(keyPath, pair, sealing, operator));
  const isSealed = sealing !== undefined;
  writeKeyOutput({ path: keyPath, force }, stored, operator, { seed: pair.seed, isSealed });
  if (!hasPub) {
    const bytes = hex.decode(publicKey);
    if (isOfCa) replaceFile(pubPath, bytes, { mode: PUBLIC });
    else await writeOutput({ path: pubPath, force: true }, bytes, PUBLIC, operator);
  }
  return { publicKey, keyPath, pubPath, sealed: isSealed };
}
