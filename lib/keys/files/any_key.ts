/** A key that may be public or private, for commands that take either. */
import type { KeyPair, PublicKey } from "../../crypto/ed25519.ts";
import { openKey } from "../custody/private_key.ts";
import { findKey, publicKeyOf } from "../custody/signer.ts";
import { isTokenUri } from "../custody/token/uri.ts";
import { about, usage } from "../../errors.ts";
import type { KeyMaterial } from "../forms/material.ts";
import { parseKeyText } from "../forms/parse.ts";
import type { Operator } from "../../operator.ts";
import {
  asPublicKey,
  type KeyRole,
  publicHalf,
  readKeyMaterial,
  roleOf,
  warnIfOpen,
} from "./read.ts";
import { readFile } from "../../store/read.ts";

export type KeyKind = "public_key" | "private_key" | "sealed_key" | "shurli_identity" | "token_key";

export interface AnyKey {
  readonly publicKey: PublicKey;
  readonly kind: KeyKind;
  /** Absent if the private key is not available. */
  readonly open?: () => Promise<KeyPair>;
}

function typedKey(source: string, stated: KeyRole | undefined): KeyMaterial | undefined {
  const typed = about("the key given", () => parseKeyText(source));
  if (!typed || stated !== "private") return typed;
  throw usage("give a private key as a file or on stdin, not as an argument");
}

/** `stated` is `--as`. A secret is asked for only if nothing else shows the public half. */
export async function readAnyKey(
  source: string,
  stated: KeyRole | undefined,
  operator: Operator,
): Promise<AnyKey> {
  if (isTokenUri(source)) {
    return { publicKey: await publicKeyOf(await findKey([source], operator)), kind: "token_key" };
  }
  const typed = typedKey(source, stated);
  if (typed) {
    return { publicKey: about("the key given", () => asPublicKey(typed)), kind: "public_key" };
  }
  const bytes = readFile(source);
  const material = readKeyMaterial(source, bytes);
  if (await roleOf(source, bytes, stated, operator) === "public") {
    return { publicKey: about(source, () => asPublicKey(material)), kind: "public_key" };
  }
  if (material.type !== "shurli") return await privateKeyIn(source, material, operator);
  const { pair } = await openKey(source, operator, material);
  return { publicKey: pair.publicKey, kind: "shurli_identity", open: () => Promise.resolve(pair) };
}

/** For material that is known to be private, whatever the file is called. Asks for nothing. */
export async function privateKeyIn(
  path: string,
  found: KeyMaterial,
  operator: Operator,
): Promise<AnyKey> {
  const material: KeyMaterial = found.type === "bare"
    ? { type: "private", seed: found.bytes }
    : found;
  warnIfOpen(path, operator);
  return {
    publicKey: await publicHalf(path, material),
    kind: material.type === "sealed" ? "sealed_key" : "private_key",
    open: async () => (await openKey(path, operator, material)).pair,
  };
}

/** Opens a key, for a caller that expects a private one. */
export async function readKeyPair(
  source: string,
  stated: KeyRole | undefined,
  operator: Operator,
): Promise<KeyPair> {
  if (stated === "public") {
    throw usage("a private key is needed, and --as says that this one is public");
  }
  const isFile = !isTokenUri(source) && !typedKey(source, "private");
  const open = stated && isFile ? (await readAnyKey(source, stated, operator)).open : undefined;
  return open ? await open() : (await openKey(source, operator)).pair;
}
