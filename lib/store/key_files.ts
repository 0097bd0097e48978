/** Reads key files, and keeps private keys from being taken for public ones. */
import {
  checkPublicKey,
  KEY_BYTES,
  type KeyPair,
  keyPairFromSeed,
  type PublicKey,
} from "../crypto/ed25519.ts";
import { about, attempt, TrustError, usage } from "../errors.ts";
import { hex, sameBytes } from "../formats/bytes.ts";
import type { KeyMaterial } from "../formats/keys/material.ts";
import { parseKeyFile } from "../formats/keys/parse.ts";
import type { Operator } from "../operator.ts";
import { CA_FILES } from "./ca_files.ts";
import { basename, dirname, sibling } from "./paths.ts";
import {
  followLink,
  isOpenToOthers,
  isRegularFile,
  listDirectory,
  readFile,
  readIfPresent,
} from "./read.ts";

/** How many neighbouring .pub files a suspected seed is compared with, after its namesake. */
const MAX_NEIGHBOURS = 500;

export type KeyRole = "public" | "private";

export function readKeyMaterial(path: string, bytes: Uint8Array = readFile(path)): KeyMaterial {
  return about(path, () => parseKeyFile(bytes));
}

/** `node.key`, and copies such as `node.key.bak`, but not `node.key.pub`. */
export function hasPrivateName(path: string): boolean {
  return [path, isRegularFile(path) ? followLink(path) : path].map(basename)
    .some((name) => /\.key\b/i.test(name) && !/\.pub$/i.test(name));
}

/** What a neighbouring file holds, if it is a readable key. */
async function neighbour(path: string, name: string): Promise<KeyMaterial | undefined> {
  const read = (): Uint8Array => readIfPresent(sibling(path, name)) ?? new Uint8Array();
  const material = await attempt(() => parseKeyFile(read()));
  return material instanceof TrustError ? undefined : material;
}

/** The public key that material states, or its bare bytes. Nothing is checked. */
export function statedKey(material: KeyMaterial): PublicKey | undefined {
  return material.type === "bare" ? hex.encode(material.bytes) : material.publicKey;
}

/** Whether the name or the neighbours of a file show that its 32 bare bytes are a seed. */
async function isSeed(path: string, bytes: Uint8Array): Promise<boolean> {
  if (hasPrivateName(path)) return true;
  if (!isRegularFile(path)) return false;
  const name = basename(path);
  const stem = name.replace(/\.[^.]*$/, "");
  const twin = await neighbour(path, `${stem}.key`);
  if (twin?.type === "bare" && sameBytes(twin.bytes, bytes)) return true;
  // Every verify reads ca.pub, often among thousands of certificates: spare it the listing.
  if (name === CA_FILES.publicKey) return false;
  const { publicKey } = await keyPairFromSeed(bytes);
  const listing = await attempt(() => listDirectory(dirname(path)));
  const others = listing instanceof TrustError ? [] : listing.map((entry) => entry.name)
    .filter((other) => other.endsWith(".pub")).slice(0, MAX_NEIGHBOURS);
  for (const other of [`${stem}.pub`, ...others]) {
    const material = await neighbour(path, other);
    if (material && statedKey(material) === publicKey) return true;
  }
  return false;
}

/** Undefined when bare bytes could be either, and showing them might show a secret. */
export async function roleOf(path: string, bytes: Uint8Array): Promise<KeyRole | undefined> {
  const material = readKeyMaterial(path, bytes);
  if (material.type !== "bare") return material.type === "public" ? "public" : "private";
  if (await isSeed(path, material.bytes)) return "private";
  if (path.endsWith(".pub") || isOpenToOthers(path)) return "public";
  const isPipedText = !isRegularFile(path) && bytes.length !== KEY_BYTES;
  return isPipedText ? "public" : undefined;
}

/** The key in material that stands where a public key belongs. */
export function asPublicKey(material: KeyMaterial, check = checkPublicKey): PublicKey {
  if (material.type === "bare") return check(hex.encode(material.bytes));
  if (material.type === "public") return check(material.publicKey);
  throw privateKeyGiven();
}

export function privateKeyGiven(): TrustError {
  return new TrustError(
    "private_key",
    "this is a private key, and a public one is needed; " +
      "give the .pub file, or the id that `trustctl key show` prints",
  );
}

export async function readPublicKey(
  path: string,
  bytes: Uint8Array = readFile(path),
): Promise<PublicKey> {
  return await about(path, async () => {
    if (hasPrivateName(path)) throw privateKeyGiven();
    const material = parseKeyFile(bytes);
    if (material.type === "bare" && await isSeed(path, material.bytes)) throw privateKeyGiven();
    return asPublicKey(material);
  });
}

/** The pair in material that stands where an unsealed private key belongs. */
export async function asKeyPair(path: string, material: KeyMaterial): Promise<KeyPair> {
  const isNamedPublic = material.type === "bare" && path.endsWith(".pub");
  if (material.type === "public" || material.type === "sealed" || isNamedPublic) {
    throw usage(`${path} is a public key, and a private one is needed; give the .key file`);
  }
  if (material.type === "bare") return await keyPairFromSeed(material.bytes);
  const pair = await keyPairFromSeed(material.seed);
  if ((material.publicKey ?? pair.publicKey) === pair.publicKey) return pair;
  throw new TrustError(
    "keypair_mismatch",
    `${path}: the public key in it does not belong to the private key; restore it from a backup`,
  );
}

/** The public half of a private key file. A sealed one states it, so nothing is asked. */
export async function publicHalf(
  path: string,
  material: KeyMaterial = readKeyMaterial(path),
): Promise<PublicKey> {
  return (material.type === "sealed" ? material : await asKeyPair(path, material)).publicKey;
}

export function keypairMismatch(keyPath: string, pubPath: string): TrustError {
  return new TrustError(
    "keypair_mismatch",
    `${keyPath} does not belong to ${pubPath}; restore the right one of them from a backup`,
  );
}

export function openToOthers(path: string): string {
  return `other users can read or change ${path}; run: chmod 600 ${path}`;
}

export function warnIfOpen(path: string, operator: Operator): void {
  if (isOpenToOthers(path)) operator.warn(openToOthers(path));
}
