/** A key that may be public or private, for commands that take either. */
import type { PublicKey } from "../crypto/ed25519.ts";
import { about, usage } from "../errors.ts";
import type { KeyMaterial } from "../formats/keys/material.ts";
import { parseKeyText } from "../formats/keys/parse.ts";
import type { Operator } from "../operator.ts";
import {
  asPublicKey,
  type KeyRole,
  publicHalf,
  readKeyMaterial,
  readPublicKey,
  roleOf,
  warnIfOpen,
} from "../store/key_files.ts";
import { readFile } from "../store/read.ts";

export interface AnyKey {
  readonly publicKey: PublicKey;
  readonly role: KeyRole;
  readonly material: KeyMaterial;
}

/** `stated` settles what bare bytes are, when nothing else does. */
export async function readAnyKey(
  source: string,
  stated: KeyRole | undefined,
  operator: Operator,
): Promise<AnyKey> {
  const typed = about("the key given", () => parseKeyText(source));
  if (typed) {
    if (stated === "private") {
      throw usage("give a private key as a file or on stdin, not as an argument");
    }
    return {
      publicKey: about("the key given", () => asPublicKey(typed)),
      role: "public",
      material: typed,
    };
  }
  const bytes = readFile(source);
  const material = readKeyMaterial(source, bytes);
  const role = stated ?? await roleOf(source, bytes);
  if (role === undefined) {
    throw usage(
      `${source} could be a public key or a seed; say which with --as public or --as private`,
    );
  }
  if (role === "public") return { publicKey: await readPublicKey(source, bytes), role, material };
  warnIfOpen(source, operator);
  return { publicKey: await publicHalf(source, material), role, material };
}
