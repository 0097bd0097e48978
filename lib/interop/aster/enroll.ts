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
import { asText, type Claims, type Credential } from "./credential.ts";
import { credentialIn, type Entry, parseIdentity, roleFor, warnOfTwoRoots } from "./identity.ts";
import { EMPTY_IDENTITY, withCredential, withKey } from "./identity_text.ts";
import type { SignedCredential } from "./issue.ts";

export interface Enrollment {
  readonly path: string;
  readonly name: string;
  /** The node's key, if the operator names one. An identity that exists must have the same. */
  readonly key?: KeyPair;
  /** Whether an identity with no key may get a new one: not when its credential is signed already. */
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
  /** The file had no key, or was not there. */
  readonly keyAdded: boolean;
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
    const { text, endpointId, entries, created, keyAdded } = await openIdentity(enrollment);
    const found = entries.findIndex((entry) => entry.name === name);
    const index = found < 0 ? undefined : found;
    const edit = (credential: Credential): Promise<Uint8Array> =>
      about(path, async () => {
        if (keyAdded && credential.root === endpointId) {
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
    const wasOpen = !keyAdded && isOpenToOthers(path);
    const bytes = await edit(credential);
    rewriteFile(path, bytes, SECRET);
    warnOfTwoRoots((await parseIdentity(decodeText(bytes))).entries, operator);
    if (wasOpen) operator.warn(`other users could read the secret in ${path}; its mode is now 600`);
    const role = roleFor(credential);
    const first = entries.slice(0, index).find(({ fields }) => fields.raw.role === role);
    if (first) {
      const unless = `unless its \`peer\` option is ${quote(name)}`;
      operator.note(`A node takes its first ${role}, ${quote(first.name ?? "")}, ${unless}.`);
    }
    return { endpointId, credential, logged, created, keyAdded, replaced: index !== undefined };
  });
}

interface OpenIdentity extends Pick<Enrolled, "endpointId" | "created" | "keyAdded"> {
  /** With a key in it. */
  readonly text: string;
  readonly entries: readonly Entry[];
}

async function openIdentity({ path, key, mayMakeKey }: Enrollment): Promise<OpenIdentity> {
  const bytes = readIfPresent(path);
  // An empty file, as mktemp leaves one, holds nothing to lose.
  const created = !bytes?.length;
  if (created) await checkOutput({ path, force: true });
  const old = created ? EMPTY_IDENTITY : about(path, () => decodeText(bytes));
  const { endpointId: id, hasSecret, entries } = await about(path, () => parseIdentity(old));
  if (key && id && key.publicKey !== id) {
    throw new TrustError("key_mismatch", `${path} holds another key than --key; choose a new path`);
  }
  if (hasSecret) return { text: old, endpointId: id!, entries, created, keyAdded: false };
  if (!key && id) throw malformed(`${path} has no secret_key; name its endpoint's key with --key`);
  if (!key && !mayMakeKey) {
    const lack = created ? `there is no identity in ${path}` : `${path} has no key`;
    throw usage(`${lack}; to make one, name the node's key with --key`);
  }
  const pair = key ?? await generateKeyPair();
  const text = withKey(old, pair, id === undefined);
  const edited = await about(path, () => parseIdentity(text));
  if (!edited.hasSecret) throw malformed(`${path}: cannot add a key to its [node] table`);
  return { text, endpointId: pair.publicKey, entries, created, keyAdded: true };
}

/** Without --force, a credential is replaced only by one that grants at least as much. */
async function checkRenews(entry: Entry, next: Credential): Promise<void> {
  const held = await attempt(() => credentialIn(entry));
  const loss = held instanceof TrustError ? "cannot be read" : difference(held, next);
  if (loss === undefined) return;
  throw new TrustError(
    "exists",
    `its credential ${quote(entry.name!)} ${loss}; choose another --name, or pass --force`,
  );
}

function difference(held: Credential, next: Credential): string | undefined {
  if (held.root !== next.root) return "has another root";
  if (held.type !== next.type) return `is of the type ${held.type}`;
  const [before, after] = [asText(held.attributes), asText(next.attributes)];
  if ([...before].some(([key, value]) => after.get(key) !== value)) {
    return `has other attributes (${formatMetadata(before)})`;
  }
  return held.expiresAt > next.expiresAt ? "ends later" : undefined;
}
