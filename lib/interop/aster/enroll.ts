/** Makes or extends an identity. Its secret, and all else that it holds, stay as they are. */
import {
  generateKeyPair,
  type KeyPair,
  type PublicKey,
  SIGNATURE_BYTES,
} from "../../crypto/ed25519.ts";
import { about, attempt, malformed, TrustError, usage } from "../../errors.ts";
import { utf8 } from "../../formats/bytes.ts";
import { formatMetadata } from "../../formats/metadata.ts";
import { decodeText, quote } from "../../formats/text.ts";
import { checkLimit, LIMITS } from "../../limits.ts";
import type { Operator } from "../../operator.ts";
import { withFileLock } from "../../store/lock.ts";
import { checkOutput } from "../../keys/files/outputs.ts";
import { dirname } from "../../store/paths.ts";
import { isOpenToOthers, readIfPresent } from "../../store/read.ts";
import {
  checkRewritable,
  ensureDirectory,
  PRIVATE_FOLDER,
  rewriteFile,
  SECRET,
} from "../../store/write.ts";
import type { Claims, Credential } from "./credential.ts";
import { credentialIn, type Entry, type Identity, parseIdentity, roleFor } from "./identity.ts";
import { newIdentity, withCredential } from "./identity_text.ts";
import type { SignedCredential } from "./issue.ts";

export interface Enrollment {
  readonly path: string;
  readonly name: string;
  /** The node's key, if the operator names one. An identity that exists must have the same. */
  readonly key?: KeyPair;
  /** Whether a new identity may get a new key: not when its credential is signed already. */
  readonly mayMakeKey: boolean;
  readonly force: boolean;
}

/** Gets the credential. It calls `check` before signing, so that a refusal leaves no log entry. */
export type CredentialSource = (
  endpointId: PublicKey,
  check: (claims: Claims) => Promise<void>,
) => Promise<SignedCredential>;

export interface Enrolled extends SignedCredential {
  readonly endpointId: PublicKey;
  readonly created: boolean;
  readonly replaced: boolean;
}

export async function enroll(
  enrollment: Enrollment,
  source: CredentialSource,
  operator: Operator,
): Promise<Enrolled> {
  const { path, name, force } = enrollment;
  checkRewritable(path);
  ensureDirectory(dirname(path), PRIVATE_FOLDER);
  return await withFileLock(path, operator, async () => {
    const { text, identity: { endpointId, entries }, created } = await openIdentity(enrollment);
    const found = entries.findIndex((entry) => entry.name === name);
    const index = found < 0 ? undefined : found;
    const edit = (credential: Credential): Promise<Uint8Array> =>
      about(path, async () => {
        if (created && credential.root === endpointId) {
          throw new TrustError("policy", "--key is the root key, which must not go onto a node");
        }
        if (index !== undefined && !force) await checkRenews(entries[index], credential);
        const bytes = utf8(await withCredential(text, index, name, credential));
        checkLimit("bytes", bytes.length, LIMITS.smallFileBytes);
        return bytes;
      });
    const { credential, logged } = await source(endpointId, async (claims) => {
      await edit({ ...claims, signature: new Uint8Array(SIGNATURE_BYTES) });
    });
    const wasOpen = !created && isOpenToOthers(path);
    rewriteFile(path, await edit(credential), SECRET);
    if (wasOpen) operator.warn(`other users could read the secret in ${path}; its mode is now 600`);
    const role = roleFor(credential);
    const first = entries.slice(0, index).find(({ fields }) => fields.raw.role === role);
    if (first) {
      const unless = `unless its \`peer\` option is ${quote(name)}`;
      operator.note(`A node takes its first ${role}, ${quote(first.name ?? "")}, ${unless}.`);
    }
    return { endpointId, credential, logged, created, replaced: index !== undefined };
  });
}

async function openIdentity(
  { path, key, mayMakeKey }: Enrollment,
): Promise<{ text: string; identity: Identity; created: boolean }> {
  const bytes = readIfPresent(path);
  if (!bytes?.length) {
    // An empty file, as mktemp leaves one, holds nothing to lose.
    await checkOutput({ path, force: true });
    if (!key && !mayMakeKey) {
      throw usage(`there is no identity in ${path}; to make one, name the node's key with --key`);
    }
    const text = newIdentity(key ?? await generateKeyPair());
    return { text, identity: await parseIdentity(text), created: true };
  }
  const text = about(path, () => decodeText(bytes));
  const identity = await about(path, () => parseIdentity(text));
  if (!identity.hasSecret) throw malformed(`${path} has no secret_key, so no node can use it`);
  if (key && key.publicKey !== identity.endpointId) {
    throw new TrustError("key_mismatch", `${path} holds another key than --key; choose a new path`);
  }
  return { text, identity, created: false };
}

/** Without --force, a credential is replaced only by one that grants at least as much. */
async function checkRenews(entry: Entry, next: Claims): Promise<void> {
  const held = await attempt(() => credentialIn(entry));
  const loss = held instanceof TrustError ? "cannot be read" : difference(held, next);
  if (loss === undefined) return;
  throw new TrustError(
    "exists",
    `its credential ${quote(entry.name!)} ${loss}; choose another --name, or pass --force`,
  );
}

function difference(held: Claims, next: Claims): string | undefined {
  if (held.root !== next.root) return "has another root";
  if (held.type !== next.type) return `is of the type ${held.type}`;
  if ([...held.attributes].some(([key, value]) => next.attributes.get(key) !== value)) {
    return `has other attributes (${formatMetadata(held.attributes)})`;
  }
  return held.expiresAt > next.expiresAt ? "ends later" : undefined;
}
