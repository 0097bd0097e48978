/** What a node presents to a server, its credential and its endpoint id, read from its files. */
import type { PublicKey } from "../../crypto/ed25519.ts";
import { about, judging, TrustError, usage } from "../../errors.ts";
import { sameBytes, utf8 } from "../../formats/bytes.ts";
import { jsonFields } from "../../formats/json.ts";
import { formatMetadata } from "../../formats/metadata.ts";
import { decodeText, quote, tryDecodeText } from "../../formats/text.ts";
import type { Operator } from "../../operator.ts";
import { parseNodeText, resolveKey } from "../../keys/files/argument.ts";
import { publicHalf, readKeyMaterial, warnIfOpen } from "../../keys/files/read.ts";
import { isRegularFile, readFile } from "../../store/read.ts";
import { isSignedBy } from "./admission.ts";
import { type Attribute, type Credential, decodeCredential } from "./credential.ts";
import {
  credentialIn,
  type Entry,
  isIdentity,
  parseIdentity,
  roleFor,
  rootOf,
  warnOfTwoRoots,
} from "./identity.ts";

export interface Presented {
  readonly credential: Credential;
  /** For an identity: the peer's name, and the endpoint whose secret the file holds. */
  readonly name?: string;
  readonly holder?: PublicKey;
}

/** Reads a credential without checking it. `root` only chooses among an identity's peers. */
export function readPresented(
  path: string,
  root: PublicKey,
  name: string | undefined,
  operator: Operator,
): Promise<Presented> {
  const bytes = readFile(path);
  return judging(path, async () => {
    const text = decodeText(bytes);
    if (!isIdentity(text)) {
      if (name !== undefined) throw usage("--name is for an identity, and this is not one");
      return { credential: decodeCredential(jsonFields(bytes)) };
    }
    const { endpointId, hasSecret, entries } = await parseIdentity(text);
    if (hasSecret) warnIfOpen(path, operator);
    if (!sameBytes(bytes, utf8(text))) {
      operator.warn(`Aster cannot load ${path} until it is UTF-8 with no byte-order mark`);
    }
    warnOfTwoRoots(entries, operator);
    const entry = choose(entries, root, name);
    const holder = hasSecret ? endpointId : undefined;
    return { credential: await asSigned(entry, root), name: entry.name, holder };
  });
}

function choose(entries: readonly Entry[], root: PublicKey, name: string | undefined): Entry {
  const names = entries.map((entry) => quote(entry.name ?? "")).join(", ");
  if (entries.length === 0) throw new TrustError("not_found", "it holds no credential");
  if (name !== undefined) {
    const named = entries.find((entry) => entry.name === name);
    if (named) return named;
    throw new TrustError("not_found", `it has no peer ${quote(name)}, only ${names}`);
  }
  const ours = entries.filter((entry) => rootOf(entry) === root);
  if (ours.length > 1) throw usage(`it holds several credentials; give --name, one of ${names}`);
  return ours[0] ?? entries[0];
}

/**
 * Aster's CLI signs `aster.role` and `aster.name`, then leaves them out of the file if they repeat
 * the peer's role and name. A server never presents its own entry, so that harms only a consumer.
 */
async function asSigned(entry: Entry, root: PublicKey): Promise<Credential> {
  const written = credentialIn(entry);
  if (await isSignedBy(root, written)) return written;
  const role = ["aster.role", roleFor(written)] as const;
  const name = ["aster.name", entry.name ?? ""] as const;
  for (const omitted of [[role], [name], [role, name]]) {
    const signed = {
      ...written,
      attributes: new Map<string, Attribute>([...omitted, ...written.attributes]),
    };
    if (!await isSignedBy(root, signed)) continue;
    if (signed.type === "producer") return signed;
    throw new TrustError(
      "bad_signature",
      `Aster's CLI signed ${formatMetadata(new Map(omitted))} and left that out of the file, so ` +
        "servers refuse the credential; add it to the peer's attributes, or enroll again",
    );
  }
  return written;
}

/**
 * As `resolveKey`, but also takes an identity or a producer's key file. Those are private, but
 * have no .pub beside them, and their secret cannot be mistaken for an id.
 */
export async function resolveEndpoint(text: string): Promise<PublicKey> {
  const isTyped = about("the key given", () => parseNodeText(text)).type === "key";
  if (!isTyped && isRegularFile(text)) {
    const bytes = readFile(text);
    const content = tryDecodeText(bytes) ?? "";
    if (isIdentity(content) || /"secret_key"\s*:/.test(content)) {
      const material = readKeyMaterial(text, bytes);
      if (material.type === "private") return await publicHalf(text, material);
    }
  }
  return await resolveKey(text);
}
