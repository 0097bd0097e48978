/** What would be lost if a file were replaced by public content. */
import { KEY_BYTES } from "../../crypto/ed25519.ts";
import { expected, type TrustError } from "../../errors.ts";
import { signedKindOf } from "../../formats/envelope.ts";
import { tryDecodeText } from "../../formats/text.ts";
import type { KeyMaterial } from "../forms/material.ts";
import { parseKeyFile } from "../forms/parse.ts";
import { LIMITS } from "../../limits.ts";
import { isOpenToOthers, isRegularFile, readFile, statIfPresent } from "../../store/read.ts";
import {
  type Classification,
  classifyAlone,
  classifyKey,
  hasPrivateName,
  rolesNamed,
} from "./role.ts";

/** A `secret` is never replaced. A `possible_key` is, once it has been backed up. */
export type FileContent = "secret" | "possible_key" | "other";

/** Labels of secrets that are not keys which trustctl can read: other types, vaults and shares. */
const SECRET_LABEL = /PRIVATE KEY-----|"encrypted_key"|"ciphertext"|key share/;
const SECRET_HINT = /(secret|private)[-_ ]?key|\b(secret|seed) *=|"d" *:/i;
const WORDS_ON_PAPER = /^(?:[\d\W]{1,20}[a-z]{3,8}){12,24}$/i;
const KEY_AND_A_REMARK = /^[^{=]{0,99}\b[0-9a-f]{64}[^]{0,199}$/i;

function classifyUnparsed(path: string, bytes: Uint8Array, failure: TrustError): FileContent {
  const text = tryDecodeText(bytes)?.trim();
  if (hasPrivateName(path) || SECRET_LABEL.test(text ?? "")) return "secret";
  const longestRaw = text === undefined ? 4 * KEY_BYTES : KEY_BYTES + "\r\n".length;
  const looksLikeKey = bytes.length >= KEY_BYTES && bytes.length <= longestRaw ||
    [SECRET_HINT, KEY_AND_A_REMARK, WORDS_ON_PAPER].some((shape) => shape.test(` ${text ?? ""}`));
  const isNamedSecret = rolesNamed(path).includes("private");
  const isForeignKey = failure.reason === "unsupported_key";
  return looksLikeKey || isNamedSecret || isForeignKey ? "possible_key" : "other";
}

/** The key in the file, or else what kind of content it has. */
function parseOrClassify(path: string): KeyMaterial | FileContent {
  const size = isRegularFile(path) ? statIfPresent(path)!.size : 0;
  if (size === 0 || size > LIMITS.smallFileBytes) return "other";
  const bytes = readFile(path);
  if (signedKindOf(bytes)) return "other";
  try {
    const material = parseKeyFile(bytes);
    // A secret may stand beside the public key that was found.
    const text = material.type === "public" ? tryDecodeText(bytes) ?? "" : "";
    return SECRET_LABEL.test(text) ? "secret" : SECRET_HINT.test(text) ? "possible_key" : material;
  } catch (error) {
    return classifyUnparsed(path, bytes, expected(error));
  }
}

function contentByRole({ role, isProven }: Classification, path: string): FileContent {
  if (role === "public") return isProven || path.endsWith(".pub") ? "other" : "possible_key";
  return role === "unknown" && isOpenToOthers(path) ? "possible_key" : "secret";
}

export async function classifyFile(path: string): Promise<FileContent> {
  const found = parseOrClassify(path);
  return typeof found === "string" ? found : contentByRole(await classifyKey(path, found), path);
}

/** As `classifyFile`, without a look at the neighbours. */
export function classifyFileAlone(path: string): FileContent {
  const found = parseOrClassify(path);
  return typeof found === "string" ? found : contentByRole(classifyAlone(path, found), path);
}

export function holdsBareBytes(path: string): boolean {
  const found = parseOrClassify(path);
  return typeof found !== "string" && found.type === "bare";
}
