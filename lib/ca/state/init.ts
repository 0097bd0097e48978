import { generateKeyPair } from "../../crypto/ed25519.ts";
import { type OpenKey, openKey, protect } from "../../keys/custody/private_key.ts";
import type { SealOptions } from "../../keys/custody/seal.ts";
import type { KeySource } from "../../keys/custody/signer.ts";
import { TrustError } from "../../errors.ts";
import { currentTime } from "../../formats/time.ts";
import type { Operator } from "../../operator.ts";
import { withLock } from "../../store/lock.ts";
import { readLogHead } from "../../log/read.ts";
import { exists } from "../../store/read.ts";
import { ensureDirectory, PRIVATE_FOLDER } from "../../store/write.ts";
import { type Chain, verifyChain } from "../../trust/chain.ts";
import { Change } from "./change.ts";
import { checkIsNewKey, endOfTerm, signDelegation, type Term } from "../delegate.ts";
import { unborn } from "./prove.ts";
import { dropUnfinishedEntries, finishStagedFiles } from "./repair.ts";
import { type CaPaths, caPaths } from "./state.ts";

export interface InitOptions {
  /** An existing private key to build the CA around. A sealed one stays sealed. */
  readonly keyFile?: string;
  readonly sealing?: SealOptions;
  readonly root?: KeySource;
  readonly signerExpires?: Term;
}

export async function initCa(
  dir: string,
  options: InitOptions,
  operator: Operator,
): Promise<{ chain: Chain; sealed: boolean }> {
  const paths = caPaths(dir);
  const signerUntil = endOfTerm(options.signerExpires, currentTime()) ?? 0;
  ensureDirectory(dir, PRIVATE_FOLDER);
  return await withLock(dir, "exclusive", operator, async () => {
    await checkIsEmpty(paths, operator);
    const root = await options.root?.open();
    const key = await firstKey(paths, options, operator);
    const ca = unborn(paths, await verifyChain(key.pair.publicKey));
    const change = new Change(ca, operator, key.pair);
    await change.installKey(key);
    if (root) {
      checkIsNewKey(ca.chain, root.publicKey);
      const [signer, { now }] = [key.pair, ca];
      const terms = { authority: signer, root, signer, now, oldValidUntil: 0, signerUntil };
      await change.extendChain(await signDelegation(ca.chain, terms));
    } else change.startLog();
    await change.commit();
    return { chain: change.chain, sealed: key.seal !== undefined };
  });
}

/** An earlier `ca init` that was interrupted counts if it committed, and is undone if not. */
async function checkIsEmpty(paths: CaPaths, operator: Operator): Promise<void> {
  const line = await readLogHead(paths.log);
  await finishStagedFiles(paths, line, operator);
  const found = [paths.key, paths.publicKey, paths.list, paths.rotations].find(exists);
  if (line || found) {
    const advice = "a CA is never replaced, so choose another folder with --dir";
    throw new TrustError("exists", `${found ?? paths.log} already exists; ${advice}`);
  }
  dropUnfinishedEntries(paths, undefined, operator);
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
