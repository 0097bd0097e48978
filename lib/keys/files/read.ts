/** Reads key files, and keeps private keys and public ones from being taken for each other. */
import {
  checkPublicKey,
  couldBePublicKey,
  KEY_BYTES,
  type KeyPair,
  keyPairFromSeed,
  type PublicKey,
} from "../../crypto/ed25519.ts";
import { about, TrustError, usage } from "../../errors.ts";
import { hex } from "../../formats/bytes.ts";
import { tryDecodeText } from "../../formats/text.ts";
import { parseLibp2pKey } from "../forms/libp2p.ts";
import type { KeyMaterial } from "../forms/material.ts";
import { parseKeyFile } from "../forms/parse.ts";
import type { Operator } from "../../operator.ts";
import { isLeftReadable } from "../../store/modes.ts";
import { isOpenToOthers, isRegularFile, readFile } from "../../store/read.ts";
import {
  type Classification,
  classifyKey,
  hasPrivateName,
  type KeyRole,
  type Neighbourhood,
} from "./role.ts";

export { hasPrivateName, type KeyRole };
export { openToOthers, warnIfOpen } from "../../store/modes.ts";

export function readKeyMaterial(path: string, bytes: Uint8Array = readFile(path)): KeyMaterial {
  return about(path, () => parseKeyFile(bytes));
}

/** The public key that material states, or its bare bytes. Nothing is checked. */
export function statedKey(material: KeyMaterial): PublicKey | undefined {
  return material.type === "bare" ? hex.encode(material.bytes) : material.publicKey;
}

function undecided(path: string, { because }: Classification): string {
  return `${path} could be a public key or a seed (${because})`;
}

/** Undefined when there is nobody to ask. */
async function askRole(
  path: string,
  found: Classification,
  operator: Operator | undefined,
): Promise<KeyRole | undefined> {
  const choices = ["I do not know", "a public key", "a private key (a seed)"] as const;
  const answer = await operator?.choose(`${undecided(path, found)}. Which is it?`, choices);
  return answer === choices[1] ? "public" : answer === choices[2] ? "private" : undefined;
}

/** For commands that take either half, and so have no expectation to fall back on. */
export async function roleOf(
  path: string,
  bytes: Uint8Array,
  stated: KeyRole | undefined,
  operator: Operator,
): Promise<KeyRole> {
  const found = await classifyKey(path, readKeyMaterial(path, bytes), stated);
  const { role, because } = found;
  if (stated === "public" && role === "private") throw notPublic(path, found);
  if (stated === "private" && role === "public") throw notPrivate(path, found);
  if (role === "public" || role === "private") return role;
  // Ids are passed around as text, while a seed is most often its 32 raw bytes.
  const mayBeId = role === "unknown" && bytes.length !== KEY_BYTES;
  if (mayBeId && !isRegularFile(path)) return "public";
  if (mayBeId && isLeftReadable(path)) {
    operator.note(`Took ${path} for a public key, since everyone may read it and ${because}.`);
    return "public";
  }
  const answer = await askRole(path, found, operator);
  if (answer) return answer;
  throw usage(`${undecided(path, found)}; say which with --as public or --as private`);
}

/** The public key in `material`, for a caller that expects one. */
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

function notPublic(path: string, { because, isProven }: Classification): TrustError {
  const otherwise = isProven ? "" : " (add --as public there if the file is public after all)";
  return new TrustError(
    "private_key",
    `${path} is a private key (${because}), and a public one is needed; ` +
      `give the .pub file, or the id that \`trustctl key show ${path}\` prints${otherwise}`,
  );
}

function notPrivate(path: string, { because, isProven }: Classification): TrustError {
  const otherwise = isProven ? "" : ", or if this is a seed, rename it to end in .secret";
  return usage(
    `${path} is a public key (${because}), and a private one is needed; ` +
      `give the .key file${otherwise}`,
  );
}

/** Without an operator, nothing is asked. */
export async function readPublicKey(
  path: string,
  bytes: Uint8Array = readFile(path),
  operator?: Operator,
  known?: Neighbourhood,
): Promise<PublicKey> {
  const material = readKeyMaterial(path, bytes);
  const found = await classifyKey(path, material, undefined, known);
  if (found.role === "private") throw notPublic(path, found);
  if (found.role === "conflict" && await askRole(path, found, operator) !== "public") {
    throw new TrustError(
      "private_key",
      `${undecided(path, found)}; give the id that \`trustctl key show ${path}\` prints ` +
        "with --as public or --as private",
    );
  }
  return about(path, () => asPublicKey(material));
}

/** The key pair in `material`, for a caller that expects a plain private key. */
export async function asKeyPair(
  path: string,
  material: KeyMaterial,
  operator?: Operator,
): Promise<KeyPair> {
  const found = await classifyKey(path, material);
  if (found.role === "public") throw notPrivate(path, found);
  // A .key file with a private mode is a seed, even if it is called public-relay.key.
  const isInDoubt = found.role === "conflict" && !(hasPrivateName(path) && !isOpenToOthers(path));
  if (isInDoubt && await askRole(path, found, operator) !== "private") {
    throw usage(
      `${undecided(path, found)}; if it is a seed, move it apart and name it NAME.secret`,
    );
  }
  if (found.role === "unknown" && material.type === "bare" && couldBePublicKey(material.bytes)) {
    operator?.warn(`${undecided(path, found)}; as a seed, it is no secret if it is anybody's id`);
  }
  return await pairIn(path, material);
}

async function pairIn(path: string, material: KeyMaterial): Promise<KeyPair> {
  if (material.type === "bare") return await keyPairFromSeed(material.bytes);
  if (material.type !== "private") {
    throw new TrustError(
      "unsupported_key",
      `${path} is encrypted, and this command cannot open it; ` +
        `\`trustctl key show ${path}\` prints its id`,
    );
  }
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
  if (material.type === "sealed") return material.publicKey;
  // trustctl wrote a staged key itself, so it is private whatever its name says.
  const found = await classifyKey(path, material, path.endsWith(".next") ? "private" : undefined);
  if (found.role === "public") throw notPrivate(path, found);
  return (await pairIn(path, material)).publicKey;
}

/** For commands that write a key back in one of trustctl's own forms. */
export function refuseIdentityFile(path: string, bytes: Uint8Array, advice: string): void {
  const kind = identityFileKind(bytes, readKeyMaterial(path, bytes));
  if (kind) throw usage(`${path} is ${kind}, which its node loads in no other form; ${advice}`);
}

export function keypairMismatch(keyPath: string, pubPath: string): TrustError {
  return new TrustError(
    "keypair_mismatch",
    `${keyPath} does not belong to ${pubPath}; restore the right one of them from a backup`,
  );
}

/** Names a key file that another system loads in that form and no other; else undefined. */
function identityFileKind(bytes: Uint8Array, material: KeyMaterial): string | undefined {
  if (material.type === "shurli") return "a Shurli identity";
  if (material.type !== "private") return undefined;
  if (parseLibp2pKey(bytes)) return "a libp2p identity";
  const text = tryDecodeText(bytes) ?? "";
  if (/^[ \t]*\[[ \t]*node[ \t]*\]/m.test(text)) return "an Aster identity";
  return text.includes('"secret_key"') ? "an Aster producer key" : undefined;
}
