/** The `<node>` argument: a key, a file that names one, or a name that only a CA can look up. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, judging, malformed, TrustError } from "../../errors.ts";
import { KINDS, signedKindOf } from "../../formats/envelope.ts";
import type { KeyRotation } from "../../formats/key_rotation.ts";
import type { Metadata } from "../../formats/metadata.ts";
import { quote } from "../../formats/text.ts";
import { isTokenUri } from "../custody/token/uri.ts";
import { KEY_FORMS_HINT, parseKeyText, pkcs10In } from "../forms/parse.ts";
import type { Operator } from "../../operator.ts";
import { isStdin } from "../../store/paths.ts";
import { readInput, statIfPresent } from "../../store/read.ts";
import { verifyKeyRotation, verifyRequest } from "../../trust/node_signed.ts";
import { asPublicKey, readPublicKey } from "./read.ts";

export type NodeArgument =
  | { readonly type: "key"; readonly node: PublicKey; readonly requested?: Metadata }
  | { readonly type: "rotation"; readonly path: string; readonly rotation: KeyRotation }
  | { readonly type: "certificate"; readonly path: string; readonly bytes: Uint8Array }
  | { readonly type: "name"; readonly name: string };

/** A key as typed, or else a name. */
export function parseNodeText(text: string): NodeArgument {
  const material = parseKeyText(text);
  return material ? { type: "key", node: asPublicKey(material) } : { type: "name", name: text };
}

/**
 * A key wins over a file of the same name, so that a planted file cannot stand in for it. An
 * `operator` is asked about a file that may be a seed; without one, that file is refused.
 */
export async function readNodeArgument(text: string, operator?: Operator): Promise<NodeArgument> {
  if (isTokenUri(text)) {
    const { keyShownByToken } = await import("../custody/token/key.ts");
    return { type: "key", node: await keyShownByToken(text) };
  }
  const typed = about("the key given", () => parseNodeText(text));
  const isFile = (): boolean => isStdin(text) || statIfPresent(text)?.isDirectory === false;
  if (typed.type === "key" || !isFile()) return typed;
  const bytes = readInput(text);
  switch (signedKindOf(bytes)) {
    case "q": {
      const { node, metadata } = await judging(text, () => verifyRequest(bytes));
      return { type: "key", node, requested: metadata };
    }
    case "n": {
      const rotation = await judging(text, () => verifyKeyRotation(bytes));
      return { type: "rotation", path: text, rotation };
    }
    case "c":
      return { type: "certificate", path: text, bytes };
    default: {
      const request = about(text, () => pkcs10In(bytes));
      const node = request ? keyOfPkcs10(text, request) : readPublicKey(text, bytes, operator);
      return { type: "key", node: await node };
    }
  }
}

/** The names that a PKCS#10 request asks for are never read. */
async function keyOfPkcs10(path: string, request: Uint8Array): Promise<PublicKey> {
  const { requestedKey, verifyPkcs10 } = await import("../../x509/request.ts");
  // A key of another type is unusable input, while a bad signature is a refusal.
  about(path, () => requestedKey(request));
  return await judging(path, () => verifyPkcs10(request));
}

/** For places with no CA to ask: only a key, a key file or an enrollment request will do. */
export async function resolveKey(text: string, operator?: Operator): Promise<PublicKey> {
  const argument = await readNodeArgument(text, operator);
  if (argument.type === "key") return argument.node;
  if (argument.type === "name") throw notAKey(text);
  const kind = KINDS[argument.type === "rotation" ? "n" : "c"];
  throw malformed(`${text} is ${kind}, not a key; give the node's id or its .pub file`);
}

/** Hex that is nearly a key is not repeated, in case it is a mistyped seed. */
export function notAKey(text: string): TrustError {
  if (/^(0x)?[0-9a-f]{33,}$/i.test(text)) {
    return malformed(`${text.replace(/^0x/i, "").length} hex digits, but a key has 64`);
  }
  const hint = `neither a file nor a key (${KEY_FORMS_HINT})`;
  return new TrustError("unreadable", `${quote(text)} is ${hint}`);
}
