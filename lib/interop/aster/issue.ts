import { Change, checkCertifiable } from "../../ca/change.ts";
import { writeCa } from "../../ca/writing.ts";
import { caPaths } from "../../ca/state.ts";
import type { KeyPair, PublicKey } from "../../crypto/ed25519.ts";
import { randomBytes } from "../../crypto/random.ts";
import { sha256Hex } from "../../crypto/sha256.ts";
import { openKey } from "../../custody/private_key.ts";
import { attempt } from "../../errors.ts";
import type { Operator } from "../../operator.ts";
import { CA_FILES } from "../../store/ca_files.ts";
import { keypairMismatch, publicHalf, readKeyMaterial, statedKey } from "../../store/key_files.ts";
import { basename, dirname } from "../../store/paths.ts";
import { exists, followLink, isRegularFile } from "../../store/read.ts";
import {
  checkClaims,
  type Claims,
  encodeCredential,
  NONCE_BYTES,
  signingBytes,
} from "./credential.ts";

export interface Issued {
  readonly claims: Claims;
  readonly bytes: Uint8Array;
  /** The CA directory whose log records it, if the root key is a CA's. */
  readonly loggedIn?: string;
}

export type Order = Omit<Claims, "root" | "nonce">;

export async function issueCredential(
  keyPath: string,
  defaultDir: string,
  order: Order,
  operator: Operator,
): Promise<Issued> {
  const material = readKeyMaterial(keyPath);
  const root = await publicHalf(keyPath, material);
  const claims = {
    ...order,
    root,
    nonce: order.type === "ott" ? randomBytes(NONCE_BYTES) : undefined,
  };
  checkClaims(claims);
  const sign = async (pair: KeyPair): Promise<Uint8Array> =>
    encodeCredential({ ...claims, signature: await pair.sign(signingBytes(claims)) });
  const dir = await findCa(keyPath, root, defaultDir);
  if (dir === undefined) {
    return { claims, bytes: await sign((await openKey(keyPath, operator, material)).pair) };
  }
  return await writeCa(dir, operator, async (ca) => {
    const { type, endpointId: node, expiresAt, attributes } = claims;
    if (ca.chain.newest.publicKey !== root) throw keypairMismatch(keyPath, ca.paths.publicKey);
    if (node !== undefined) checkCertifiable(ca, node);
    const key = await openKey(keyPath, operator, material);
    const bytes = await sign(key.pair);
    const change = new Change(ca, operator, key);
    change.logCredential({
      event: "credential",
      type: `aster-${type}`,
      node,
      expires_at: expiresAt,
      metadata: Object.fromEntries(attributes),
      sha256: sha256Hex(bytes),
    });
    await change.commit();
    return { claims, bytes, loggedIn: dir };
  });
}

/** The CA that owns a key: the one it lies in or, for a copy, the one that --dir names. */
async function findCa(
  keyPath: string,
  key: PublicKey,
  defaultDir: string,
): Promise<string | undefined> {
  for (const path of isRegularFile(keyPath) ? [keyPath, followLink(keyPath)] : []) {
    const { dir, publicKey, log } = caPaths(dirname(path));
    if (basename(path) === CA_FILES.key && [publicKey, log].some(exists)) return dir;
  }
  const paths = caPaths(defaultDir);
  const isCa = [paths.key, paths.log].some(exists);
  return isCa && await attempt(() => statedKey(readKeyMaterial(paths.publicKey))) === key
    ? defaultDir
    : undefined;
}
