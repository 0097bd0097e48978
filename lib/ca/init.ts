import { generateKeyPair, type PublicKey } from "../crypto/ed25519.ts";
import { type OpenKey, openKey, protect } from "../custody/private_key.ts";
import type { SealOptions } from "../custody/seal.ts";
import { TrustError } from "../errors.ts";
import { currentTime } from "../formats/time.ts";
import type { Operator } from "../operator.ts";
import { withLock } from "../store/lock.ts";
import { exists } from "../store/read.ts";
import { ensureDirectory, PRIVATE_FOLDER } from "../store/write.ts";
import { verifyChain } from "../trust/chain.ts";
import { Change } from "./change.ts";
import { Ledger } from "./ledger.ts";
import { recover } from "./writing.ts";
import { type CaPaths, caPaths } from "./state.ts";

export interface InitOptions {
  /** An existing private key to build the CA around. A sealed one stays sealed. */
  readonly keyFile?: string;
  readonly sealing?: SealOptions;
}

export async function initCa(
  dir: string,
  options: InitOptions,
  operator: Operator,
): Promise<{ key: PublicKey; sealed: boolean }> {
  const paths = caPaths(dir);
  ensureDirectory(dir, PRIVATE_FOLDER);
  return await withLock(dir, "exclusive", operator, async () => {
    const head = await recover(paths, operator);
    const found = [paths.key, paths.publicKey, paths.list, paths.rotations].find(exists);
    if (head || found) {
      const advice = "a CA is never replaced, so choose another folder with --dir";
      throw new TrustError("exists", `${found ?? paths.log} already exists; ${advice}`);
    }
    const key = await firstKey(paths, options, operator);
    const empty = {
      paths,
      now: currentTime(),
      chain: await verifyChain(key.pair.publicKey),
      rotationsFile: new Uint8Array(),
      outOfDate: [],
      ledger: () => Promise.resolve(new Ledger()),
    };
    const change = new Change(empty, operator, key);
    await change.installKey(key);
    await change.commit();
    return { key: key.pair.publicKey, sealed: key.seal !== undefined };
  });
}

async function firstKey(
  paths: CaPaths,
  { keyFile, sealing }: InitOptions,
  operator: Operator,
): Promise<OpenKey> {
  const key = keyFile === undefined
    ? { pair: await generateKeyPair() }
    : await openKey(keyFile, operator);
  return sealing ? await protect(paths.key, key.pair, sealing, operator) : key;
}
