/** Signs a credential with the root key, and logs it if that key is a CA's. */
import { changeCa } from "../../ca/pipeline.ts";
import { checkNode } from "../../ca/plan.ts";
import { caPaths } from "../../ca/state/state.ts";
import type { PublicKey, Signer } from "../../crypto/ed25519.ts";
import { randomBytes } from "../../crypto/random.ts";
import { sha256Hex } from "../../crypto/sha256.ts";
import { attempt } from "../../errors.ts";
import type { KeySource } from "../../keys/custody/private_key.ts";
import { findKey, publicKeyOf } from "../../keys/custody/signer.ts";
import { keypairMismatch, readKeyMaterial, statedKey } from "../../keys/files/read.ts";
import type { CredentialEvent } from "../../log/entry.ts";
import type { Operator } from "../../operator.ts";
import { CA_FILES } from "../../store/ca_files.ts";
import { basename, dirname } from "../../store/paths.ts";
import { exists, followLink, isRegularFile } from "../../store/read.ts";
import {
  checkClaims,
  type Claims,
  type Credential,
  encodeCredential,
  NONCE_BYTES,
  signingBytes,
} from "./credential.ts";

export interface RootKey {
  /** As `findKey` takes them. */
  readonly names: readonly string[];
  /** The CA directory to try when the key does not lie in one. */
  readonly dir: string;
}

/** The claims that the operator chooses. */
export type NewClaims = Omit<Claims, "root" | "nonce">;

export interface SignedCredential {
  readonly credential: Credential;
  readonly logged: boolean;
}

/** `check` may refuse the claims before anything is signed. */
export async function issueCredential(
  { names, dir: defaultDir }: RootKey,
  chosen: NewClaims,
  operator: Operator,
  check?: (claims: Claims) => Promise<void>,
): Promise<SignedCredential> {
  const source = await findKey(names, operator);
  const claims = {
    ...chosen,
    root: await publicKeyOf(source),
    nonce: chosen.type === "ott" ? randomBytes(NONCE_BYTES) : undefined,
  };
  checkClaims(claims);
  await check?.(claims);
  const dir = await findCa(names, claims.root, defaultDir);
  if (dir === undefined) {
    return { credential: await sign(claims, await source.open()), logged: false };
  }
  const credential = await signAndLog(dir, claims, source, operator);
  operator.note(`Recorded in the log of the CA in ${dir}.`);
  return { credential, logged: true };
}

async function sign(claims: Claims, signer: Signer): Promise<Credential> {
  return { ...claims, signature: await signer.sign(signingBytes(claims)) };
}

/** The key is the one that the operator named: the CA's own ca.key may be kept elsewhere. */
async function signAndLog(
  dir: string,
  claims: Claims,
  source: KeySource,
  operator: Operator,
): Promise<Credential> {
  const { type, root, endpointId: node, expiresAt, attributes } = claims;
  let credential!: Credential;
  await changeCa(dir, {
    async draft(ca) {
      if (ca.chain.newest.publicKey !== root) {
        throw keypairMismatch("--root-key", ca.paths.publicKey);
      }
      if (node !== undefined) await checkNode(ca, node);
      return { needsKey: true };
    },
    async openKeys(_, { chain }) {
      const signer = await source.open();
      credential = await sign(claims, signer);
      const event: CredentialEvent = {
        event: "credential",
        type: `aster-${type}`,
        node,
        expires_at: expiresAt,
        metadata: Object.fromEntries(attributes),
        sha256: sha256Hex(encodeCredential(credential)),
      };
      return { signer, chain, credential: event };
    },
  }, operator);
  return credential;
}

/** The CA that owns a key: the one it lies in or, for a copy, the one that --dir names. */
async function findCa(
  keyNames: readonly string[],
  key: PublicKey,
  defaultDir: string,
): Promise<string | undefined> {
  for (const path of keyNames.filter(isRegularFile).flatMap((name) => [name, followLink(name)])) {
    const { dir, publicKey, log } = caPaths(dirname(path));
    if (basename(path) === CA_FILES.key && [publicKey, log].some(exists)) return dir;
  }
  const paths = caPaths(defaultDir);
  const isCa = [paths.key, paths.log].some(exists);
  return isCa && await attempt(() => statedKey(readKeyMaterial(paths.publicKey))) === key
    ? defaultDir
    : undefined;
}
